//! The election as version 0.1.0 runs it on one host port, to be a peer in [`crate::lan_world`].
//!
//! It forwards as soon as it has carrier, in every VLAN, and its probes are untagged.

use std::cmp::Reverse;
use std::time::Duration;

use aplasia::lan::Action;
use aplasia::wire::NodeId;
use aplasia::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};

use crate::fabric::ms;

const HOLD: Duration = Duration::from_millis(850);

#[derive(Clone, Copy)]
enum State {
    Down,
    Forwarding { since: Duration },
    Standby { winner: NodeId, claimant: LanToken, until: Duration },
}

pub struct Released {
    id: NodeId,
    token: LanToken,
    state: State,
    last_probe: Duration,
    next_probe: Duration,
    answered: Vec<(LanToken, Duration)>,
    pub actions: Vec<Action>,
}

impl Released {
    pub fn new(id: NodeId, token: LanToken) -> Self {
        let (last_probe, next_probe) = Default::default();
        Self {
            id,
            token,
            state: State::Down,
            last_probe,
            next_probe,
            answered: vec![],
            actions: vec![],
        }
    }

    pub fn forwards(&self) -> bool {
        matches!(self.state, State::Forwarding { .. })
    }

    pub fn set_carrier(&mut self, now: Duration, up: bool) {
        self.state = if up { State::Forwarding { since: now } } else { State::Down };
        self.next_probe = now;
    }

    pub fn edge_found(&mut self, now: Duration) {
        self.hurry();
        for (token, _) in self.answered.clone().into_iter().filter(|&(_, at)| now < at + HOLD) {
            self.claim(now, token);
        }
    }

    pub fn edge_lost(&mut self, now: Duration, id: NodeId) {
        if let State::Standby { winner, until, .. } = &mut self.state
            && *winner == id
        {
            *until = now;
        }
    }

    pub fn hear_probe(&mut self, now: Duration, LanProbe { token, forwarding, .. }: LanProbe) {
        if let State::Standby { claimant, until, .. } = &mut self.state
            && (forwarding && token == *claimant && now < *until)
        {
            *until = now + HOLD;
        }
        if !self.forwards() {
            return;
        }
        self.answered.retain(|&(_, at)| now < at + HOLD);
        let has_room = self.answered.len() < 8;
        match self.answered.iter_mut().find(|(known, _)| *known == token) {
            Some((_, at)) if now >= *at + ms(125) => *at = now,
            None if has_room => {
                self.answered.push((token, now));
                self.hurry();
            }
            _ => return,
        }
        self.claim(now, token);
    }

    pub fn hear_claim(&mut self, now: Duration, from: NodeId, claim: LanClaim) {
        let yields = match self.state {
            State::Down => false,
            State::Standby { .. } => true,
            State::Forwarding { since } => {
                (claim.established, Reverse(from)) > (now - since >= ms(2000), Reverse(self.id))
            }
        };
        if yields && claim.heard == self.token {
            self.state =
                State::Standby { winner: from, claimant: claim.claimant, until: now + HOLD };
        }
    }

    /// Gives the next deadline.
    pub fn advance(&mut self, now: Duration) -> Duration {
        let takeover = match self.state {
            State::Down => return Duration::MAX,
            State::Standby { until, .. } if now < until => until,
            State::Standby { .. } => {
                self.set_carrier(now, true);
                Duration::MAX
            }
            State::Forwarding { .. } => Duration::MAX,
        };
        if now >= self.next_probe {
            (self.last_probe, self.next_probe) = (now, now + ms(250));
            let probe =
                LanProbe { token: self.token, forwarding: self.forwards(), listening: false };
            self.actions.push(Action::Probe(0, Vlan::NONE, probe));
        }
        self.next_probe.min(takeover)
    }

    fn hurry(&mut self) {
        self.next_probe = self.next_probe.min(self.last_probe + ms(10));
    }

    fn claim(&mut self, now: Duration, heard: LanToken) {
        if let State::Forwarding { since } = self.state {
            let established = now - since >= ms(2000);
            self.actions.push(Action::Claim(LanClaim { heard, established, claimant: self.token }));
        }
    }
}
