//! The election's times. `docs/lans.md` gives the bounds that follow from them.

use std::time::Duration;

pub const PROBE_INTERVAL: Duration = Duration::from_millis(250);
/// The time between a listening port's probes, and the least between two answers.
pub const TICK: Duration = Duration::from_millis(10);
/// How many probes must go unanswered before a VLAN is cleared.
pub const LISTENING_PROBES: u8 = 4;
/// How long a listening port waits for a better one, which by then forwards and says so.
pub const DEFERRAL: Duration = Duration::from_millis(60);
/// A port that is silent for this long has gone. Two probes in a row may be lost.
pub const SILENCE: Duration = Duration::from_millis(810);
/// After this long a port outranks newcomers, so that a restarted edge disturbs nobody.
pub const SETTLING: Duration = Duration::from_secs(2);
/// How long a port waits for the claim of one that it hears forwarding.
pub const HOLD_BACK: Duration = Duration::from_secs(2);
/// The same after a stall, when the node's links may be held down for up to 6.4 s.
pub const HOLD_BACK_AFTER_STALL: Duration = Duration::from_secs(7);
/// The end of a hold-back is kept for the ports that waited together to elect one.
pub const RUNOFF: Duration = Duration::from_millis(500);
/// How long the winner's probes are believed without a claim. Load may lose many claims,
/// but a host can replay probes.
pub const TRUST: Duration = Duration::from_secs(30);
/// How long a rival is reckoned with after its last sign.
pub const MEMORY: Duration = Duration::from_secs(3);
/// How long the workers get to drop the frames that piled up in a stall.
pub const DRAIN: Duration = Duration::from_millis(50);
/// The lease of a port without a rival.
pub const LONE_LEASE: Duration = Duration::from_secs(1);
/// No standby takes over sooner than this. A shorter lease would end with every hiccup.
pub const SHORTEST_SHARED_LEASE: Duration = TICK.saturating_mul(LISTENING_PROBES as u32);
/// With a rival, the lease ends before [`SILENCE`] has passed since our last probe.
pub const LONGEST_SHARED_LEASE: Duration = Duration::from_millis(500);
