//! What deciding a frame's fate needs, and the ways out that all decisions share.

use std::time::Instant;

use crossbeam::queue::ArrayQueue;

use super::lane::{Lane, LinkLost, Outlet};
use super::{Outgoing, Punt, Settings, Shared, Snapshot, WorkerCounters};
use crate::counters::DropReason;
use crate::io::{BURST, Batch, Buffer, Pool};
use crate::wire::ethernet::{EthernetFrame, HEADER};
use crate::wire::{Header, Kind, Port, Route};

/// A frame was passed on, or is dropped for this reason.
pub(super) type Verdict = Result<(), DropReason>;

/// A worker for the length of one round. `fabric`, `edge` and `recovery` add its decisions.
pub(super) struct Forwarder<'a, P: Pool> {
    pub settings: &'a Settings,
    pub shared: &'a Shared,
    pub snapshot: &'a Snapshot,
    pub counters: &'a WorkerCounters,
    pub pool: &'a P,
    pub lanes: &'a mut [Lane<P::Buffer>],
    /// When the round began.
    pub now: Instant,
    pub has_punted: bool,
}

impl<P: Pool> Forwarder<'_, P> {
    #[inline]
    pub fn count(&self, port: Port, verdict: Verdict) {
        if let Err(reason) = verdict {
            self.counters.ports[usize::from(port)].drops.add(reason, 1);
        }
    }

    #[inline]
    pub fn whole(&self, frame: P::Buffer) -> Result<P::Buffer, DropReason> {
        if frame.is_whole() { Ok(frame) } else { self.pool.make_whole(frame) }
    }

    /// Sends `payload` behind a new header.
    pub fn originate(&mut self, mut payload: P::Buffer, header: &Header, route: &Route) -> Verdict {
        let length = payload.size() as u16;
        header.write(route, length, &mut payload.prepend(HEADER + route.header_len())?[HEADER..]);
        self.send_routed(route.first_port(), payload)
    }

    /// Writes the frame's Ethernet header, and sends it.
    #[inline(always)]
    pub fn send_routed(&mut self, port: Port, mut frame: P::Buffer) -> Verdict {
        let lane = &self.lanes[self.settings.fabric_port(port)?];
        frame.window()[..HEADER].copy_from_slice(&lane.header);
        self.send(port, frame);
        Ok(())
    }

    /// Queues a finished frame. If there is no room, the drop is the output port's.
    #[inline(always)]
    pub fn send(&mut self, port: Port, mut frame: P::Buffer) {
        frame.pad();
        if let Err(refused) = self.lanes[usize::from(port)].data.try_push(frame) {
            self.send_to_full_lane(port, refused.element());
        }
    }

    #[cold]
    #[inline(never)]
    fn send_to_full_lane(&mut self, port: Port, frame: P::Buffer) {
        self.flush_early(port);
        let pushed = self.lanes[usize::from(port)].data.try_push(frame);
        self.count(port, pushed.map_err(|_| DropReason::TxFull));
    }

    /// Sends a frame for the slow path. Unless it follows a route, it goes ahead of data.
    pub fn send_outgoing(&mut self, Outgoing { port, frame, sent_at }: Outgoing) {
        if let Some(sent_at) = sent_at {
            sent_at.get_or_init(Instant::now);
        }
        let fabric = EthernetFrame::parse(&frame).filter(|view| view.is_fabric());
        let kind = fabric.and_then(|view| Kind::of(*view.payload().first()?));
        let verdict = self.pool.copy_of(&frame).and_then(|copy| match kind {
            Some(kind) if kind.is_routed() => self.send_routed(port, copy),
            _ => self.send_urgent(port, copy),
        });
        self.count(port, verdict);
    }

    fn send_urgent(&mut self, port: Port, mut frame: P::Buffer) -> Verdict {
        let index = usize::from(port);
        if self.lanes[index].urgent.len() == BURST {
            self.flush_early(port);
        }
        if self.lanes[index].urgent.len() == BURST {
            return Err(DropReason::TxFull);
        }
        frame.pad();
        self.lanes[index].urgent.push(frame);
        Ok(())
    }

    /// Flushes a lane before the round's end, unless its device is refusing frames.
    #[inline]
    pub fn flush_early(&mut self, port: Port) {
        if !self.lanes[usize::from(port)].is_backed_up {
            self.flush(port);
        }
    }

    /// Flushes every lane. True if frames may be left waiting.
    #[inline]
    pub fn flush_all(&mut self) -> bool {
        let mut any_left = false;
        for port in 0..self.lanes.len() {
            if !self.lanes[port].is_empty() {
                any_left |= self.flush(port as Port);
            }
        }
        any_left
    }

    /// True if the device did not take every frame.
    fn flush(&mut self, port: Port) -> bool {
        let index = usize::from(port);
        let outlet = Outlet {
            state: &self.snapshot.ports[index],
            counters: &self.counters.ports[index],
            captures_missed: &self.counters.captures_missed,
        };
        match self.lanes[index].flush(outlet, self.now) {
            Ok(()) => self.lanes[index].is_backed_up,
            Err(LinkLost) => {
                self.evacuate(port);
                true
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn evacuate(&mut self, port: Port) {
        let lane = &mut self.lanes[usize::from(port)];
        lane.is_backed_up = false;
        let stranded: Batch<P::Buffer> = lane.data.take();
        let is_fabric = usize::from(port) < self.settings.fabric_ports;
        for frame in stranded {
            let verdict =
                if is_fabric { self.turn_around(frame, port) } else { Err(DropReason::LinkDown) };
            self.count(port, verdict);
        }
    }

    /// Hands something to the slow path, and makes it only if there is room.
    pub fn punt(&mut self, queue: &ArrayQueue<Punt>, make: impl FnOnce() -> Punt) -> Verdict {
        self.has_punted = true;
        let accepted = !queue.is_full() && queue.push(make()).is_ok();
        if accepted { Ok(()) } else { Err(DropReason::SlowPathFull) }
    }
}
