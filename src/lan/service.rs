//! A port's time in service: it listens in each VLAN before it forwards there.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use super::output::{Action, Output};
use super::timing::{LISTENING_PROBES, RUNOFF, SETTLING, TICK};
use crate::wire::Port;
use crate::wire::lan::{LanProbe, LanToken, Vlan};

/// How many VLANs are listened in at once. The others wait their turn.
const MAX_LISTENING: usize = 64;
/// The least time between two terms that repeat the cleared VLANs, which may be thousands.
const REPEAT_INTERVAL: Duration = Duration::from_secs(1);

/// What speaks against forwarding.
#[derive(Clone, Copy)]
pub enum Opposition {
    None,
    /// A port has forwarded for a while, and no claim has come from it.
    Standing,
    /// A port has just begun to forward, or is about to.
    Recent,
}

struct Listening {
    vlan: Vlan,
    unanswered: u8,
    /// From then on no probe holds this VLAN back, since a host may be forging them.
    limit: Duration,
}

impl Listening {
    fn is_held_back(&self, now: Duration, opposition: Opposition) -> bool {
        match opposition {
            Opposition::None => false,
            Opposition::Standing => now + RUNOFF < self.limit,
            Opposition::Recent => now < self.limit,
        }
    }
}

pub struct Service {
    port: Port,
    token: LanToken,
    term: u64,
    /// When the first VLAN was cleared.
    since: Option<Duration>,
    cleared: BTreeSet<u16>,
    /// The ids in `listening`.
    wanted: BTreeSet<u16>,
    listening: VecDeque<Listening>,
    /// Another port may have forwarded the frames that wait, so they must not go on.
    overtaken: bool,
    earliest_repeat: Duration,
    last_probe: Duration,
    next_tick: Duration,
}

impl Service {
    pub fn new(port: Port, token: LanToken, term: u64) -> Self {
        Self {
            port,
            token,
            term,
            since: None,
            cleared: BTreeSet::new(),
            wanted: BTreeSet::new(),
            listening: VecDeque::new(),
            overtaken: false,
            earliest_repeat: Duration::ZERO,
            last_probe: Duration::ZERO,
            next_tick: Duration::ZERO,
        }
    }

    /// There is none while the port only waits for a rival.
    pub fn term(&self) -> Option<u64> {
        (self.forwards() || !self.overtaken).then_some(self.term)
    }

    pub fn forwards(&self) -> bool {
        self.since.is_some()
    }

    pub fn is_established(&self, now: Duration) -> bool {
        self.since.is_some_and(|since| now >= since + SETTLING)
    }

    pub fn has_cleared(&self, id: u16) -> bool {
        self.cleared.contains(&id)
    }

    pub fn listen(&mut self, vlan: Vlan, limit: Duration) {
        if !self.has_cleared(vlan.id) && self.wanted.insert(vlan.id) {
            self.listening.push_back(Listening { vlan, unanswered: 0, limit });
        }
    }

    pub fn note_overtaken(&mut self) {
        self.overtaken |= !self.listening.is_empty();
    }

    /// Probes only count while the workers run, who send them and take the answers.
    pub fn advance(
        &mut self,
        now: Duration,
        running: Duration,
        opposition: Opposition,
        out: &mut Output,
    ) {
        if now < self.next_deadline() {
            return;
        }
        self.next_tick = now + TICK;
        if running < self.last_probe {
            return;
        }
        let mut unopposed = Vec::new();
        let probe = LanProbe { token: self.token, forwarding: self.forwards(), listening: true };
        for listening in self.listening.iter_mut().take(MAX_LISTENING) {
            if listening.is_held_back(now, opposition) {
                (listening.unanswered, self.overtaken) = (0, true);
            } else if listening.unanswered < LISTENING_PROBES {
                listening.unanswered += 1;
                self.last_probe = now;
                out.push(Action::Probe(self.port, listening.vlan, probe));
            } else {
                unopposed.push(listening.vlan);
            }
        }
        if !unopposed.is_empty() {
            self.clear(now, &unopposed, out);
        }
    }

    fn clear(&mut self, now: Duration, vlans: &[Vlan], out: &mut Output) {
        // A fresh term drops the frames that wait.
        if std::mem::take(&mut self.overtaken) && now >= self.earliest_repeat {
            self.term = out.next_term();
            if self.forwards() {
                self.earliest_repeat = now + REPEAT_INTERVAL;
            }
            self.cleared.iter().for_each(|&id| out.push(Action::Clear(self.port, id)));
        }
        self.since.get_or_insert(now);
        for &vlan in vlans {
            self.wanted.remove(&vlan.id);
            self.cleared.insert(vlan.id);
            out.push(Action::Probe(self.port, vlan, LanProbe::forwarding(self.token)));
            out.push(Action::Clear(self.port, vlan.id));
        }
        self.listening.retain(|listening| self.wanted.contains(&listening.vlan.id));
    }

    pub fn next_deadline(&self) -> Duration {
        if self.listening.is_empty() { Duration::MAX } else { self.next_tick }
    }
}
