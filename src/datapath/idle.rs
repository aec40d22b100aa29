//! What a worker does when no frame is waiting.

use std::time::Duration;

use serde::Deserialize;

/// After a host's or a routed frame, more are likely to follow at once.
const SPIN: Duration = Duration::from_micros(200);
const SHORTEST_NAP: Duration = Duration::from_micros(20);
/// The longest that a frame waits in a queue that cannot wake its worker.
const LONGEST_NAP: Duration = Duration::from_millis(1);
const UNTIL_WOKEN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Idle {
    /// Sleep while there is no traffic
    #[default]
    Adaptive,
    /// Poll all the time, for the lowest latency
    Busy,
}

impl Idle {
    pub fn name(self) -> &'static str {
        match self {
            Self::Adaptive => "adaptive",
            Self::Busy => "busy",
        }
    }

    /// How long to sleep, after `quiet` without traffic. With `must_poll`, nothing will
    /// wake the worker when there is work, so it sleeps more the longer it is idle.
    pub(super) fn nap(self, quiet: Duration, must_poll: bool) -> Option<Duration> {
        match self {
            Self::Busy => None,
            Self::Adaptive if !must_poll => Some(UNTIL_WOKEN),
            Self::Adaptive => (quiet > SPIN).then(|| (quiet / 8).clamp(SHORTEST_NAP, LONGEST_NAP)),
        }
    }
}
