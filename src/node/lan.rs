//! Electing the one host port that forwards for a LAN, so that broadcasts cannot loop.
//!
//! Each host port probes its LAN with a random token. A forwarding port that hears another's
//! token claims the LAN, in a message to every edge. The token's owner stands by if it is
//! outranked, for as long as the claims keep coming. Claims cross the fabric, so a host can
//! forge none, and two edges that cannot reach each other both forward.

use std::cmp::Reverse;
use std::ops::Range;
use std::time::Duration;

use arrayvec::ArrayVec;

use crate::wire::payload::{LanClaim, LanToken};
use crate::wire::{NodeId, Port};

const PROBE_INTERVAL: Duration = Duration::from_millis(250);
/// The least time between two probes, and between two claims for one token.
const HURRY: Duration = Duration::from_millis(10);
/// Three probes may go unanswered.
const HOLD: Duration = Duration::from_millis(850);
/// After this long a port outranks newcomers, so that a restarted edge disturbs nobody.
const SETTLING: Duration = Duration::from_secs(2);
/// The most tokens that one port answers, which bounds what a host can make us send.
const MAX_RIVALS: usize = 8;

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Probe(Port, LanToken),
    Claim(LanClaim),
    StandBy(Port, NodeId),
    TakeOver { port: Port, token: LanToken, from: NodeId },
}

struct HostPort {
    number: Port,
    token: LanToken,
    state: State,
    last_probe: Duration,
    next_probe: Duration,
    /// Other ports' tokens, and when each may be answered again.
    rivals: ArrayVec<(LanToken, Duration), MAX_RIVALS>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Down,
    Forwarding { since: Duration },
    Standby { winner: NodeId, until: Duration },
}

pub struct Lans {
    id: NodeId,
    ports: Vec<HostPort>,
    pub actions: Vec<Action>,
    /// Probes that went unanswered because a port already had too many rivals.
    pub ignored_probes: u64,
}

impl Lans {
    /// The ports start without carrier.
    pub fn new(id: NodeId, ports: Range<Port>, mut token: impl FnMut() -> LanToken) -> Self {
        let port = |number| HostPort {
            number,
            token: token(),
            state: State::Down,
            last_probe: Duration::ZERO,
            next_probe: Duration::ZERO,
            rivals: ArrayVec::new(),
        };
        Self { id, ports: ports.map(port).collect(), actions: Vec::new(), ignored_probes: 0 }
    }

    pub fn is_standby(&self, number: Port) -> bool {
        self.ports
            .iter()
            .any(|port| port.number == number && matches!(port.state, State::Standby { .. }))
    }

    pub fn set_carrier(&mut self, now: Duration, number: Port, up: bool) {
        for port in self.ports.iter_mut().filter(|port| port.number == number) {
            port.state = if up { State::Forwarding { since: now } } else { State::Down };
            port.next_probe = now;
        }
    }

    /// An edge came within reach. If it shares a LAN with us, a loop has just closed.
    pub fn edge_found(&mut self, now: Duration) {
        for port in &mut self.ports {
            port.hurry();
            if let State::Forwarding { since } = port.state {
                let fresh = port.rivals.iter().filter(|(_, answered)| now < *answered + HOLD);
                self.actions.extend(fresh.map(|&(token, _)| claim(token, now - since)));
            }
        }
    }

    pub fn edge_lost(&mut self, now: Duration, id: NodeId) {
        for port in &mut self.ports {
            if matches!(port.state, State::Standby { winner, .. } if winner == id) {
                port.state = State::Standby { winner: id, until: now };
            }
        }
    }

    pub fn hear_probe(&mut self, now: Duration, number: Port, token: LanToken) {
        let Some(hearer) = self.ports.iter().position(|port| port.number == number) else { return };
        let State::Forwarding { since } = self.ports[hearer].state else { return };
        if let Some(owner) = self.ports.iter().position(|port| port.token == token) {
            // Two of our own ports: the later one yields, as does one that has already.
            if owner > hearer || (owner < hearer && self.is_standby(self.ports[owner].number)) {
                self.stand_by(now, owner, self.id);
            }
            return;
        }
        let port = &mut self.ports[hearer];
        port.rivals.retain(|(_, answered)| now < *answered + HOLD);
        match port.rivals.iter().position(|(known, _)| *known == token) {
            Some(index) if now < port.rivals[index].1 + PROBE_INTERVAL / 2 => return,
            Some(index) => port.rivals[index].1 = now,
            None if port.rivals.try_push((token, now)).is_ok() => port.hurry(),
            None => return self.ignored_probes += 1,
        }
        self.actions.push(claim(token, now - since));
    }

    pub fn hear_claim(&mut self, now: Duration, from: NodeId, claim: LanClaim) {
        let Some(owner) = self.ports.iter().position(|port| port.token == claim.token) else {
            return;
        };
        let yields = match self.ports[owner].state {
            State::Down => false,
            State::Standby { .. } => true,
            State::Forwarding { since } => {
                (claim.established, Reverse(from)) > (now - since >= SETTLING, Reverse(self.id))
            }
        };
        if yields {
            self.stand_by(now, owner, from);
        }
    }

    fn stand_by(&mut self, now: Duration, index: usize, winner: NodeId) {
        let port = &mut self.ports[index];
        match port.state {
            State::Down => return,
            State::Forwarding { .. } => self.actions.push(Action::StandBy(port.number, winner)),
            State::Standby { .. } => {}
        }
        port.state = State::Standby { winner, until: now + HOLD };
    }

    pub fn advance(&mut self, now: Duration) {
        for port in self.ports.iter_mut().filter(|port| port.state != State::Down) {
            if let State::Standby { winner: from, until } = port.state
                && now >= until
            {
                (port.state, port.next_probe) = (State::Forwarding { since: now }, now);
                self.actions.push(Action::TakeOver { port: port.number, token: port.token, from });
            }
            if now >= port.next_probe {
                (port.last_probe, port.next_probe) = (now, now + PROBE_INTERVAL);
                self.actions.push(Action::Probe(port.number, port.token));
            }
        }
    }

    pub fn next_deadline(&self) -> Duration {
        let deadline = |port: &HostPort| match port.state {
            State::Down => Duration::MAX,
            State::Forwarding { .. } => port.next_probe,
            State::Standby { until, .. } => port.next_probe.min(until),
        };
        self.ports.iter().map(deadline).min().unwrap_or(Duration::MAX)
    }
}

impl HostPort {
    fn hurry(&mut self) {
        self.next_probe = self.next_probe.min(self.last_probe + HURRY);
    }
}

fn claim(token: LanToken, forwarding_for: Duration) -> Action {
    Action::Claim(LanClaim { token, established: forwarding_for >= SETTLING })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Edges whose host ports are all on one LAN, in simulated time.
    #[derive(Default)]
    struct World {
        now: Duration,
        edges: Vec<Lans>,
        tokens: u8,
    }

    impl World {
        fn start(&mut self, id: u64, ports: Port) {
            let token = || {
                self.tokens += 1;
                LanToken([self.tokens; 16])
            };
            let mut edge = Lans::new(NodeId::new(id), 0..ports, token);
            (0..ports).for_each(|port| edge.set_carrier(self.now, port, true));
            self.edges.push(edge);
        }

        /// The ports that forward at the end of `millis`.
        fn run(&mut self, millis: u32) -> Vec<(u64, Port)> {
            for _ in 0..millis {
                self.now += Duration::from_millis(1);
                for sender in 0..self.edges.len() {
                    self.edges[sender].advance(self.now);
                    let from = self.edges[sender].id;
                    for action in std::mem::take(&mut self.edges[sender].actions) {
                        self.edges
                            .iter_mut()
                            .for_each(|edge| deliver(edge, self.now, from, &action));
                    }
                }
            }
            let ports = self
                .edges
                .iter()
                .flat_map(|edge| edge.ports.iter().map(move |port| (edge, port.number)));
            ports
                .filter(|(edge, port)| !edge.is_standby(*port))
                .map(|(edge, port)| (edge.id.get(), port))
                .collect()
        }
    }

    fn deliver(edge: &mut Lans, now: Duration, from: NodeId, action: &Action) {
        match *action {
            Action::Probe(_, token) => {
                (0..edge.ports.len()).for_each(|port| edge.hear_probe(now, port as Port, token));
            }
            Action::Claim(claim) if from != edge.id => edge.hear_claim(now, from, claim),
            _ => {}
        }
    }

    #[test]
    fn one_port_forwards_and_another_takes_over() {
        let mut world = World::default();
        [(3, 1), (1, 2), (2, 2)].into_iter().for_each(|(id, ports)| world.start(id, ports));
        assert_eq!(world.run(5), [(1, 0)]);
        (0..5000).for_each(|_| assert_eq!(world.run(1), [(1, 0)]));
        world.edges.remove(1);
        assert_eq!(world.run(900), [(2, 0)]);
    }

    #[test]
    fn a_restarted_edge_leaves_its_successor_alone() {
        let mut world = World::default();
        world.start(2, 1);
        world.run(3000);
        world.start(1, 1);
        world.run(3);
        (0..5000).for_each(|_| assert_eq!(world.run(1), [(2, 0)]));
    }

    #[test]
    fn forged_probes_silence_nothing_and_cause_few_claims() {
        let mut world = World::default();
        world.start(1, 1);
        (100..200).for_each(|byte| world.edges[0].hear_probe(world.now, 0, LanToken([byte; 16])));
        assert_eq!((world.edges[0].actions.len(), world.edges[0].ignored_probes), (8, 92));
        assert_eq!(world.run(1000), [(1, 0)]);
    }
}
