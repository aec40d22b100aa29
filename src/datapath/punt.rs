//! What workers hand to the slow path, and the queues in which it waits.

use std::sync::atomic::{AtomicU16, Ordering::Relaxed};
use std::time::Instant;

use crossbeam::queue::SegQueue;

use crate::wire::lan::{LanClaim, LanProbe, Vlan};
use crate::wire::payload::EchoToken;
use crate::wire::{MAX_PORT, MacAddr, NodeId, Port};

/// What a worker hands to the slow path, beside the port that it concerns.
#[derive(Debug, PartialEq, Eq)]
pub enum Punt {
    /// A frame of type 8 to 15, from its version byte on.
    Control { sender: MacAddr, bytes: Vec<u8>, at: Instant },
    /// A cached path crosses this dead port.
    Failure { node: NodeId, port: Port },
    /// One of our echoes was answered, or turned around at a dead port.
    Echo { token: EchoToken, from: NodeId, dead_port: Option<Port>, at: Instant },
    /// A host port heard a probe.
    LanProbe(Vlan, LanProbe),
    /// A frame waits until a host port's LAN has been probed in this VLAN.
    NewVlan(Vlan),
    /// Another edge heard a probe.
    LanClaim { from: NodeId, claim: LanClaim },
    /// Another edge has lost a host port, so its hosts may now be elsewhere.
    HostsGone { from: NodeId },
}

/// A queue in which no port may hold more places than are free (Choudhury and Hahne's dynamic
/// threshold). However many ports flood it, a quiet one finds room. It has memory only for what
/// it holds.
pub struct FairQueue<T = Punt> {
    queue: SegQueue<(Port, T)>,
    places: usize,
    held: Box<[AtomicU16]>,
}

impl<T> FairQueue<T> {
    pub fn new(places: u16) -> Self {
        let held = bytemuck::zeroed_slice_box(usize::from(MAX_PORT) + 1);
        Self { queue: SegQueue::new(), places: places.into(), held }
    }

    /// Calls `make` only if there is room.
    pub fn push(&self, port: Port, make: impl FnOnce() -> T) -> bool {
        let held = &self.held[usize::from(port)];
        if usize::from(held.load(Relaxed)) + self.queue.len() >= self.places {
            return false;
        }
        held.fetch_add(1, Relaxed);
        self.queue.push((port, make()));
        true
    }

    pub fn pop(&self) -> Option<(Port, T)> {
        self.queue
            .pop()
            .inspect(|&(port, _)| _ = self.held[usize::from(port)].fetch_sub(1, Relaxed))
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }
}
