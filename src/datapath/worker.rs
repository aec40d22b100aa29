//! The poll loop.

use std::sync::Arc;
use std::time::Instant;

use super::forwarder::Forwarder;
use super::idle::Rest;
use super::lane::Lane;
use super::{Shared, Snapshot, Tap};
use crate::counters::DropReason;
use crate::io::{BATCH, BURST, Batch, Buffer, Pool, RxQueue, Sleeper, TxQueue};
use crate::wire::Port;

/// One worker's share of the ports.
pub struct Queues<P: Pool> {
    pub rx: Vec<(Port, Box<dyn RxQueue<P>>)>,
    /// One for each port.
    pub tx: Vec<Box<dyn TxQueue<P::Buffer>>>,
}

struct Input<P: Pool> {
    port: Port,
    queue: Box<dyn RxQueue<P>>,
    /// It had a routed frame or a host's in the last round.
    had_traffic: bool,
}

/// What one round came to.
#[derive(Clone, Copy, Default)]
pub struct Round {
    /// Frames taken from the ports and from the slow path.
    pub frames: usize,
    /// Frames are still waiting to leave.
    pub backlog: bool,
}

pub struct Worker<P: Pool> {
    shared: Arc<Shared>,
    index: usize,
    snapshot: Arc<Snapshot>,
    /// Keeps the latest snapshot at the price of one comparison a round.
    latest: arc_swap::Cache<SnapshotOf, Arc<Snapshot>>,
    pool: P,
    inputs: Vec<Input<P>>,
    lanes: Box<[Lane<P::Buffer>]>,
    batch: Box<Batch<P::Buffer>>,
    now: Instant,
}

struct SnapshotOf(Arc<Shared>);

impl std::ops::Deref for SnapshotOf {
    type Target = arc_swap::ArcSwap<Snapshot>;

    fn deref(&self) -> &Self::Target {
        &self.0.snapshot
    }
}

impl<P: Pool> Worker<P> {
    pub fn new(shared: Arc<Shared>, index: usize, pool: P, queues: Queues<P>) -> Self {
        let input = |(port, queue)| Input { port, queue, had_traffic: false };
        Self {
            index,
            snapshot: Arc::default(),
            latest: arc_swap::Cache::new(SnapshotOf(shared.clone())),
            pool,
            inputs: queues.rx.into_iter().map(input).collect(),
            lanes: queues.tx.into_iter().map(Lane::new).collect(),
            batch: Box::default(),
            now: Instant::now(),
            shared,
        }
    }

    pub fn pool(&self) -> &P {
        &self.pool
    }

    /// Polls until the node stops.
    pub fn run(mut self) {
        let shared = self.shared.clone();
        let inbox = &shared.inboxes[self.index];
        let must_poll = self.inputs.iter().any(|input| input.queue.descriptors().is_empty());
        let mut sleeper = Sleeper::new(inbox.doorbell.clone());
        let has_work = || !inbox.outgoing.is_empty() || shared.is_stopping();
        let (mut last_traffic, mut streak) = (self.now, 0);
        while !shared.is_stopping() {
            let round = self.poll();
            let began = std::mem::replace(&mut self.now, Instant::now());
            if round.frames > 0 {
                streak += round.frames;
                shared.counters[self.index].busy_ns.add((self.now - began).as_nanos() as usize);
                if self.note_traffic() {
                    last_traffic = self.now;
                }
                continue;
            }
            let (streak, quiet) = (std::mem::take(&mut streak), self.now - last_traffic);
            match shared.settings.idle.rest(streak, quiet, must_poll || round.backlog) {
                Rest::None => continue,
                Rest::Pause(time) => std::thread::sleep(time),
                Rest::Sleep(limit) => {
                    let descriptors =
                        self.inputs.iter().flat_map(|input| input.queue.descriptors());
                    sleeper.sleep(limit, descriptors, has_work);
                }
            }
            self.now = Instant::now();
        }
    }

    /// One round: the slow path's frames, then each receive queue, then a flush of each port.
    #[inline]
    pub fn poll(&mut self) -> Round {
        self.refresh_snapshot();
        let shared = &*self.shared;
        let mut forwarder = Forwarder {
            settings: &shared.settings,
            shared,
            snapshot: &self.snapshot,
            counters: &shared.counters[self.index],
            pool: &self.pool,
            lanes: &mut self.lanes,
            now: self.now,
            has_punted: false,
        };
        let outgoing = &shared.inboxes[self.index].outgoing;
        let mut frames = 0;
        // Unlike `pop`, `is_empty` needs no fence.
        while frames < BATCH && !outgoing.is_empty() {
            outgoing.pop().into_iter().for_each(|frame| forwarder.send_outgoing(frame));
            frames += 1;
        }
        if frames > 0 {
            forwarder.flush_all();
        }
        for input in &mut self.inputs {
            frames += input.drain(&mut forwarder, &mut self.batch);
        }
        let backlog = forwarder.flush_all();
        if forwarder.has_punted {
            shared.slow_path.ring();
        }
        Round { frames, backlog }
    }

    #[inline]
    fn refresh_snapshot(&mut self) {
        let latest = self.latest.load();
        if !Arc::ptr_eq(latest, &self.snapshot) {
            self.snapshot = latest.clone();
            for (lane, port) in self.lanes.iter_mut().zip(&self.snapshot.ports) {
                lane.header = port.header;
            }
        }
    }

    /// Data proves a neighbour alive, even when so much comes that its hellos are lost.
    fn note_traffic(&mut self) -> bool {
        let (now, mut any) = ((self.now - self.shared.started).as_nanos() as u64, false);
        for input in &mut self.inputs {
            if std::mem::take(&mut input.had_traffic) {
                self.shared.counters[self.index].ports[usize::from(input.port)].heard_at.set(now);
                any = true;
            }
        }
        any
    }
}

impl<P: Pool> Input<P> {
    /// Takes bursts for as long as they come full, up to one lane's worth: the more
    /// frames are sorted before a flush, the fewer calls each port's device gets.
    #[inline]
    fn drain(&mut self, forwarder: &mut Forwarder<'_, P>, batch: &mut Batch<P::Buffer>) -> usize {
        let port = usize::from(self.port);
        let (state, counters) = (&forwarder.snapshot.ports[port], &forwarder.counters.ports[port]);
        let mut total = 0;
        loop {
            self.queue.receive(forwarder.pool, batch, &counters.drops);
            let count = batch.len();
            if count == 0 {
                return total;
            }
            counters.rx_frames.add(count);
            if !state.taps.is_empty() {
                capture(forwarder, &state.taps, batch, self.port);
            }
            if state.is_blackhole {
                counters.drops.add(DropReason::Blackhole, batch.len());
                P::Buffer::free_all(batch);
            } else if port < forwarder.settings.fabric_ports {
                self.had_traffic |= forwarder.receive_from_fabric(batch, self.port) > 0;
            } else {
                forwarder.receive_from_hosts(batch, self.port);
                self.had_traffic = true;
            }
            total += count;
            if count < BURST || total >= BATCH {
                return total;
            }
        }
    }
}

#[cold]
#[inline(never)]
fn capture<P: Pool>(
    forwarder: &Forwarder<'_, P>,
    taps: &[Tap],
    batch: &mut Batch<P::Buffer>,
    port: Port,
) {
    for frame in batch.take() {
        let verdict = forwarder.whole(frame).map(|frame| batch.push(frame));
        forwarder.count(port, verdict);
    }
    for tap in taps {
        tap.deliver(tap.copy(batch), &forwarder.counters.captures_missed);
    }
}
