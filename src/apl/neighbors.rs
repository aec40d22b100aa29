//! Hellos: who is on each link, whether it works both ways, and when it has failed.

use std::time::Duration;

use super::outbox::Outbox;
use super::peer::{Neighbor, Peer, State};
use super::{Config, DownCause, Event, Rejected, is_newer};
use crate::wire::Port;
use crate::wire::control::{Endpoint, Hello, Link};

#[derive(Debug)]
struct PortState {
    carrier: bool,
    hellos_sent: u32,
    peer: Option<Peer>,
}

/// What the rest of the router must learn of since it last asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum LinkChange {
    Gained,
    Lost,
}

/// The hello protocol on every fabric port.
#[derive(Debug)]
pub(super) struct Neighbors {
    ports: Box<[PortState]>,
    boot: u32,
    next_hello: Duration,
    /// No timer is due before this.
    deadline: Duration,
    change: Option<LinkChange>,
}

impl Neighbors {
    pub fn new(config: &Config, boot: u32, now: Duration) -> Self {
        let ports = (0..config.fabric_ports).map(|_| PortState {
            carrier: true,
            hellos_sent: 0,
            peer: None,
        });
        Self { ports: ports.collect(), boot, next_hello: now, deadline: now, change: None }
    }

    pub fn deadline(&self) -> Duration {
        self.deadline
    }

    pub fn take_change(&mut self) -> Option<LinkChange> {
        self.change.take()
    }

    pub fn has_carrier(&self, port: Port) -> bool {
        self.ports.get(usize::from(port)).is_some_and(|state| state.carrier)
    }

    pub fn get(&self, port: Port) -> Option<&Neighbor> {
        self.peer(port).filter(|peer| peer.is_two_way()).map(|peer| &peer.neighbor)
    }

    /// The two-way neighbours, by ascending port.
    pub fn iter(&self) -> impl Iterator<Item = (Port, &Neighbor)> {
        self.numbers().filter_map(|port| Some((port, self.get(port)?)))
    }

    /// Our list of neighbours.
    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.iter().map(|(port, neighbor)| neighbor.link(port))
    }

    pub fn is_dead(&self, port: Port) -> bool {
        self.ports.get(usize::from(port)).is_some_and(|state| {
            !state.carrier || state.peer.as_ref().is_some_and(|peer| !peer.is_two_way())
        })
    }

    pub fn heard(&mut self, now: Duration, port: Port) {
        if let Some(peer) = self.peer_mut(port).filter(|peer| peer.is_two_way()) {
            peer.hear(now);
        }
    }

    pub fn set_carrier(
        &mut self,
        now: Duration,
        port: Port,
        up: bool,
        config: &Config,
        out: &mut Outbox,
    ) {
        let Some(state) = self.ports.get_mut(usize::from(port)) else { return };
        if std::mem::replace(&mut state.carrier, up) == up {
            return;
        }
        if up {
            self.send_hello(port, true, config, out);
        } else {
            self.take_down(now, port, DownCause::Carrier, out);
        }
    }

    /// Takes a hello from another node, on a port that has carrier.
    pub fn receive(
        &mut self,
        now: Duration,
        port: Port,
        hello: &Hello<'_>,
        config: &Config,
        out: &mut Outbox,
    ) -> Result<(), Rejected> {
        if let Some(known) = self.peer(port).filter(|peer| peer.state != State::Lost) {
            if known.neighbor.id() != hello.sender.id {
                // A link has two ends. A third node on it waits until the second is gone.
                return Err(Rejected::NotNeighbor);
            } else if known.neighbor.endpoint != hello.sender {
                self.take_down(now, port, DownCause::Restarted, out);
            } else if !is_newer(hello.sequence, known.sequence) {
                return Ok(());
            }
        }
        let us = self.endpoint(port, config);
        let slot = &mut self.ports[usize::from(port)].peer;
        // A node that restarted does not inherit the hold-down of its former run.
        slot.take_if(|peer| peer.neighbor.endpoint != hello.sender);
        let peer = slot.get_or_insert_with(|| Peer::new(hello, config.cost(port)));
        peer.take_hello(now, hello, us);
        if self.settle(now, port, out) || hello.probe {
            self.send_hello(port, false, config, out);
        }
        self.watch(port);
        Ok(())
    }

    pub fn advance(&mut self, now: Duration, config: &Config, out: &mut Outbox) {
        let Some(lateness) = now.checked_sub(self.deadline) else { return };
        let periodic = now >= self.next_hello;
        if periodic {
            // Keep the beat after a late call, but never catch up in a burst.
            let interval = config.hello_interval;
            self.next_hello = (self.next_hello + interval).max(now + interval / 2);
        }
        self.deadline = self.next_hello;
        for port in self.numbers() {
            let silence = self.peer_mut(port).map(|peer| peer.check_silence(now, lateness));
            let (probe, lost) = silence.unwrap_or_default();
            if lost {
                self.take_down(now, port, DownCause::Silent, out);
            }
            // Telling a lost neighbour at once lets it see a one-way failure as fast as we did.
            if self.settle(now, port, out) || periodic || probe || lost {
                let times = self.get(port).filter(|_| periodic).map_or(1, Neighbor::redundancy);
                (0..times).for_each(|_| self.send_hello(port, probe, config, out));
            }
            self.watch(port);
        }
    }

    /// Moves a port to the state that its hellos call for. True if our own hello has changed.
    fn settle(&mut self, now: Duration, port: Port, out: &mut Outbox) -> bool {
        let Some(peer) = self.peer_mut(port) else { return false };
        let released = matches!(peer.state, State::HeldDown { until } if now >= until);
        if released {
            peer.state = State::Heard;
        }
        if peer.state == State::Heard && peer.hears_us {
            peer.state = State::TwoWay { since: now };
            out.report(Event::NeighborUp { port, id: peer.neighbor.id() });
            self.change = self.change.max(Some(LinkChange::Gained));
        } else if peer.is_two_way() && !peer.hears_us {
            self.take_down(now, port, DownCause::OneWay, out);
        }
        released
    }

    fn take_down(&mut self, now: Duration, port: Port, cause: DownCause, out: &mut Outbox) {
        let Some(peer) = self.peer_mut(port) else { return };
        // After a one-way failure, it is the end that went deaf that holds the link down.
        let next = if cause == DownCause::OneWay { State::Heard } else { State::Lost };
        if let State::TwoWay { since } = std::mem::replace(&mut peer.state, next) {
            peer.count_flap(now.saturating_sub(since));
            out.report(Event::NeighborDown { port, id: peer.neighbor.id(), cause });
            self.change = Some(LinkChange::Lost);
        }
    }

    fn send_hello(&mut self, port: Port, probe: bool, config: &Config, out: &mut Outbox) {
        let state = &mut self.ports[usize::from(port)];
        if !state.carrier {
            return;
        }
        state.hellos_sent = state.hellos_sent.wrapping_add(1);
        let sequence = state.hellos_sent;
        let heard = self.peer(port).filter(|peer| peer.state == State::Heard || peer.is_two_way());
        let hello = Hello {
            sender: self.endpoint(port, config),
            hears: heard.map(|peer| peer.neighbor.endpoint),
            sequence,
            interval: config.hello_interval,
            probe,
            lossy: heard.is_some_and(Peer::is_lossy),
            name: &config.name,
            cost: config.cost(port),
            capabilities: config.capabilities,
        };
        out.send(port, hello.encode());
    }

    fn watch(&mut self, port: Port) {
        self.deadline = self.deadline.min(self.peer(port).map_or(Duration::MAX, Peer::deadline));
    }

    fn endpoint(&self, port: Port, config: &Config) -> Endpoint {
        Endpoint { id: config.id, boot: self.boot, port }
    }

    fn numbers(&self) -> std::ops::Range<Port> {
        0..self.ports.len() as Port
    }

    fn peer(&self, port: Port) -> Option<&Peer> {
        self.ports.get(usize::from(port))?.peer.as_ref()
    }

    fn peer_mut(&mut self, port: Port) -> Option<&mut Peer> {
        self.ports.get_mut(usize::from(port))?.peer.as_mut()
    }
}
