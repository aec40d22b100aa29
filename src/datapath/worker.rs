//! The poll loop.

use std::sync::Arc;
use std::time::Instant;

use crossbeam::channel::{Receiver, Sender};

use super::forwarder::{Forwarder, Memory};
use super::idle::Rest;
use super::input::Input;
use super::lane::Lane;
use super::relief::{Duty, Relief};
use super::{Shared, Snapshot};
use crate::io::{BATCH, Batch, Pool, RxQueue, Sleeper, TxQueue};
use crate::wire::Port;

/// One worker's share of one port's device.
pub struct Queues<P: Pool> {
    pub rx: Option<Box<dyn RxQueue<P>>>,
    pub tx: Option<Box<dyn TxQueue<P::Buffer>>>,
}

/// Gives a worker queues for a port of the published snapshot, or asks for those that it has.
pub struct Handover<P: Pool> {
    pub port: Port,
    pub queues: Option<Queues<P>>,
    /// Where those go. Closing them can block, so it is no work for a worker.
    pub back: Sender<Queues<P>>,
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
    /// The snapshot has changed since the last round.
    has_news: bool,
    /// There is news, or there may be content. So a node without content makes one test for both.
    has_chores: bool,
    pool: P,
    inputs: Vec<Input<P>>,
    /// Some input cannot wake a sleeping worker.
    must_poll: bool,
    lanes: Vec<Lane<P::Buffer>>,
    memory: Memory,
    batch: Box<Batch<P::Buffer>>,
}

struct SnapshotOf(Arc<Shared>);

impl std::ops::Deref for SnapshotOf {
    type Target = arc_swap::ArcSwap<Snapshot>;

    fn deref(&self) -> &Self::Target {
        &self.0.snapshot
    }
}

impl<P: Pool> Worker<P> {
    /// A worker without queues.
    pub fn new(shared: Arc<Shared>, index: usize, pool: P) -> Self {
        Self {
            index,
            snapshot: Arc::default(),
            latest: arc_swap::Cache::new(SnapshotOf(shared.clone())),
            has_news: false,
            has_chores: true,
            pool,
            inputs: Vec::new(),
            must_poll: false,
            lanes: Vec::new(),
            memory: Memory::new(),
            batch: Box::default(),
            shared,
        }
    }

    pub fn pool(&self) -> &P {
        &self.pool
    }

    /// Takes queues for a port of the published snapshot, beside any that it has.
    #[cold]
    pub fn give(&mut self, port: Port, Queues { rx, tx }: Queues<P>) {
        self.refresh_snapshot();
        self.inputs.extend(rx.map(|queue| Input::new(port, queue)));
        self.review_inputs();
        if let Some(lane) = self.lanes.get_mut(usize::from(port)).filter(|_| tx.is_some()) {
            lane.swap_queue(tx);
        }
    }

    #[cold]
    pub fn take(&mut self, port: Port) -> Queues<P> {
        let place = self.inputs.iter().position(|input| input.port == port);
        let rx = place.map(|place| self.inputs.remove(place).queue);
        self.review_inputs();
        let lane = self.lanes.get_mut(usize::from(port));
        Queues { rx, tx: lane.and_then(|lane| lane.swap_queue(None)) }
    }

    fn review_inputs(&mut self) {
        self.must_poll = self.inputs.iter().any(|input| !input.can_wake);
    }

    /// Polls until the node stops. While it has little to do, it also sees to the `duty`.
    pub fn run(mut self, handovers: &Receiver<Handover<P>>, duty: Option<Box<dyn Duty>>) {
        let shared = self.shared.clone();
        let inbox = &shared.inboxes[self.index];
        let mut sleeper = Sleeper::new(inbox.doorbell.clone());
        let mut now = Instant::now();
        let (mut last_traffic, mut streak) = (now, 0);
        let mut relief = duty.map(|duty| Relief::new(duty, now));
        while !shared.is_stopping() {
            // Unlike taking a message, `is_empty` needs no fence.
            if !handovers.is_empty()
                && let Ok(Handover { port, queues, back }) = handovers.try_recv()
            {
                match queues {
                    Some(queues) => self.give(port, queues),
                    None => _ = back.send(self.take(port)),
                }
            }
            let round = self.poll(now);
            let began = std::mem::replace(&mut now, Instant::now());
            let mut traffic = 0;
            if round.frames > 0 {
                streak += round.frames;
                shared.counters[self.index].busy_ns.add((now - began).as_nanos() as usize);
                if self.note_traffic(now) {
                    (last_traffic, traffic) = (now, round.frames);
                }
            }
            if let Some(relief) = &mut relief {
                if self.must_poll {
                    // A NIC's ring can fill in the time of a turn.
                    relief.resign();
                } else if relief.serve(now, traffic, || shared.has_punts()) {
                    now = Instant::now();
                    continue;
                }
            }
            if round.frames > 0 {
                continue;
            }
            let (streak, quiet) = (std::mem::take(&mut streak), now - last_traffic);
            match shared.settings.idle.rest(streak, quiet, self.must_poll, round.backlog) {
                Rest::None => continue,
                Rest::Pause(time) => std::thread::sleep(time),
                Rest::Sleep(limit) => {
                    let limit = relief.as_ref().map_or(limit, |it| limit.min(it.patience(now)));
                    let inputs = self.inputs.iter().flat_map(|input| input.queue.descriptors());
                    sleeper.sleep(limit, inputs, || {
                        shared.has_work(self.index)
                            || !handovers.is_empty()
                            || !Arc::ptr_eq(self.latest.load(), &self.snapshot)
                            || shared.is_stopping()
                    });
                }
            }
            now = Instant::now();
        }
    }

    /// One round: the slow path's frames, then each receive queue, then a flush of each port.
    #[inline]
    pub fn poll(&mut self, now: Instant) -> Round {
        // Counted first, so that the snapshot is no older than any of these frames.
        let outgoing = &self.shared.inboxes[self.index].outgoing;
        let mut frames = if outgoing.is_empty() { 0 } else { outgoing.len().min(BATCH) };
        self.refresh_snapshot();
        let shared = &*self.shared;
        let mut forwarder = Forwarder {
            settings: &shared.settings,
            shared,
            snapshot: &self.snapshot,
            worker: self.index,
            counters: &shared.counters[self.index],
            pool: &self.pool,
            lanes: &mut self.lanes,
            memory: &mut self.memory,
            now,
            has_punted: false,
        };
        if frames > 0 {
            let inbox = &shared.inboxes[self.index];
            inbox.served_at.set((now - shared.started).as_nanos() as u64);
            (0..frames)
                .filter_map(|_| inbox.outgoing.pop())
                .for_each(|frame| forwarder.send_outgoing(frame));
            forwarder.flush_all();
        }
        if self.has_chores {
            self.has_chores = shared.settings.has_content;
            if std::mem::take(&mut self.has_news) {
                forwarder.release_held();
            }
            frames += forwarder.send_parcels();
        }
        let mut unflushed = 0;
        for input in &mut self.inputs {
            // The pools have a batch for each port's backlog, and two for the frames in hand.
            if unflushed >= BATCH {
                forwarder.flush_all();
                unflushed = 0;
            }
            let count = input.drain(&mut forwarder, &mut self.batch);
            (frames, unflushed) = (frames + count, unflushed + count);
        }
        if !forwarder.memory.joiner.is_empty() {
            forwarder.expire_pieces();
        }
        let backlog = forwarder.flush_all();
        if forwarder.has_punted {
            shared.wake_for_punts();
        }
        Round { frames, backlog }
    }

    #[inline]
    fn refresh_snapshot(&mut self) {
        let latest = self.latest.load();
        if !Arc::ptr_eq(latest, &self.snapshot) {
            (self.snapshot, self.has_news, self.has_chores) = (latest.clone(), true, true);
            self.follow_ports();
        }
    }

    #[cold]
    #[inline(never)]
    fn follow_ports(&mut self) {
        let ports = self.snapshot.ports();
        self.lanes.resize_with(ports.len(), Lane::new);
        self.lanes.iter_mut().zip(ports).for_each(|(lane, port)| lane.follow(port.as_ref()));
    }

    /// Data proves a neighbour alive, even when so much comes that its hellos are lost.
    fn note_traffic(&mut self, now: Instant) -> bool {
        let (now, mut any) = ((now - self.shared.started).as_nanos() as u64, false);
        for input in &mut self.inputs {
            if std::mem::take(&mut input.had_traffic)
                && let Some(port) = self.snapshot.port(input.port)
            {
                port.tallies.of(self.index).heard_at.set(now);
                any = true;
            }
        }
        any
    }
}
