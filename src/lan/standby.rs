//! How long a port stands by for the winner.
//!
//! Either the winner's claims or its probes keep it there, since load may lose one kind.

use std::time::Duration;

use super::timing::{SILENCE, TRUST};
use crate::wire::NodeId;
use crate::wire::lan::{LanProbe, LanToken, Vlan};

pub struct Standby {
    winner: NodeId,
    token: LanToken,
    /// The last sign that the winner forwards for this LAN.
    heard: Duration,
    claimed: Duration,
    /// Where and when the winner's last probe came in.
    probed: Option<(Vlan, Duration)>,
    departure: Option<Departure>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Departure {
    Resigned,
    OutOfReach,
}

impl Standby {
    pub fn new(now: Duration, winner: NodeId, token: LanToken, heard: Duration) -> Self {
        Self { winner, token, heard, claimed: now, probed: None, departure: None }
    }

    pub fn follow(&mut self, now: Duration, winner: NodeId, token: LanToken, heard: Duration) {
        let probed = self.probed.filter(|_| self.follows(token));
        *self = Self { probed, ..Self::new(now, winner, token, heard.max(self.heard)) };
    }

    pub fn follows(&self, token: LanToken) -> bool {
        self.token == token
    }

    pub fn hear_probe(&mut self, now: Duration, vlan: Vlan, probe: LanProbe) {
        if probe.forwarding && self.follows(probe.token) && now < self.claimed + TRUST {
            (self.heard, self.probed) = (now, Some((vlan, now)));
        }
    }

    pub fn hear_resignation(&mut self, token: LanToken) {
        if self.follows(token) {
            self.departure = Some(Departure::Resigned);
        }
    }

    pub fn set_reachable(&mut self, id: NodeId, reachable: bool) {
        if id == self.winner {
            self.departure = (!reachable).then_some(Departure::OutOfReach);
        }
    }

    /// Time in which our own node did not run is not the winner's silence.
    pub fn discount(&mut self, now: Duration, stall: Duration) {
        self.heard = now.min(self.heard + stall);
        self.claimed = now.min(self.claimed + stall);
    }

    pub fn end(&self) -> Duration {
        if self.departure.is_some() { Duration::ZERO } else { self.heard + SILENCE }
    }

    /// The winner's token, if the fabric has lost its node.
    pub fn unreachable(&self) -> Option<LanToken> {
        (self.departure == Some(Departure::OutOfReach)).then_some(self.token)
    }

    /// A VLAN that the winner is heard in.
    pub fn home(&self, now: Duration) -> Option<Vlan> {
        self.probed.filter(|&(_, at)| now < at + SILENCE).map(|(vlan, _)| vlan)
    }
}
