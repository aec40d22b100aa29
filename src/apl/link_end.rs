//! The hello protocol on one port: who is on its link, whether that works both ways, and when it
//! has failed.

mod probing;

use std::time::Duration;

use super::outbox::Outbox;
use super::peer::{Neighbor, Peer, State};
use super::{Config, DownCause, Event, Rejected, is_newer};
use crate::wire::Port;
use crate::wire::control::{Endpoint, Hello};

/// Nothing answers a goodbye, so it is said this often.
const GOODBYES: usize = 3;

/// What the rest of the router must learn of since it last asked, by rising urgency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LinkChange {
    /// A link's MTU has grown.
    Widened,
    /// A link has come, or has another cost or a lesser MTU.
    Altered,
    Lost,
}

/// What a port needs of its router for one call.
pub(super) struct Context<'a> {
    pub now: Duration,
    pub boot: u32,
    pub config: &'a Config,
    pub out: &'a mut Outbox,
    pub change: &'a mut Option<LinkChange>,
}

impl Context<'_> {
    fn note(&mut self, change: LinkChange) {
        *self.change = (*self.change).max(Some(change));
    }
}

/// Our end of one link.
#[derive(Debug)]
pub(super) struct LinkEnd {
    pub port: Port,
    pub carrier: bool,
    pub hellos_sent: u32,
    cost: u16,
    device_mtu: Option<u16>,
    peer: Option<Peer>,
}

impl LinkEnd {
    pub fn new(port: Port, cost: u16, carrier: bool, hellos_sent: u32) -> Self {
        Self { port, carrier, hellos_sent, cost, device_mtu: None, peer: None }
    }

    pub fn neighbor(&self) -> Option<&Neighbor> {
        self.peer.as_ref().filter(|peer| peer.is_two_way()).map(|peer| &peer.neighbor)
    }

    pub fn is_dead(&self) -> bool {
        !self.carrier || self.peer.as_ref().is_some_and(|peer| !peer.is_two_way())
    }

    pub fn deadline(&self) -> Duration {
        self.peer.as_ref().map_or(Duration::MAX, Peer::deadline)
    }

    pub fn heard(&mut self, now: Duration) {
        if let Some(peer) = self.peer.as_mut().filter(|peer| peer.is_two_way()) {
            peer.hear(now);
        }
    }

    pub fn set_carrier(&mut self, up: bool, cx: &mut Context<'_>) {
        match (std::mem::replace(&mut self.carrier, up), up) {
            (false, true) => self.send_hello(true, cx),
            (true, false) => self.take_down(DownCause::Carrier, cx),
            _ => {}
        }
    }

    pub fn set_cost(&mut self, cost: u16, cx: &mut Context<'_>) {
        if std::mem::replace(&mut self.cost, cost) != cost {
            self.send_hello(false, cx);
            self.agree_on_cost(None, cx);
        }
    }

    /// Keeps both ends' LoNs at one cost, since some nodes deny a link on which they differ.
    ///
    /// A node without capabilities keeps the cost that it took from the first hello. We go by
    /// what it has `advertised`, as we cannot know which hello that was.
    pub fn agree_on_cost(&mut self, advertised: Option<u16>, cx: &mut Context<'_>) {
        let Some(peer) = &mut self.peer else { return };
        let cost = match (cx.config.capabilities.is_empty(), peer.capabilities.is_empty()) {
            (true, _) => return,
            (false, true) => advertised.unwrap_or(peer.neighbor.cost),
            (false, false) => self.cost.max(peer.stated_cost),
        };
        if std::mem::replace(&mut peer.neighbor.cost, cost) != cost && peer.is_two_way() {
            cx.note(LinkChange::Altered);
        }
    }

    /// Hellos that name nobody take the link out of use at its other end too.
    pub fn say_goodbye(&mut self, cx: &mut Context<'_>) {
        self.take_down(DownCause::Removed, cx);
        (0..GOODBYES).for_each(|_| self.send_hello(false, cx));
    }

    /// Takes a hello from another node.
    pub fn receive(&mut self, hello: &Hello<'_>, cx: &mut Context<'_>) -> Result<(), Rejected> {
        if let Some(known) = self.peer.as_ref().filter(|peer| peer.state != State::Lost) {
            if known.neighbor.id() != hello.sender.id {
                // A link has two ends. A third node on it waits until the second is gone.
                return Err(Rejected::NotNeighbor);
            } else if known.neighbor.endpoint != hello.sender {
                self.take_down(DownCause::Restarted, cx);
            } else if !is_newer(hello.sequence, known.sequence) {
                return Ok(());
            }
        }
        let us = self.endpoint(cx);
        // A node that restarted does not inherit the hold-down of its former run.
        self.peer.take_if(|peer| peer.neighbor.endpoint != hello.sender);
        let peer = self.peer.get_or_insert_with(|| Peer::new(hello, self.cost));
        peer.take_hello(cx.now, hello, us);
        self.agree_on_cost(None, cx);
        if self.settle(cx) || hello.probe {
            self.send_hello(false, cx);
        }
        self.measure(cx);
        Ok(())
    }

    /// Runs the timers, at a call that came `lateness` late.
    pub fn advance(&mut self, periodic: bool, lateness: Duration, cx: &mut Context<'_>) {
        let silence = self.peer.as_mut().map(|peer| peer.check_silence(cx.now, lateness));
        let (probe, lost) = silence.unwrap_or_default();
        if lost {
            self.take_down(DownCause::Silent, cx);
        }
        // Telling a lost neighbour at once lets it see a one-way failure as fast as we did.
        if self.settle(cx) || periodic || probe || lost {
            let times = self.neighbor().filter(|_| periodic).map_or(1, Neighbor::redundancy);
            (0..times).for_each(|_| self.send_hello(probe, cx));
        }
        self.measure(cx);
    }

    /// Moves to the state that the hellos call for. True if our own hello has changed.
    fn settle(&mut self, cx: &mut Context<'_>) -> bool {
        let Some(peer) = &mut self.peer else { return false };
        let released = matches!(peer.state, State::HeldDown { until } if cx.now >= until);
        if released {
            peer.state = State::Heard;
        }
        if peer.state == State::Heard && peer.hears_us {
            peer.state = State::TwoWay { since: cx.now };
            cx.out.report(Event::NeighborUp { port: self.port, id: peer.neighbor.id() });
            cx.note(LinkChange::Altered);
        } else if peer.is_two_way() && !peer.hears_us {
            self.take_down(DownCause::OneWay, cx);
        }
        released
    }

    fn take_down(&mut self, cause: DownCause, cx: &mut Context<'_>) {
        let Some(peer) = &mut self.peer else { return };
        // After a one-way failure, it is the end that went deaf that holds the link down.
        let next = if cause == DownCause::OneWay { State::Heard } else { State::Lost };
        if let State::TwoWay { since } = std::mem::replace(&mut peer.state, next) {
            // It may come back over another cable.
            peer.prober = None;
            peer.count_flap(cx.now.saturating_sub(since));
            cx.out.report(Event::NeighborDown { port: self.port, id: peer.neighbor.id(), cause });
            cx.note(LinkChange::Lost);
        }
    }

    fn send_hello(&mut self, probe: bool, cx: &mut Context<'_>) {
        if !self.carrier {
            return;
        }
        self.hellos_sent = self.hellos_sent.wrapping_add(1);
        let heard = self.peer.as_ref().filter(|it| it.state == State::Heard || it.is_two_way());
        let hello = Hello {
            sender: self.endpoint(cx),
            hears: heard.map(|peer| peer.neighbor.endpoint),
            sequence: self.hellos_sent,
            interval: cx.config.hello_interval,
            probe,
            lossy: heard.is_some_and(Peer::is_lossy),
            name: &cx.config.name,
            cost: self.cost,
            capabilities: cx.config.capabilities,
            device_mtu: self.device_mtu,
        };
        cx.out.send(self.port, hello.encode());
    }

    fn endpoint(&self, cx: &Context<'_>) -> Endpoint {
        Endpoint { id: cx.config.id, boot: cx.boot, port: self.port }
    }
}
