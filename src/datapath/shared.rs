//! Where the workers and the slow path meet.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use crossbeam::queue::SegQueue;
use crossbeam::utils::CachePadded;

use super::punt::FairQueue;
use super::{ContentQueues, HostTable, Punt, Settings, Snapshot};
use crate::counters::Counter;
use crate::io::Doorbell;
use crate::wire::Port;

/// The length of each queue between the workers and the slow path.
const QUEUE: u16 = 4096;
const PROBE_QUEUE: u16 = 1024;

/// Where a worker notes when it took a frame.
pub type Stamp = Arc<OnceLock<Instant>>;

/// A whole Ethernet frame that the slow path has a worker send.
pub struct Outgoing {
    pub port: Port,
    pub frame: Vec<u8>,
    pub sent_at: Option<Stamp>,
}

#[derive(Default)]
pub struct WorkerCounters {
    pub busy_ns: Counter,
    pub returned: Counter,
    pub rerouted: Counter,
    pub split: Counter,
    pub joins_abandoned: Counter,
    pub hosts_refused: Counter,
    pub captures_missed: Counter,
    /// Content messages for a node that had just gone.
    pub content_unrouted: Counter,
}

pub(super) struct Inbox {
    pub outgoing: SegQueue<Outgoing>,
    /// When the worker last took from it, in nanoseconds since the node's start.
    pub served_at: Counter,
    pub doorbell: Arc<Doorbell>,
}

pub struct Shared {
    pub settings: Settings,
    pub started: Instant,
    pub snapshot: ArcSwap<Snapshot>,
    pub hosts: HostTable,
    pub counters: Box<[CachePadded<WorkerCounters>]>,
    pub slow_path: Arc<Doorbell>,
    pub content: Option<ContentQueues>,
    pub(super) inboxes: Box<[Inbox]>,
    /// Hellos, which must not wait behind a storm of advertisements.
    pub(super) hellos: FairQueue,
    pub(super) punts: FairQueue,
    /// Hosts can send probes, so those wait apart from the rest.
    pub(super) probes: FairQueue,
    /// A worker takes the slow path's turns, so punts need wake nobody.
    pub is_relieved: AtomicBool,
    stopping: AtomicBool,
}

impl Shared {
    pub fn new(settings: Settings, workers: usize) -> io::Result<Arc<Self>> {
        let inbox = |_| {
            let outgoing = SegQueue::new();
            Ok(Inbox { outgoing, served_at: Counter::default(), doorbell: Doorbell::new()? })
        };
        Ok(Arc::new(Self {
            settings,
            started: Instant::now(),
            snapshot: ArcSwap::default(),
            hosts: HostTable::default(),
            counters: (0..workers).map(|_| CachePadded::default()).collect(),
            slow_path: Doorbell::new()?,
            content: settings.has_content.then(|| ContentQueues::new(workers)).transpose()?,
            inboxes: (0..workers).map(inbox).collect::<io::Result<_>>()?,
            hellos: FairQueue::new(QUEUE),
            punts: FairQueue::new(QUEUE),
            probes: FairQueue::new(PROBE_QUEUE),
            is_relieved: AtomicBool::new(false),
            stopping: AtomicBool::new(false),
        }))
    }

    pub fn workers(&self) -> usize {
        self.inboxes.len()
    }

    /// Puts `snapshot` in force from each worker's next round, and gives the one before it.
    pub fn publish(&self, snapshot: Snapshot) -> Arc<Snapshot> {
        self.hosts.share_among(snapshot.host_ports.len());
        let former = self.snapshot.swap(Arc::new(snapshot));
        self.wake_content();
        former
    }

    /// The most urgent thing that a worker has handed over.
    pub fn next_punt(&self) -> Option<(Port, Punt)> {
        self.hellos.pop().or_else(|| self.punts.pop()).or_else(|| self.probes.pop())
    }

    pub fn has_punts(&self) -> bool {
        !(self.hellos.is_empty() && self.punts.is_empty() && self.probes.is_empty())
    }

    /// Queues a frame until [`wake_workers`](Self::wake_workers); false if there is no room.
    /// One port's frames go to one worker, and so stay in order.
    #[must_use]
    pub fn send(&self, frame: Outgoing) -> bool {
        let outgoing = &self.inboxes[usize::from(frame.port) % self.inboxes.len()].outgoing;
        (outgoing.len() < QUEUE.into()).then(|| outgoing.push(frame)).is_some()
    }

    /// Wakes those that have frames to send.
    pub fn wake_workers(&self) {
        let waiting = self.inboxes.iter().enumerate().filter(|&(worker, _)| self.has_work(worker));
        waiting.for_each(|(_, inbox)| inbox.doorbell.ring());
    }

    /// Whether another thread has left this worker something to send.
    pub(super) fn has_work(&self, worker: usize) -> bool {
        !self.inboxes[worker].outgoing.is_empty()
            || self.content.as_ref().is_some_and(|queues| !queues.parcels[worker].is_empty())
    }

    /// Wakes the threads that workers have handed something to.
    #[inline(never)]
    pub(super) fn wake_for_punts(&self) {
        if self.has_punts() && !self.is_relieved.load(Relaxed) {
            self.slow_path.ring();
        }
        if self.content.as_ref().is_some_and(ContentQueues::has_input) {
            self.wake_content();
        }
    }

    pub fn wake_content(&self) {
        self.content.iter().for_each(|queues| queues.doorbell.ring());
    }

    pub fn wake_all_workers(&self) {
        self.inboxes.iter().for_each(|inbox| inbox.doorbell.ring());
    }

    /// The last time, up to `now`, at which the slow path's frames were known to be leaving.
    pub fn served_at(&self, now: Duration) -> Duration {
        self.behind().map(|inbox| Duration::from_nanos(inbox.served_at.get())).fold(now, Ord::min)
    }

    fn behind(&self) -> impl Iterator<Item = &Inbox> {
        self.inboxes.iter().filter(|inbox| !inbox.outgoing.is_empty())
    }

    /// Asks the workers, the slow path and the content thread to end.
    pub fn stop(&self) {
        self.stopping.store(true, Relaxed);
        self.wake_all_workers();
        self.slow_path.ring();
        self.wake_content();
    }

    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Relaxed)
    }
}
