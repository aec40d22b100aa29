//! What the election asks of the node.

use std::collections::VecDeque;
use std::time::Duration;

use crate::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};
use crate::wire::{NodeId, Port};

/// What a host port does with frames other than probes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty {
    /// It drops them, and has no carrier.
    Down,
    /// It drops them.
    Standby,
    /// Until the clock passes `until`, it passes those of the VLANs that were cleared in this
    /// term. The others wait, and are dropped if the term ends. No term is used twice.
    Forwarding { term: u64, until: Duration },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Probe(Port, Vlan, LanProbe),
    /// To be sent to every edge within reach.
    Claim(LanClaim),
    /// The VLAN with this id may pass, for the term that the port's [`Duty`] has when this is polled.
    Clear(Port, u16),
    /// That node forwards for the port's LAN.
    StandBy(Port, NodeId),
    /// The port forwards in place of one of `from`, which is our own id if the node is unknown.
    TakeOver {
        port: Port,
        token: LanToken,
        from: NodeId,
    },
}

impl Action {
    pub(super) fn port(&self) -> Option<Port> {
        match *self {
            Self::Probe(port, ..)
            | Self::Clear(port, _)
            | Self::StandBy(port, _)
            | Self::TakeOver { port, .. } => Some(port),
            Self::Claim(_) => None,
        }
    }
}

#[derive(Default)]
pub struct Output {
    pub actions: VecDeque<Action>,
    pub ignored_probes: u64,
    terms: u64,
}

impl Output {
    pub fn push(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    pub fn next_term(&mut self) -> u64 {
        self.terms += 1;
        self.terms
    }
}
