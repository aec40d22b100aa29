//! Electing the one host port that forwards for a LAN, so that broadcasts cannot loop.
//!
//! Each host port probes its LAN with a random token. A forwarding port that hears another's
//! token claims the LAN, in a message to every edge. The token's owner stands by if it is
//! outranked. Claims cross the fabric, so a host can forge none. The port stays on standby
//! while either the claims or the winner's probes keep coming, since load may lose one kind,
//! and while the winner is within reach.

use std::cmp::Reverse;
use std::ops::Range;
use std::time::Duration;

use arrayvec::ArrayVec;

use crate::wire::lan::{LanClaim, LanProbe, LanToken};
use crate::wire::{NodeId, Port};

const PROBE_INTERVAL: Duration = Duration::from_millis(250);
/// The least time between two probes.
const HURRY: Duration = Duration::from_millis(10);
/// Three probes may go unanswered.
const HOLD: Duration = Duration::from_millis(850);
/// After this long a port outranks newcomers, so that a restarted edge disturbs nobody.
const SETTLING: Duration = Duration::from_secs(2);
/// The most tokens that one port answers, which bounds what a host can make us send.
const MAX_RIVALS: usize = 8;

#[derive(Debug, PartialEq, Eq)]
pub enum Action {
    Probe(Port, LanProbe),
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
    /// Other ports' tokens, and when each was last answered.
    rivals: ArrayVec<(LanToken, Duration), MAX_RIVALS>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Down,
    Forwarding { since: Duration },
    Standby { winner: NodeId, claimant: LanToken, until: Duration },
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
                self.actions.extend(fresh.map(|&(token, _)| port.claim(token, now - since)));
            }
        }
    }

    pub fn edge_lost(&mut self, now: Duration, id: NodeId) {
        for port in &mut self.ports {
            if let State::Standby { winner, until, .. } = &mut port.state
                && *winner == id
            {
                *until = now;
            }
        }
    }

    pub fn hear_probe(&mut self, now: Duration, number: Port, probe: LanProbe) {
        let Some(hearer) = self.ports.iter().position(|port| port.number == number) else { return };
        let LanProbe { token, forwarding, .. } = probe;
        if let State::Standby { claimant, until, .. } = &mut self.ports[hearer].state
            && (forwarding && token == *claimant && now < *until)
        {
            *until = now + HOLD;
        }
        let State::Forwarding { since } = self.ports[hearer].state else { return };
        if let Some(owner) = self.ports.iter().position(|port| port.token == token) {
            // Two of our own ports: the later one yields, as does one that has already.
            if owner > hearer || (owner < hearer && self.is_standby(self.ports[owner].number)) {
                self.stand_by(now, owner, self.id, self.ports[hearer].token);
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
        self.actions.push(port.claim(token, now - since));
    }

    pub fn hear_claim(&mut self, now: Duration, from: NodeId, claim: LanClaim) {
        let Some(owner) = self.ports.iter().position(|port| port.token == claim.heard) else {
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
            self.stand_by(now, owner, from, claim.claimant);
        }
    }

    fn stand_by(&mut self, now: Duration, index: usize, winner: NodeId, claimant: LanToken) {
        let port = &mut self.ports[index];
        match port.state {
            State::Down => return,
            State::Forwarding { .. } => self.actions.push(Action::StandBy(port.number, winner)),
            State::Standby { .. } => {}
        }
        port.state = State::Standby { winner, claimant, until: now + HOLD };
    }

    pub fn advance(&mut self, now: Duration) {
        for port in self.ports.iter_mut().filter(|port| port.state != State::Down) {
            if let State::Standby { winner: from, until, .. } = port.state
                && now >= until
            {
                (port.state, port.next_probe) = (State::Forwarding { since: now }, now);
                self.actions.push(Action::TakeOver { port: port.number, token: port.token, from });
            }
            if now >= port.next_probe {
                (port.last_probe, port.next_probe) = (now, now + PROBE_INTERVAL);
                let forwarding = matches!(port.state, State::Forwarding { .. });
                self.actions.push(Action::Probe(
                    port.number,
                    LanProbe { token: port.token, forwarding, listening: false },
                ));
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

    fn claim(&self, heard: LanToken, forwarding_for: Duration) -> Action {
        let established = forwarding_for >= SETTLING;
        Action::Claim(LanClaim { heard, established, claimant: self.token })
    }
}

#[cfg(test)]
mod tests;
