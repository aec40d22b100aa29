//! One worker's frames on their way out of one port.

use std::time::{Duration, Instant};

use super::{Link, PortCounters, PortState};
use crate::counters::{Counter, DropReason};
use crate::io::{Batch, Buffer, Sent, TxQueue};
use crate::wire::ethernet;

/// How long frames wait for a device that takes none.
const STALL_LIMIT: Duration = Duration::from_millis(50);

pub(super) struct Lane<B: Buffer> {
    /// The snapshot's header for this port, kept beside the frames that need it.
    pub header: [u8; ethernet::HEADER],
    pub data: Batch<B>,
    /// Control frames, which leave first.
    pub urgent: Batch<B>,
    /// The device left frames behind, so there is no use in offering more in this round.
    pub is_backed_up: bool,
    stalled_since: Option<Instant>,
    queue: Box<dyn TxQueue<B>>,
}

/// What a lane reports to.
#[derive(Clone, Copy)]
pub(super) struct Outlet<'a> {
    pub state: &'a PortState,
    pub counters: &'a PortCounters,
    pub captures_missed: &'a Counter,
}

/// The data frames that are left must go another way.
pub(super) struct LinkLost;

impl<B: Buffer> Lane<B> {
    pub fn new(queue: Box<dyn TxQueue<B>>) -> Self {
        let (data, urgent) = (Batch::new(), Batch::new());
        Self { header: [0; _], data, urgent, is_backed_up: false, stalled_since: None, queue }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.data.is_empty() && self.urgent.is_empty()
    }

    /// Offers the device all that may leave.
    pub fn flush(&mut self, outlet: Outlet<'_>, now: Instant) -> Result<(), LinkLost> {
        let link = outlet.state.link;
        match link {
            Link::Standby => discard(&mut self.data, outlet, DropReason::Standby),
            Link::Down => discard(&mut self.urgent, outlet, DropReason::LinkDown),
            Link::Up | Link::Dead => {}
        }
        let mut sent = transmit(self.queue.as_mut(), &mut self.urgent, outlet);
        if link == Link::Up && self.urgent.is_empty() {
            let data = transmit(self.queue.as_mut(), &mut self.data, outlet);
            sent = Sent { frames: sent.frames + data.frames, ..data };
        }
        if sent.link_down {
            discard(&mut self.urgent, outlet, DropReason::LinkDown);
        }
        self.is_backed_up = !self.is_empty();
        if !self.data.is_empty() && (sent.link_down || link != Link::Up) {
            return Err(LinkLost);
        }
        if sent.frames > 0 || !self.is_backed_up {
            self.stalled_since = None;
        } else if now - *self.stalled_since.get_or_insert(now) > STALL_LIMIT {
            discard(&mut self.urgent, outlet, DropReason::TxFull);
            discard(&mut self.data, outlet, DropReason::TxFull);
            self.stalled_since = None;
        }
        Ok(())
    }
}

fn discard<B: Buffer>(batch: &mut Batch<B>, outlet: Outlet<'_>, reason: DropReason) {
    outlet.counters.drops.add(reason, batch.len());
    B::free_all(batch);
}

#[inline]
fn transmit<B: Buffer>(
    queue: &mut dyn TxQueue<B>,
    batch: &mut Batch<B>,
    outlet: Outlet<'_>,
) -> Sent {
    if batch.is_empty() {
        return Sent::default();
    }
    let sent = if outlet.state.is_blackhole {
        discard(batch, outlet, DropReason::Blackhole);
        Sent::default()
    } else if outlet.state.taps.is_empty() {
        queue.transmit(batch, &outlet.counters.drops)
    } else {
        transmit_and_capture(queue, batch, outlet)
    };
    outlet.counters.tx_frames.add(sent.frames);
    sent
}

/// The device takes the buffers, so the copies are made first.
#[cold]
fn transmit_and_capture<B: Buffer>(
    queue: &mut dyn TxQueue<B>,
    batch: &mut Batch<B>,
    outlet: Outlet<'_>,
) -> Sent {
    let copies: Vec<_> = outlet.state.taps.iter().map(|tap| (tap, tap.copy(batch))).collect();
    let sent = queue.transmit(batch, &outlet.counters.drops);
    for (tap, mut copies) in copies {
        copies.truncate(copies.len() - batch.len());
        tap.deliver(copies, outlet.captures_missed);
    }
    sent
}
