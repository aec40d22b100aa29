//! Electing the one host port that forwards for a LAN, so that broadcasts cannot loop.
//!
//! Each host port probes its LAN with a random token, and listens for an answer before it
//! forwards in a VLAN. A forwarding port that hears another's token claims the LAN, in a message
//! to every edge, and the outranked port stands by. Claims cross the fabric, so a host can forge
//! none. Probes, which it can forge, only delay a port. `docs/lans.md` has the rules and bounds.
//!
//! This is a state machine without I/O. After any events, call [`Lans::note_running`] and
//! [`Lans::advance`], apply each port's [`Lans::duty`], and then do what [`Lans::poll_action`] gives.

mod lease;
mod output;
mod port;
mod prober;
mod rivals;
mod service;
mod standby;
mod timing;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use output::Output;
pub use output::{Action, Duty};
use port::HostPort;
use timing::HOLD_BACK_AFTER_STALL;

use crate::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};
use crate::wire::{NodeId, Port};

/// The host ports of one node. Events for any other port are ignored.
pub struct Lans {
    id: NodeId,
    patience: Duration,
    running: Duration,
    last_event: Option<Duration>,
    /// Until then the fabric may still shun the node for its last stall.
    shunned_until: Duration,
    ports: BTreeMap<Port, HostPort>,
    owners: BTreeMap<LanToken, Port>,
    out: Output,
}

impl Lans {
    /// `patience` is the least stall of this node after which others may give it up.
    pub fn new(id: NodeId, patience: Duration) -> Self {
        Self {
            id,
            patience,
            running: Duration::ZERO,
            last_event: None,
            shunned_until: Duration::ZERO,
            ports: BTreeMap::new(),
            owners: BTreeMap::new(),
            out: Output::default(),
        }
    }

    /// The port starts without carrier.
    pub fn add_port(&mut self, number: Port, token: LanToken) {
        self.remove_port(number);
        let mut port = HostPort::new(self.id, number, token, self.patience);
        port.shunned_until = self.shunned_until;
        self.ports.insert(number, port);
        self.owners.insert(token, number);
    }

    pub fn remove_port(&mut self, number: Port) {
        self.take_down(number);
        if let Some(port) = self.ports.remove(&number) {
            self.owners.remove(&port.token);
        }
        // The number may be given to a fabric port next.
        self.out.actions.retain(|action| action.port() != Some(number));
    }

    pub fn set_carrier(&mut self, now: Duration, number: Port, up: bool) {
        self.notice_stall(now);
        match self.ports.get_mut(&number) {
            Some(port) if up && port.is_down() => port.gain_carrier(now, &mut self.out),
            Some(_) if !up => self.take_down(number),
            _ => {}
        }
    }

    fn take_down(&mut self, number: Port) {
        let Some(port) = self.ports.get_mut(&number) else { return };
        let (token, forwarded) = (port.token, port.forwards());
        if forwarded && port.had_rivals() {
            self.out.push(Action::Claim(LanClaim::resignation(token)));
        }
        port.lose_carrier();
        self.ports.values_mut().for_each(|port| port.hear_resignation(token));
    }

    /// A frame of a VLAN that is not cleared wants to come in or go out on the port.
    pub fn see_vlan(&mut self, now: Duration, number: Port, vlan: Vlan) {
        self.notice_stall(now);
        if let Some(port) = self.ports.get_mut(&number).and_then(|port| port.awake(now)) {
            port.see_vlan(now, vlan);
        }
    }

    pub fn hear_probe(&mut self, now: Duration, number: Port, vlan: Vlan, probe: LanProbe) {
        self.notice_stall(now);
        let Some(port) = self.ports.get_mut(&number).and_then(|port| port.awake(now)) else {
            return;
        };
        match self.owners.get(&probe.token) {
            Some(&owner) if owner == number => {}
            Some(&owner) => {
                port.prober.hear(now, vlan);
                self.settle_own_ports(now, [number, owner]);
            }
            None => {
                port.prober.hear(now, vlan);
                port.hear_probe(now, vlan, probe, &mut self.out);
            }
        }
    }

    /// Two of our own ports share a LAN, which takes no claim to settle.
    fn settle_own_ports(&mut self, now: Duration, numbers: [Port; 2]) {
        let ranks = numbers.map(|number| {
            let port = self.ports.get_mut(&number)?.awake(now)?;
            let serves = port.service().is_some();
            Some((serves, port.forwards(), port.is_established(now), Reverse(number), port.token))
        });
        let [Some(one), Some(other)] = ranks else { return };
        let (serves, forwards, _, Reverse(winner), token) = one.max(other);
        let (loser_serves, loser_forwards, _, Reverse(loser), _) = one.min(other);
        if loser_forwards && let Some(winner) = self.ports.get_mut(&winner) {
            winner.note_overtaken();
        }
        let Some(loser) = self.ports.get_mut(&loser) else { return };
        // A port that only listens takes no standby away from another winner.
        let follows = loser.standby().is_some_and(|standby| standby.follows(token));
        if serves && (forwards || loser_serves || follows) {
            loser.stand_by(now, self.id, token, now, &mut self.out);
        }
    }

    pub fn hear_claim(&mut self, now: Duration, from: NodeId, claim: LanClaim) {
        self.notice_stall(now);
        for port in self.ports.values_mut().filter_map(|port| port.awake(now)) {
            if claim.is_resignation() {
                port.hear_resignation(claim.claimant);
            } else {
                port.hear_claim(now, from, claim, &mut self.out);
            }
        }
    }

    /// The edge `id` came within reach.
    pub fn edge_found(&mut self, now: Duration, id: NodeId) {
        self.set_reachable(now, id, true);
        for port in self.ports.values_mut().filter_map(|port| port.awake(now)) {
            port.edge_found(now, &mut self.out);
        }
    }

    pub fn edge_lost(&mut self, now: Duration, id: NodeId) {
        self.set_reachable(now, id, false);
    }

    fn set_reachable(&mut self, now: Duration, id: NodeId, reachable: bool) {
        self.notice_stall(now);
        for standby in self.ports.values_mut().filter_map(|port| port.awake(now)?.standby()) {
            standby.set_reachable(id, reachable);
        }
    }

    /// The node, its workers included, was known to run at `at`.
    pub fn note_running(&mut self, at: Duration) {
        self.running = self.running.max(at);
    }

    /// A stall bears on every port, also on one that has no lease to run out.
    fn notice_stall(&mut self, now: Duration) {
        if self.last_event.replace(now).is_some_and(|last| now >= last + self.patience) {
            self.shunned_until = now + HOLD_BACK_AFTER_STALL;
            self.ports.values_mut().for_each(|port| port.shunned_until = self.shunned_until);
        }
    }

    pub fn advance(&mut self, now: Duration) {
        self.notice_stall(now);
        for port in self.ports.values_mut().filter_map(|port| port.awake(now)) {
            port.advance(now, self.running, &mut self.out);
        }
    }

    pub fn next_deadline(&self) -> Duration {
        // A longer sleep would look like a stall.
        let latest = self.last_event.map_or(Duration::MAX, |last| last + self.patience / 2);
        self.ports.values().map(HostPort::next_deadline).fold(latest, Duration::min)
    }

    pub fn poll_action(&mut self) -> Option<Action> {
        loop {
            let action = self.out.actions.pop_front()?;
            let Action::Clear(number, id) = action else { return Some(action) };
            // The port may have left service since.
            let service = self.ports.get(&number).and_then(HostPort::service);
            if service.is_some_and(|service| service.has_cleared(id)) {
                return Some(action);
            }
        }
    }

    pub fn duty(&self, number: Port) -> Duty {
        self.ports.get(&number).map_or(Duty::Down, HostPort::duty)
    }

    /// The tag that the port's LAN uses for the VLAN `id`.
    pub fn tag_of(&self, number: Port, id: u16) -> Vlan {
        self.ports.get(&number).map_or(Vlan::customer(id), |port| port.prober.tag_of(id))
    }

    /// Probes that got no claim, because the port had sent too many.
    pub fn ignored_probes(&self) -> u64 {
        self.out.ignored_probes
    }
}
