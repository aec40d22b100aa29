//! Hellos: who is on each link, whether it works both ways, and when it has failed.

use std::time::Duration;

use super::outbox::Outbox;
use super::{Config, DownCause, Event, Rejected, is_newer};
use crate::wire::control::{Endpoint, Hello, Link};
use crate::wire::{NodeId, Port};

/// How long a link that failed once must be heard before it is used again.
const FIRST_HOLD_DOWN: Duration = Duration::from_millis(200);

/// Each further failure doubles the hold-down, up to 6.4 s.
const MAX_FLAPS: u32 = 6;

/// Each such time in use forgives one failure.
const FORGIVE_AFTER: Duration = Duration::from_secs(2);

/// The node at the other end of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Neighbor {
    endpoint: Endpoint,
    name: Box<str>,
    /// The larger of the costs that the two ends give the link.
    cost: u16,
}

impl Neighbor {
    /// The neighbour's id.
    pub fn id(&self) -> NodeId {
        self.endpoint.id
    }

    /// The neighbour's name. It comes from the wire: escape it before showing it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The neighbour's port on this link.
    pub fn remote_port(&self) -> Port {
        self.endpoint.port
    }

    pub(super) fn link(&self, port: Port) -> Link {
        Link { port, peer: self.id(), peer_port: self.remote_port(), cost: self.cost }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Not heard any more.
    Lost,
    /// Heard, but our hellos do not admit it yet, which keeps both ends off the link.
    HeldDown { until: Duration },
    /// Heard, and our hellos say so.
    Heard,
    /// Each end hears the other.
    TwoWay { since: Duration },
}

/// The last node that was heard on a port.
#[derive(Debug)]
struct Peer {
    neighbor: Neighbor,
    state: State,
    hears_us: bool,
    sequence: u32,
    interval: Duration,
    last_heard: Duration,
    /// Probes sent since it was last heard.
    probes: u32,
    flaps: u32,
}

impl Peer {
    fn new(hello: &Hello<'_>, own_cost: u16) -> Self {
        let cost = own_cost.max(hello.cost);
        Self {
            neighbor: Neighbor { endpoint: hello.sender, name: hello.name.into(), cost },
            state: State::Lost,
            hears_us: false,
            sequence: hello.sequence,
            interval: hello.interval,
            last_heard: Duration::ZERO,
            probes: 0,
            flaps: 0,
        }
    }

    fn is_two_way(&self) -> bool {
        matches!(self.state, State::TwoWay { .. })
    }

    fn hear(&mut self, now: Duration) {
        (self.last_heard, self.probes) = (now, 0);
    }

    fn hold_down(&self) -> Duration {
        self.flaps
            .checked_sub(1)
            .map_or(Duration::ZERO, |doublings| FIRST_HOLD_DOWN * (1 << doublings))
    }

    /// The third hello is overdue by a quarter of an interval.
    fn lost_at(&self) -> Duration {
        self.last_heard + self.interval * 13 / 4
    }

    /// Asking again after 1.5, 2 and 2.5 intervals keeps a lossy link from being taken for dead.
    fn probe_at(&self) -> Duration {
        match self.probes {
            sent @ 0..3 => self.last_heard + self.interval * (3 + sent) / 2,
            _ => Duration::MAX,
        }
    }

    fn deadline(&self) -> Duration {
        let silence = self.probe_at().min(self.lost_at());
        match self.state {
            State::Lost => Duration::MAX,
            State::HeldDown { until } => silence.min(until),
            State::Heard | State::TwoWay { .. } => silence,
        }
    }
}

#[derive(Debug)]
struct PortState {
    carrier: bool,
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
    sequence: u32,
    next_hello: Duration,
    /// No timer is due before this.
    deadline: Duration,
    change: Option<LinkChange>,
}

impl Neighbors {
    pub fn new(config: &Config, boot: u32, now: Duration) -> Self {
        let ports = (0..config.fabric_ports).map(|_| PortState { carrier: true, peer: None });
        Self {
            ports: ports.collect(),
            boot,
            sequence: 0,
            next_hello: now,
            deadline: now,
            change: None,
        }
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
        (peer.sequence, peer.interval) = (hello.sequence, hello.interval);
        peer.hears_us = hello.hears == Some(us);
        peer.hear(now);
        if peer.state == State::Lost {
            peer.state = State::HeldDown { until: now + peer.hold_down() };
        }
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
            let (probe, lost) = self.check_silence(now, port, lateness);
            if lost {
                self.take_down(now, port, DownCause::Silent, out);
            }
            // Telling a lost neighbour at once lets it see a one-way failure as fast as we did.
            if self.settle(now, port, out) || periodic || probe || lost {
                self.send_hello(port, probe, config, out);
            }
            self.watch(port);
        }
    }

    /// Whether the neighbour is to be probed, and whether it is lost.
    fn check_silence(&mut self, now: Duration, port: Port, lateness: Duration) -> (bool, bool) {
        let Some(peer) = self.peer_mut(port).filter(|peer| peer.state != State::Lost) else {
            return (false, false);
        };
        // While we were not running, neither may the neighbour have been: that is no silence.
        let stall = lateness.saturating_sub(peer.interval / 4);
        peer.last_heard = now.min(peer.last_heard + stall);
        let probe = now >= peer.probe_at();
        peer.probes += u32::from(probe);
        (probe, now >= peer.lost_at())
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
            let forgiven = now.saturating_sub(since).div_duration_f32(FORGIVE_AFTER) as u32;
            peer.flaps = (peer.flaps.saturating_sub(forgiven) + 1).min(MAX_FLAPS);
            out.report(Event::NeighborDown { port, id: peer.neighbor.id(), cause });
            self.change = Some(LinkChange::Lost);
        }
    }

    fn send_hello(&mut self, port: Port, probe: bool, config: &Config, out: &mut Outbox) {
        if !self.has_carrier(port) {
            return;
        }
        self.sequence = self.sequence.wrapping_add(1);
        let heard = self.peer(port).filter(|peer| peer.state == State::Heard || peer.is_two_way());
        let hello = Hello {
            sender: self.endpoint(port, config),
            hears: heard.map(|peer| peer.neighbor.endpoint),
            sequence: self.sequence,
            interval: config.hello_interval,
            probe,
            name: &config.name,
            cost: config.cost(port),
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
