//! The frames that arrive at one instant, laid out so that a large fabric is simulated as fast
//! as a small one.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::wire::Port;

#[derive(Clone, Copy, Debug)]
struct Entry {
    /// The node in the high half, chance in the low one.
    order: u64,
    offset: usize,
    length: u16,
    port: Port,
}

/// Frames end to end in one buffer: a million small allocations would scatter over the heap.
#[derive(Debug, Default)]
pub(super) struct Batch {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

impl Batch {
    pub fn push(&mut self, node: usize, port: Port, frame: &[u8]) {
        let (offset, length) = (self.bytes.len(), frame.len() as u16);
        self.entries.push(Entry { order: (node as u64) << 32, offset, length, port });
        self.bytes.extend_from_slice(frame);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Orders the frames by node, so that the routers are read from memory in order. Among a
    /// node's ports `seed` decides. Each link's frames stay in the order in which they were sent.
    pub fn sort(&mut self, seed: u64) {
        let chance = FixedState::with_seed(seed);
        for entry in &mut self.entries {
            entry.order |= chance.hash_one((entry.order, entry.port)) >> 32;
        }
        self.entries.sort_unstable_by_key(|entry| (entry.order, entry.offset));
    }

    /// The node, the port and the bytes of up to `count` frames, from number `first` on.
    pub fn frames(&self, first: usize, count: usize) -> impl Iterator<Item = (usize, Port, &[u8])> {
        self.entries[first..].iter().take(count).map(|entry| {
            let frame = &self.bytes[entry.offset..][..entry.length.into()];
            ((entry.order >> 32) as usize, entry.port, frame)
        })
    }
}
