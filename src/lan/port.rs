//! One host port's part in the election.

use std::cmp::Reverse;
use std::time::Duration;

use super::lease::Lease;
use super::output::{Action, Duty, Output};
use super::prober::Prober;
use super::rivals::{Answer, Rivals};
use super::service::{Opposition, Service};
use super::standby::Standby;
use super::timing::*;
use crate::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};
use crate::wire::{NodeId, Port};

enum State {
    Down,
    /// It was in service when the node stalled.
    Resuming,
    Standby(Standby),
    Serving(Service),
}

pub struct HostPort {
    node: NodeId,
    number: Port,
    pub token: LanToken,
    state: State,
    pub prober: Prober,
    rivals: Rivals,
    lease: Lease,
    /// Until then the fabric may still shun the node for its last stall.
    pub shunned_until: Duration,
    /// Until then a listening port with a lower token goes first.
    deferring_until: Duration,
    /// The node that the port last gave way to.
    predecessor: Option<NodeId>,
}

impl HostPort {
    pub fn new(node: NodeId, number: Port, token: LanToken, patience: Duration) -> Self {
        Self {
            node,
            number,
            token,
            state: State::Down,
            prober: Prober::default(),
            rivals: Rivals::default(),
            lease: Lease::new(patience),
            shunned_until: Duration::ZERO,
            deferring_until: Duration::ZERO,
            predecessor: None,
        }
    }

    pub fn duty(&self) -> Duty {
        match self.service().and_then(Service::term) {
            Some(term) => Duty::Forwarding { term, until: self.lease.until() },
            None if self.is_down() => Duty::Down,
            None => Duty::Standby,
        }
    }

    pub fn is_down(&self) -> bool {
        matches!(self.state, State::Down)
    }

    pub fn service(&self) -> Option<&Service> {
        if let State::Serving(service) = &self.state { Some(service) } else { None }
    }

    pub fn standby(&mut self) -> Option<&mut Standby> {
        if let State::Standby(standby) = &mut self.state { Some(standby) } else { None }
    }

    pub fn forwards(&self) -> bool {
        self.service().is_some_and(Service::forwards)
    }

    pub fn is_established(&self, now: Duration) -> bool {
        self.service().is_some_and(|service| service.is_established(now))
    }

    pub fn had_rivals(&self) -> bool {
        self.rivals.are_known(self.lease.renewed())
    }

    pub fn gain_carrier(&mut self, now: Duration, out: &mut Output) {
        self.lease.begin(now, self.rivals.are_known(now));
        self.serve(now, None, out);
    }

    pub fn lose_carrier(&mut self) {
        (self.state, self.predecessor) = (State::Down, None);
    }

    /// Begins to listen. A winner that is out of reach holds nothing back, unless our own
    /// stall may be the reason.
    fn serve(&mut self, now: Duration, unreachable: Option<LanToken>, out: &mut Output) {
        let (usual, shunned) = (self.hold_back_end(now), self.shunned_until);
        self.rivals.heed_until(|token| if Some(token) == unreachable { shunned } else { usual });
        let mut service = Service::new(self.number, self.token, out.next_term());
        for vlan in [Vlan::NONE].into_iter().chain(self.prober.contested()) {
            service.listen(vlan, usual + HOLD_BACK);
        }
        self.state = State::Serving(service);
    }

    pub fn see_vlan(&mut self, now: Duration, vlan: Vlan) {
        self.prober.see(vlan);
        let limit = self.hold_back_end(now) + HOLD_BACK;
        if let State::Serving(service) = &mut self.state {
            service.listen(vlan, limit);
        }
    }

    fn hold_back_end(&self, now: Duration) -> Duration {
        self.shunned_until.max(now + HOLD_BACK)
    }

    fn opposition(&self, now: Duration) -> Opposition {
        match self.rivals.holding_since(now) {
            _ if now < self.deferring_until && !self.forwards() => Opposition::Recent,
            Some(since) if now < since + RUNOFF / 2 => Opposition::Recent,
            Some(_) => Opposition::Standing,
            None => Opposition::None,
        }
    }

    pub fn note_overtaken(&mut self) {
        if let State::Serving(service) = &mut self.state {
            service.note_overtaken();
        }
    }

    /// The probe is not that of another port of this node.
    pub fn hear_probe(&mut self, now: Duration, vlan: Vlan, probe: LanProbe, out: &mut Output) {
        if probe.listening && !probe.forwarding && probe.token < self.token {
            self.deferring_until = now + DEFERRAL;
        }
        if let Some(standby) = self.standby() {
            standby.hear_probe(now, vlan, probe);
        }
        let claimed = self.hear_rival(now, probe.token, probe.forwarding, out);
        if self.forwards() && (probe.listening || (claimed && probe.forwarding)) {
            self.prober.answer_in(vlan);
        }
    }

    /// Tells whether the rival was sent a claim.
    fn hear_rival(
        &mut self,
        now: Duration,
        token: LanToken,
        forwarding: bool,
        out: &mut Output,
    ) -> bool {
        self.rivals.hear(now, token, forwarding, self.hold_back_end(now));
        if forwarding && self.rivals.holding_since(now).is_some() {
            self.note_overtaken();
            if !self.forwards() {
                self.predecessor.get_or_insert(self.node);
            }
        }
        self.forwards() && self.claim(now, token, out)
    }

    fn claim(&mut self, now: Duration, heard: LanToken, out: &mut Output) -> bool {
        let answer = self.rivals.answer(now, heard);
        let established = self.is_established(now);
        match answer {
            Answer::Claim => {
                out.push(Action::Claim(LanClaim { heard, established, claimant: self.token }))
            }
            Answer::OverRate => out.ignored_probes += 1,
            Answer::NotDue => {}
        }
        matches!(answer, Answer::Claim)
    }

    /// A claim against any port shows that the claimant is real and within reach. So one claim
    /// serves all the ports that hear the claimant's probes.
    pub fn hear_claim(&mut self, now: Duration, from: NodeId, claim: LanClaim, out: &mut Output) {
        let LanClaim { heard, established, claimant } = claim;
        let outranked = !self.forwards()
            || (established, Reverse(from)) > (self.is_established(now), Reverse(self.node));
        if heard == self.token && outranked {
            self.rivals.hear(now, claimant, true, self.hold_back_end(now));
        } else if heard == self.token {
            // The claimant's probes may not reach us, so its claim stands for one.
            self.hear_rival(now, claimant, true, out);
        }
        if outranked && let Some(heard_at) = self.rivals.heard_forwarding(now, claimant) {
            self.stand_by(now, from, claimant, heard_at, out);
        }
    }

    pub fn stand_by(
        &mut self,
        now: Duration,
        winner: NodeId,
        token: LanToken,
        heard_at: Duration,
        out: &mut Output,
    ) {
        self.predecessor = Some(winner);
        if let Some(standby) = self.standby() {
            return standby.follow(now, winner, token, heard_at);
        }
        if self.forwards() {
            // The winner may be waiting to hear that we have stopped.
            self.prober.hurry();
        }
        self.state = State::Standby(Standby::new(now, winner, token, heard_at));
        out.push(Action::StandBy(self.number, winner));
    }

    pub fn hear_resignation(&mut self, token: LanToken) {
        self.rivals.forget(token);
        if let Some(standby) = self.standby() {
            standby.hear_resignation(token);
        }
    }

    /// If that edge shares a LAN with us, a loop has just closed.
    pub fn edge_found(&mut self, now: Duration, out: &mut Output) {
        self.prober.hurry();
        if self.forwards() {
            for token in self.rivals.reopen(now) {
                self.claim(now, token, out);
            }
        }
    }

    /// The port if it has carrier. Every event comes this way, so that a port never acts on
    /// what it was before a stall.
    pub fn awake(&mut self, now: Duration) -> Option<&mut Self> {
        if self.is_down() {
            return None;
        }
        if let Some(stall) = self.lease.take_stall(now, self.rivals.are_known(now)) {
            self.shunned_until = now + HOLD_BACK_AFTER_STALL;
            match self.standby() {
                Some(standby) => standby.discount(now, stall),
                None => self.state = State::Resuming,
            }
        }
        Some(self)
    }

    pub fn advance(&mut self, now: Duration, running: Duration, out: &mut Output) {
        self.lease.renew(now, running, self.rivals.are_known(now));
        match &self.state {
            _ if self.lease.is_draining() => {}
            State::Resuming => self.serve(now, None, out),
            State::Standby(standby) if now >= standby.end() => {
                self.serve(now, standby.unreachable(), out)
            }
            _ => {}
        }
        let opposition = self.opposition(now);
        if let State::Serving(service) = &mut self.state {
            service.advance(now, running, opposition, out);
        }
        let (port, token, forwarding) = (self.number, self.token, self.forwards());
        if forwarding && let Some(from) = self.predecessor.take() {
            out.push(Action::TakeOver { port, token, from });
        }
        let probe = LanProbe { token, forwarding, listening: false };
        let home = self.standby().and_then(|standby| standby.home(now));
        self.prober.advance(now, home, |vlan| out.push(Action::Probe(port, vlan, probe)));
    }

    pub fn next_deadline(&self) -> Duration {
        let own = match &self.state {
            State::Down => return Duration::MAX,
            State::Standby(standby) if !self.lease.is_draining() => standby.end(),
            State::Standby(_) | State::Resuming => Duration::MAX,
            State::Serving(service) => service.next_deadline(),
        };
        own.min(self.prober.next_deadline()).min(self.lease.next_deadline())
    }
}
