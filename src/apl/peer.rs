//! The far end of one link, and the timers that watch it.

use std::time::Duration;

use super::mtu::Prober;
use crate::wire::control::{Adjacency, Capabilities, Endpoint, Hello};
use crate::wire::{NodeId, Port};

/// How long a link that failed once must be heard before it is used again.
const FIRST_HOLD_DOWN: Duration = Duration::from_millis(200);

/// Each further failure doubles the hold-down, up to 6.4 s.
const MAX_FLAPS: u32 = 6;

/// Each such time in use forgives one failure.
const FORGIVE_AFTER: Duration = Duration::from_secs(2);

/// A link counts as lossy until this many hellos in a row have arrived.
const CLEAN_HELLOS: u8 = 200;

/// The node at the other end of a link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Neighbor {
    pub(super) endpoint: Endpoint,
    name: Box<str>,
    /// The larger of the costs that the two ends give the link.
    pub(super) cost: u16,
    /// What our LoN gives as the link's MTU.
    pub(super) mtu: Option<u16>,
    /// It says that frames to it get lost.
    misses_frames: bool,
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

    /// How often to send it a frame that must not be lost. Nothing acknowledges a flood, and over
    /// a long chain of lossy links few would arrive.
    pub(super) fn redundancy(&self) -> usize {
        1 + usize::from(self.misses_frames)
    }

    pub(super) fn link(&self, port: Port) -> Adjacency {
        Adjacency {
            port,
            peer: self.id(),
            peer_port: self.remote_port(),
            cost: self.cost,
            mtu: self.mtu,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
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
pub(super) struct Peer {
    pub neighbor: Neighbor,
    pub state: State,
    pub hears_us: bool,
    pub sequence: u32,
    pub capabilities: Capabilities,
    pub stated_cost: u16,
    pub device_mtu: Option<u16>,
    /// Only while the link is two-way, and both ends probe.
    pub prober: Option<Box<Prober>>,
    interval: Duration,
    last_heard: Duration,
    /// Probes sent since it was last heard.
    probes: u32,
    flaps: u32,
    /// Hellos that must yet arrive without a gap before the link counts as clean.
    lossy_for: u8,
}

impl Peer {
    pub fn new(hello: &Hello<'_>, own_cost: u16) -> Self {
        let cost = own_cost.max(hello.cost);
        Self {
            neighbor: Neighbor {
                endpoint: hello.sender,
                name: hello.name.into(),
                cost,
                mtu: None,
                misses_frames: false,
            },
            state: State::Lost,
            hears_us: false,
            sequence: hello.sequence,
            capabilities: hello.capabilities,
            stated_cost: hello.cost,
            device_mtu: hello.device_mtu,
            prober: None,
            interval: hello.interval,
            last_heard: Duration::ZERO,
            probes: 0,
            flaps: 0,
            lossy_for: 0,
        }
    }

    pub fn is_two_way(&self) -> bool {
        matches!(self.state, State::TwoWay { .. })
    }

    pub fn take_hello(&mut self, now: Duration, hello: &Hello<'_>, us: Endpoint) {
        if self.state == State::Lost {
            self.state = State::HeldDown { until: now + self.hold_down() };
        } else if hello.sequence == self.sequence.wrapping_add(1) {
            self.lossy_for = self.lossy_for.saturating_sub(1);
        } else {
            self.lossy_for = CLEAN_HELLOS;
        }
        (self.sequence, self.interval) = (hello.sequence, hello.interval);
        (self.stated_cost, self.device_mtu) = (hello.cost, hello.device_mtu);
        self.hears_us = hello.hears == Some(us);
        self.neighbor.misses_frames = hello.lossy;
        self.hear(now);
    }

    pub fn hear(&mut self, now: Duration) {
        (self.last_heard, self.probes) = (now, 0);
    }

    pub fn is_lossy(&self) -> bool {
        self.lossy_for > 0
    }

    /// Whether it is to be probed, and whether it is lost, at a call that came `lateness` late.
    pub fn check_silence(&mut self, now: Duration, lateness: Duration) -> (bool, bool) {
        if self.state == State::Lost {
            return (false, false);
        }
        // While we were not running, neither may the neighbour have been: that is no silence.
        let stall = lateness.saturating_sub(self.interval / 4);
        self.last_heard = now.min(self.last_heard + stall);
        let probe = now >= self.probe_at();
        self.probes += u32::from(probe);
        (probe, now >= self.lost_at())
    }

    /// Lengthens the next hold-down, for a failure after `uptime` in use.
    pub fn count_flap(&mut self, uptime: Duration) {
        let forgiven = uptime.div_duration_f32(FORGIVE_AFTER) as u32;
        self.flaps = (self.flaps.saturating_sub(forgiven) + 1).min(MAX_FLAPS);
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

    pub fn deadline(&self) -> Duration {
        let silence = self.probe_at().min(self.lost_at());
        match self.state {
            State::Lost => Duration::MAX,
            State::HeldDown { until } => silence.min(until),
            State::Heard | State::TwoWay { .. } => {
                self.prober.as_ref().map_or(silence, |prober| silence.min(prober.deadline()))
            }
        }
    }
}
