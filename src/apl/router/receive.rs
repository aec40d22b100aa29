//! What a router does with the frames of other nodes.

use std::iter::repeat_n;
use std::time::Duration;

use rand::RngExt;

use super::Router;
use crate::apl::duplicates::RESTART_GRACE;
use crate::apl::floods::Sighting;
use crate::apl::{Bound, Refine, Rejected};
use crate::wire::Port;
use crate::wire::control::{self, Advertisement, Frame, Hello, MtuProbe, Origin};

impl Router {
    /// Takes a control frame, from its version byte on. Padding or a tag may follow it.
    pub fn receive(&mut self, now: Duration, port: Port, bytes: &[u8]) -> Result<(), Rejected> {
        self.now = now;
        let frame = Frame::parse(bytes).map_err(|_| Rejected::Malformed)?;
        if !self.neighbors.end(port).is_some_and(|end| end.carrier) {
            return Err(Rejected::PortDown);
        }
        let result = match frame {
            Frame::Hello(hello) => self.receive_hello(port, &hello),
            Frame::Advertisement(frame) => self.receive_advertisement(port, &frame),
            Frame::MtuProbe(probe) => self.receive_probe(port, probe),
            Frame::Unknown => Err(Rejected::UnknownType),
        };
        self.follow_up();
        result
    }

    fn receive_hello(&mut self, port: Port, hello: &Hello<'_>) -> Result<(), Rejected> {
        if hello.sender.id == self.config.id {
            self.notice_own_id(hello.sender.boot);
            return Err(Rejected::OwnId);
        }
        self.on_port(self.now, port, |end, cx| end.receive(hello, cx)).ok_or(Rejected::PortDown)?
    }

    fn receive_probe(&mut self, port: Port, probe: MtuProbe) -> Result<(), Rejected> {
        self.on_port(self.now, port, |end, cx| end.receive_probe(probe, cx))
            .ok_or(Rejected::PortDown)?
    }

    fn receive_advertisement(
        &mut self,
        port: Port,
        frame: &Advertisement<'_>,
    ) -> Result<(), Rejected> {
        let (now, origin) = (self.now, &frame.origin);
        let neighbor = self.neighbors.get(port).ok_or(Rejected::NotNeighbor)?;
        if (neighbor.id(), neighbor.remote_port()) != (frame.sender.node, frame.sender.output) {
            return Err(Rejected::NotNeighbor);
        }
        if neighbor.cost != frame.sender.cost {
            self.on_port(now, port, |end, cx| end.agree_on_cost(Some(frame.sender.cost), cx));
        }
        self.neighbors.heard(now, port);
        if origin.id == self.config.id {
            self.notice_own_id(origin.boot);
            return Ok(());
        }
        if frame.hops().any(|hop| hop.node == self.config.id) {
            return Ok(());
        }
        match self.floods.count(now, origin) {
            Sighting::Spent => return Ok(()),
            Sighting::Uncounted => self.out.hit(Bound::FloodCounters),
            Sighting::Copy(earlier) => {
                self.relay(port, frame, earlier);
                if earlier == 0 {
                    self.obey_flags(origin);
                }
            }
        }
        if let Some(caching) = &mut self.caching {
            caching.cache.learn(now, port, frame, &mut self.out);
        }
        Ok(())
    }

    /// Sends a copy on each other link with probability beta^earlier (thesis eq. 3.1).
    fn relay(&mut self, input: Port, frame: &Advertisement<'_>, earlier: u8) {
        let beta = if frame.origin.flags.plain { 0.0 } else { self.config.beta };
        let probability = beta.powi(earlier.into());
        for (output, neighbor) in self.neighbors.iter().filter(|&(port, _)| port != input) {
            if !self.rng.random_bool(probability) {
                continue;
            }
            let cost = neighbor.cost;
            let hop = control::Hop { node: self.config.id, input, output, cost };
            let times = if earlier == 0 { neighbor.redundancy() } else { 1 };
            match frame.relay(hop, self.config.max_frame_len) {
                Some(bytes) => repeat_n(bytes, times).for_each(|copy| self.out.send(output, copy)),
                None => self.out.hit(Bound::FrameLength),
            }
        }
    }

    fn obey_flags(&mut self, origin: &Origin<'_>) {
        let (now, flags) = (self.now, origin.flags);
        if flags.duplicate {
            self.duplicates.raise(origin.id, now + origin.lifetime / 2, &mut self.out);
        }
        if flags.greedy {
            self.schedule.note_greed(now + origin.lifetime);
        }
        if flags.solicit {
            let nodes = self.fabric_size();
            self.schedule.answer(now, nodes, flags.greedy, &mut self.rng);
            if let Some(caching) = &mut self.caching
                && (flags.greedy || self.config.refine == Refine::Exact)
            {
                caching.solicitor.await_answers(now, nodes);
            }
        }
    }

    /// A frame bears our id: it is our own, our former run's, or another live node's.
    fn notice_own_id(&mut self, boot: u32) {
        if boot == self.boot {
            return;
        }
        let (now, id) = (self.now, self.config.id);
        let certain = now >= self.started + RESTART_GRACE;
        if !certain || self.duplicates.raise(id, now + self.config.lifetime() / 2, &mut self.out) {
            self.challenge = self.challenge.min(now + RESTART_GRACE);
        }
    }
}
