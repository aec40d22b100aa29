//! Where the workers and the slow path meet.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use arc_swap::ArcSwap;
use crossbeam::queue::ArrayQueue;
use crossbeam::utils::CachePadded;

use super::{HostTable, Settings, Snapshot};
use crate::counters::{Counter, Drops};
use crate::io::Doorbell;
use crate::wire::lan::{LanClaim, LanProbe};
use crate::wire::payload::EchoToken;
use crate::wire::{MacAddr, NodeId, Port};

/// The length of each queue between a worker and the slow path.
const QUEUE: usize = 4096;
/// Hosts can send probes, so those wait apart from the rest.
const PROBE_QUEUE: usize = 256;

/// What a worker hands to the slow path.
#[derive(Debug, PartialEq, Eq)]
pub enum Punt {
    /// A frame of type 8 to 15, from its version byte on.
    Control { port: Port, sender: MacAddr, bytes: Vec<u8>, at: Instant },
    /// A cached path crosses this dead port.
    Failure { node: NodeId, port: Port },
    /// One of our echoes was answered, or turned around at a dead port.
    Echo { token: EchoToken, from: NodeId, dead_port: Option<Port>, at: Instant },
    /// A host port heard a probe.
    LanProbe { port: Port, probe: LanProbe },
    /// Another edge heard a probe.
    LanClaim { from: NodeId, claim: LanClaim },
    /// Another edge has lost a host port, so its hosts may now be elsewhere.
    HostsGone { from: NodeId },
}

/// A whole Ethernet frame that the slow path has a worker send.
pub struct Outgoing {
    pub port: Port,
    pub frame: Vec<u8>,
    /// Where the worker notes when it took the frame.
    pub sent_at: Option<Arc<OnceLock<Instant>>>,
}

#[derive(Default)]
pub struct PortCounters {
    pub rx_frames: Counter,
    pub tx_frames: Counter,
    /// When a routed frame last arrived, in nanoseconds since the node's start.
    pub heard_at: Counter,
    pub drops: Drops,
}

#[derive(Default)]
pub struct WorkerCounters {
    pub ports: Box<[CachePadded<PortCounters>]>,
    pub busy_ns: Counter,
    pub returned: Counter,
    pub rerouted: Counter,
    pub hosts_refused: Counter,
    pub captures_missed: Counter,
}

pub(super) struct Inbox {
    pub outgoing: ArrayQueue<Outgoing>,
    pub doorbell: Arc<Doorbell>,
}

pub struct Shared {
    pub settings: Settings,
    pub started: Instant,
    pub snapshot: ArcSwap<Snapshot>,
    pub hosts: HostTable,
    pub counters: Box<[CachePadded<WorkerCounters>]>,
    pub slow_path: Arc<Doorbell>,
    pub(super) inboxes: Box<[Inbox]>,
    /// Hellos, which must not wait behind a storm of advertisements.
    pub(super) hellos: ArrayQueue<Punt>,
    pub(super) punts: ArrayQueue<Punt>,
    pub(super) probes: ArrayQueue<Punt>,
    stopping: AtomicBool,
}

impl Shared {
    /// Before a worker polls, it needs a snapshot with a state for each port.
    pub fn new(settings: Settings, workers: usize) -> io::Result<Arc<Self>> {
        let counters = |_| {
            let ports = (0..settings.ports()).map(|_| CachePadded::default()).collect();
            CachePadded::new(WorkerCounters { ports, ..WorkerCounters::default() })
        };
        let inbox = |_| Ok(Inbox { outgoing: ArrayQueue::new(QUEUE), doorbell: Doorbell::new()? });
        Ok(Arc::new(Self {
            settings,
            started: Instant::now(),
            snapshot: ArcSwap::default(),
            hosts: HostTable::new(settings.host_port_range()),
            counters: (0..workers).map(counters).collect(),
            slow_path: Doorbell::new()?,
            inboxes: (0..workers).map(inbox).collect::<io::Result<_>>()?,
            hellos: ArrayQueue::new(QUEUE),
            punts: ArrayQueue::new(QUEUE),
            probes: ArrayQueue::new(PROBE_QUEUE),
            stopping: AtomicBool::new(false),
        }))
    }

    /// The most urgent thing that a worker has handed over.
    pub fn next_punt(&self) -> Option<Punt> {
        self.hellos.pop().or_else(|| self.punts.pop()).or_else(|| self.probes.pop())
    }

    pub fn has_punts(&self) -> bool {
        !(self.hellos.is_empty() && self.punts.is_empty() && self.probes.is_empty())
    }

    /// Queues a frame until [`wake_workers`](Self::wake_workers); false if there is no room.
    /// One port's frames go to one worker, and so stay in order.
    #[must_use]
    pub fn send(&self, frame: Outgoing) -> bool {
        self.inboxes[usize::from(frame.port) % self.inboxes.len()].outgoing.push(frame).is_ok()
    }

    pub fn wake_workers(&self) {
        let waiting = self.inboxes.iter().filter(|inbox| !inbox.outgoing.is_empty());
        waiting.for_each(|inbox| inbox.doorbell.ring());
    }

    /// Asks the workers and the slow path to end.
    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.inboxes.iter().for_each(|inbox| inbox.doorbell.ring());
        self.slow_path.ring();
    }

    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }
}
