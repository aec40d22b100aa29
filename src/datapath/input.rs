//! One worker's receive queue of one port.

use super::Mirror;
use super::forwarder::Forwarder;
use super::shedding::{Patience, Shares, Shedder, flow_of};
use crate::counters::DropReason;
use crate::io::{BATCH, BURST, Batch, Buffer, Pool, RxQueue};
use crate::port::Role;
use crate::wire::Port;

/// A flow's share is of about this many bytes: a worker's load for some tens of milliseconds.
const LATELY: usize = 256 << 20;

pub(super) struct Input<P: Pool> {
    pub port: Port,
    pub queue: Box<dyn RxQueue<P>>,
    /// It has descriptors, so its frames come through the kernel.
    pub can_wake: bool,
    /// It had a routed frame or a host's in the last round.
    pub had_traffic: bool,
    shedder: Shedder,
    /// What each flow has sent since frames began to be late.
    shares: Box<Shares>,
}

impl<P: Pool> Input<P> {
    pub fn new(port: Port, queue: Box<dyn RxQueue<P>>) -> Self {
        let can_wake = !queue.descriptors().is_empty();
        let (shedder, shares) = (Shedder::new(Patience::AT_INPUT), Box::new(Shares::new(LATELY)));
        Self { port, queue, can_wake, had_traffic: false, shedder, shares }
    }

    /// Takes a few bursts, as long as they come full. The more frames are sorted before a flush,
    /// the fewer calls each device gets; but only a system call is worth their leaving the cache.
    #[inline]
    pub fn drain(
        &mut self,
        forwarder: &mut Forwarder<'_, P>,
        batch: &mut Batch<P::Buffer>,
    ) -> usize {
        let Some(port) = forwarder.snapshot.port(self.port) else { return 0 };
        let counters = port.tallies.of(forwarder.worker);
        let mut total = 0;
        loop {
            self.queue.receive(forwarder.pool, batch, &counters.drops);
            let count = batch.len();
            if count == 0 {
                return total;
            }
            counters.rx_frames.add(count);
            if !port.mirrors.is_empty() {
                capture(forwarder, &port.mirrors, batch, self);
            }
            // On a polled device, dropping a frame would cost as much as forwarding it.
            if self.can_wake {
                self.shed(forwarder, port.role, batch);
            }
            if port.is_blackhole {
                counters.drops.add(DropReason::Blackhole, batch.len());
                P::Buffer::free_all(batch);
            } else if port.role == Role::Fabric {
                self.had_traffic |= forwarder.receive_from_fabric(batch, self.port) > 0;
            } else {
                forwarder.receive_from_hosts(batch, self.port, port);
                self.had_traffic = true;
            }
            total += count;
            let enough = if self.can_wake { BATCH } else { 2 * BURST };
            if count < BURST || total >= enough {
                return total;
            }
        }
    }

    #[inline(never)]
    fn shed(&mut self, forwarder: &Forwarder<'_, P>, role: Role, batch: &mut Batch<P::Buffer>) {
        let delay = self.queue.delay();
        if !self.shedder.is_late(delay) {
            self.shares.clear();
            return;
        }
        batch.retain(|frame| {
            let burden = flow_of(frame, role).map(|flow| self.shares.add(flow, frame.size()));
            let is_shed = burden.is_some_and(|it| self.shedder.sheds(forwarder.now, delay, it));
            if is_shed {
                forwarder.count(self.port, Err(DropReason::Congested));
                self.had_traffic = true;
            }
            !is_shed
        });
    }
}

#[cold]
#[inline(never)]
fn capture<P: Pool>(
    forwarder: &Forwarder<'_, P>,
    mirrors: &[Mirror],
    batch: &mut Batch<P::Buffer>,
    input: &Input<P>,
) {
    for frame in batch.take() {
        let verdict = forwarder.whole(frame).map(|frame| batch.push(frame));
        forwarder.count(input.port, verdict);
    }
    for mirror in mirrors {
        let copies = mirror.copy(batch.iter().map(|frame| input.queue.on_the_wire(frame)));
        mirror.deliver(copies, &forwarder.counters.captures_missed);
    }
}
