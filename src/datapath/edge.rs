//! The edge: where hosts' frames enter and leave the fabric.

use super::forwarder::{Forwarder, Verdict};
use super::hosts::Learned;
use super::{Link, Location, Path, Punt};
use crate::counters::DropReason;
use crate::io::{Batch, Buffer, Pool};
use crate::wire::ethernet::{EthernetFrame, HEADER};
use crate::wire::flow::Flow;
use crate::wire::lan::LanProbe;
use crate::wire::{Header, HostAddress, Kind, MacAddr, NodeId, Port};

/// The checks on a host's frame, on its way in and again on its way out.
#[inline(always)]
fn parse_host_frame(bytes: &[u8]) -> Result<EthernetFrame<'_>, DropReason> {
    let frame = EthernetFrame::parse(bytes).ok_or(DropReason::Truncated)?;
    if frame.is_fabric() {
        Err(DropReason::FabricFromHost)
    } else if frame.source().is_group() {
        Err(DropReason::BadSource)
    } else {
        Ok(frame)
    }
}

/// Pause, LACP, LLDP and their like end at the first bridge (IEEE 802.1Q, 8.6.3). Spanning
/// tree's frames pass, since we take no part in it and others must be able to see loops.
#[inline]
fn is_for_one_link(destination: MacAddr) -> bool {
    matches!(destination.0, [0x01, 0x80, 0xc2, 0, 0, 0x01..=0x0f])
}

impl<P: Pool> Forwarder<'_, P> {
    /// Empties `batch`.
    #[inline(never)]
    pub fn receive_from_hosts(&mut self, batch: &mut Batch<P::Buffer>, input: Port) {
        let on_standby = self.snapshot.link(input) == Link::Standby;
        // A large table is not in the cache, so the whole burst's lookups wait together.
        for frame in batch.iter_mut() {
            if let Some(view) = EthernetFrame::parse(frame.window()) {
                self.shared.hosts.prefetch(view.destination());
                self.shared.hosts.prefetch(view.source());
            }
        }
        for frame in batch.drain(..) {
            let verdict = self.admit(frame, input, on_standby);
            self.count(input, verdict);
        }
    }

    #[inline(always)]
    fn admit(&mut self, frame: P::Buffer, input: Port, on_standby: bool) -> Verdict {
        let frame = self.whole(frame)?;
        let view = parse_host_frame(frame.bytes())?;
        if LanProbe::is_in(view) {
            let probe = LanProbe::parse(view.payload()).ok_or(DropReason::Truncated)?;
            return self.punt(&self.shared.probes, || Punt::LanProbe { port: input, probe });
        }
        if on_standby {
            return Err(DropReason::Standby);
        }
        if is_for_one_link(view.destination().mac()) {
            return Err(DropReason::Filtered);
        }
        let sender = view.source();
        let learned = self.learn(sender, Location::Port(input));
        let location = self.locate(view);
        // A frame that is flooded announces its sender by itself.
        if learned == Learned::Newcomer && location.is_some() {
            self.announce(sender, input);
        }
        match location {
            Some(Location::Port(output)) if output == input => Err(DropReason::Filtered),
            Some(Location::Port(output)) => {
                self.send(output, frame);
                Ok(())
            }
            Some(Location::Edge(id)) if let Some(edge) = self.snapshot.destination(id) => {
                edge.mark_used();
                let flow = Flow::of(view);
                let path =
                    if self.settings.spread { edge.path_for(flow.hash) } else { &edge.primary };
                self.encapsulate(frame, flow, path)
            }
            // If its edge is out of reach, another edge on the same LAN may have taken over.
            Some(Location::Edge(_)) | None => self.flood(frame.bytes(), Flow::of(view), input),
        }
    }

    #[inline(always)]
    fn encapsulate(&mut self, mut frame: P::Buffer, flow: Flow, path: &Path) -> Verdict {
        let length = frame.size() as u16;
        let headers = frame.prepend(HEADER + path.template.header_len())?;
        path.template.write(flow, length, &mut headers[HEADER..]);
        self.send_routed(path.first_port, frame)
    }

    /// Delivers a host's frame that came from the edge `source`. It never goes back.
    #[inline]
    pub fn decapsulate(&mut self, frame: P::Buffer, source: NodeId, input: Port) -> Verdict {
        let view = parse_host_frame(frame.bytes())?;
        self.learn_remote(view.source(), source)?;
        match self.locate(view) {
            Some(Location::Port(output)) => self.send(output, frame),
            None if self.copy_to_hosts(frame.bytes(), input) > 0 => {}
            Some(Location::Edge(_)) | None => return Err(DropReason::Filtered),
        }
        Ok(())
    }

    #[inline]
    pub fn learn_remote(&mut self, host: HostAddress, edge: NodeId) -> Verdict {
        if self.settings.host_ports == 0 {
            return Err(DropReason::NotAnEdge);
        }
        self.learn(host, Location::Edge(edge));
        Ok(())
    }

    #[inline(always)]
    fn learn(&self, host: HostAddress, location: Location) -> Learned {
        let learned = self.shared.hosts.learn(host, location);
        if learned == Learned::Refused {
            self.counters.hosts_refused.add(1);
        }
        learned
    }

    #[inline(always)]
    fn locate(&self, frame: EthernetFrame<'_>) -> Option<Location> {
        let destination = frame.destination();
        if destination.is_group() { None } else { self.shared.hosts.locate(destination) }
    }

    /// Tells every edge that `host` is here. It may have moved, and edges that it
    /// does not talk to would go on sending to the old place.
    #[cold]
    fn announce(&mut self, host: HostAddress, input: Port) {
        for edge in &self.snapshot.edges {
            let header = Header::new(Kind::HOST_NEWS, self.settings.id, edge.id);
            let news = self.pool.copy_of(&host.to_bytes());
            let verdict = news.and_then(|news| self.originate(news, &header, edge.primary_route()));
            self.count(input, verdict);
        }
    }

    /// Copies a frame to the other host ports, and to every other edge over its primary path.
    #[inline(never)]
    fn flood(&mut self, frame: &[u8], flow: Flow, input: Port) -> Verdict {
        for edge in &self.snapshot.edges {
            let copy = self.pool.copy_of(frame);
            let verdict = copy.and_then(|copy| self.encapsulate(copy, flow, &edge.primary));
            self.count(input, verdict);
        }
        let copies = self.snapshot.edges.len() + self.copy_to_hosts(frame, input);
        if copies > 0 { Ok(()) } else { Err(DropReason::NoPath) }
    }

    /// Says how many host ports, other than `input`, forward.
    #[inline(never)]
    fn copy_to_hosts(&mut self, frame: &[u8], input: Port) -> usize {
        let snapshot = self.snapshot;
        let forwards = |&port: &Port| {
            port != input && !matches!(snapshot.link(port), Link::Down | Link::Standby)
        };
        let outputs = self.settings.host_port_range().filter(forwards);
        for output in outputs.clone() {
            let verdict = self.pool.copy_of(frame).map(|copy| self.send(output, copy));
            self.count(output, verdict);
        }
        outputs.count()
    }
}
