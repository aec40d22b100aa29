//! Taking frames from packet sockets, and how much room they get to wait in.

use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::socket::{MsgFlags, recv};

use super::PacketSocket;
use super::intake::{Intake, Sink};
use super::overtaking::take_sparse_flows;
use super::ring::{Arrival, MAX_SLOT, Ring};
use crate::counters::{DropReason, Drops};
use crate::io::{Batch, Descriptors, Pool, RxQueue};
use crate::wire::ethernet;

/// How many full-size frames may come at once, however many ports there are.
const BURST_FRAMES: usize = 512;

/// A node shares this much out among its ports' rings.
const RING_BUDGET: usize = 12 << 20;
pub const MIN_RING: usize = BURST_FRAMES * MIN_SLOT;
const MAX_RING: usize = 4 << 20;

const MIN_SLOT: usize = 256;
const STANDARD_SLOT: usize = 2048;
/// What the kernel puts in a slot before the frame, rounded up.
const SLOT_OVERHEAD: usize = 96;
/// What the kernel adds to a queued frame's buffer, and about what it charges beside that.
const SKB_OVERHEAD: usize = 512;

/// The bytes for each of the rings of one more port. Those that are open keep what they have.
pub fn ring_size(ports: usize, workers: usize) -> usize {
    let share = RING_BUDGET / ports.max(1);
    // Workers divide a port's share, but not so far that their slots would shrink.
    (share / workers).clamp(share.min(BURST_FRAMES * STANDARD_SLOT), MAX_RING)
}

pub struct Source {
    ring: Ring,
    pub socket: Arc<PacketSocket>,
}

impl Source {
    /// A ring of about `size` bytes on `socket`, which takes a burst of frames of `mtu`.
    ///
    /// Rings are resident, while a socket's queue costs nothing when empty. So where a ring is
    /// short of room, it gets small slots, and longer frames cost a system call each.
    pub fn new(socket: PacketSocket, size: usize, mtu: usize) -> Result<Self> {
        let full_slot = (ethernet::HEADER + mtu + SLOT_OVERHEAD).next_power_of_two().min(MAX_SLOT);
        let queued_frame = (mtu + SKB_OVERHEAD).next_power_of_two() + SKB_OVERHEAD;
        let (size, slot) = if size >= BURST_FRAMES * full_slot {
            (size, full_slot)
        } else if socket.has_queue_of(BURST_FRAMES * queued_frame) {
            (size.max(MIN_RING), (size / (4 * BURST_FRAMES)).next_power_of_two().max(MIN_SLOT))
        } else {
            (size.max(BURST_FRAMES * full_slot.min(STANDARD_SLOT)), full_slot)
        };
        let ring = Ring::for_receiving(&socket, size, slot).context("cannot map a receive ring")?;
        Ok(Self { ring, socket: Arc::new(socket) })
    }
}

pub struct Queue {
    /// In the order in which they are emptied. The last has the data.
    pub sources: Vec<Source>,
    intake: Intake,
}

impl Queue {
    pub fn new(source: Source, offloads: bool) -> Self {
        Self { sources: vec![source], intake: Intake::new(offloads) }
    }
}

impl<P: Pool> RxQueue<P> for Queue {
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, drops: &Drops) {
        let sink = &mut Sink::new(pool, batch, drops);
        let intake = &mut self.intake;
        for Source { ring, socket } in &mut self.sources {
            // Dropped frames fill no batch, so a flood of them needs a limit of its own.
            for _ in 0..crate::io::BATCH {
                let more = intake.is_ready(sink)
                    && ring.next(|slot| match slot.arrival(intake.prefix()) {
                        Arrival::Whole(bytes) => intake.copy(bytes, slot.tag(), sink),
                        Arrival::Queued(size) => {
                            if !intake.read_sized(size, |to| dequeue(socket, to), slot.tag(), sink)
                            {
                                drops.add(DropReason::RxOverflow, 1);
                            }
                        }
                        Arrival::Lost => drops.add(DropReason::RxOverflow, 1),
                    });
                if !more {
                    break;
                }
            }
            if sink.is_full_of_large_frames() {
                take_sparse_flows(ring, intake, sink);
            }
        }
    }

    fn delay(&self) -> Duration {
        let oldest = self.sources.last().and_then(|source| source.ring.next_arrival());
        oldest.and_then(|arrival| arrival.elapsed().ok()).unwrap_or_default()
    }

    fn descriptors(&self) -> Descriptors<'_> {
        self.sources.iter().map(|source| source.socket.as_fd()).collect()
    }
}

fn dequeue(socket: &PacketSocket, into: &mut [u8]) -> nix::Result<usize> {
    let mut read = || recv(socket.as_fd().as_raw_fd(), into, MsgFlags::MSG_TRUNC);
    // After the interface was down, the first call reports that and leaves the frame queued.
    read().or_else(|error| if error == nix::Error::ENETDOWN { read() } else { Err(error) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn up_to_a_dozen_ports_get_full_slots_with_any_number_of_workers() {
        for ports in 1..=12 {
            assert!(ports * ring_size(ports, 1) <= RING_BUDGET);
            assert!((1..=64).all(|n| ring_size(ports, n) >= BURST_FRAMES * STANDARD_SLOT));
        }
    }
}
