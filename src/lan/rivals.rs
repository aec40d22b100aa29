//! The other nodes' ports that one port has heard, and the rate of its claims against them.

use std::time::Duration;

use arrayvec::ArrayVec;

use super::timing::{MEMORY, PROBE_INTERVAL, SILENCE};
use crate::wire::lan::LanToken;

const MAX_RIVALS: usize = 16;
/// The time that earns one claim. It bounds what a host can make us send.
const CLAIM_COST: Duration = Duration::from_millis(25);
/// How many claims may be sent at once. Half are kept for rivals that forward.
const CLAIM_BURST: u32 = 16;

struct Rival {
    token: LanToken,
    forwarding: bool,
    heard: Duration,
    /// When it was first heard to forward.
    began: Duration,
    /// Until then, its forwarding holds us back.
    heeded_until: Duration,
    next_claim: Duration,
}

impl Rival {
    fn forwards(&self, now: Duration) -> bool {
        self.forwarding && now < self.heard + SILENCE
    }
}

pub enum Answer {
    Claim,
    /// It was claimed a moment ago.
    NotDue,
    OverRate,
}

#[derive(Default)]
pub struct Rivals {
    recent: ArrayVec<Rival, MAX_RIVALS>,
    known_until: Duration,
    /// When the claims sent so far will have been earned.
    earned_at: Duration,
}

impl Rivals {
    pub fn are_known(&self, now: Duration) -> bool {
        now < self.known_until
    }

    /// A rival that has just begun to forward is heeded until `heeded_until`.
    pub fn hear(
        &mut self,
        now: Duration,
        token: LanToken,
        forwarding: bool,
        heeded_until: Duration,
    ) {
        self.known_until = now + MEMORY;
        if let Some(rival) = self.find(token) {
            if forwarding && !rival.forwards(now) {
                (rival.began, rival.heeded_until, rival.next_claim) = (now, heeded_until, now);
            }
            (rival.forwarding, rival.heard) = (forwarding, now);
            return;
        }
        let rival =
            Rival { token, forwarding, heard: now, began: now, heeded_until, next_claim: now };
        if let Err(full) = self.recent.try_push(rival)
            && let Some(least) =
                self.recent.iter_mut().min_by_key(|it| (it.forwards(now), it.heard))
            && (forwarding || !least.forwards(now))
        {
            *least = full.element();
        }
    }

    pub fn forget(&mut self, token: LanToken) {
        self.recent.retain(|rival| rival.token != token);
    }

    /// When `token` was last heard, if it forwards.
    pub fn heard_forwarding(&self, now: Duration, token: LanToken) -> Option<Duration> {
        let rival = self.recent.iter().find(|rival| rival.token == token)?;
        rival.forwards(now).then_some(rival.heard)
    }

    /// When the latest of the rivals that hold us back began to forward.
    pub fn holding_since(&self, now: Duration) -> Option<Duration> {
        let holds = |rival: &&Rival| rival.forwards(now) && now < rival.heeded_until;
        self.recent.iter().filter(holds).map(|rival| rival.began).max()
    }

    pub fn heed_until(&mut self, until: impl Fn(LanToken) -> Duration) {
        self.recent.iter_mut().for_each(|rival| rival.heeded_until = until(rival.token));
    }

    /// Makes a claim due for every rival, and gives those that forward.
    pub fn reopen(&mut self, now: Duration) -> ArrayVec<LanToken, MAX_RIVALS> {
        self.recent.iter_mut().for_each(|rival| rival.next_claim = now);
        self.recent.iter().filter(|rival| rival.forwards(now)).map(|rival| rival.token).collect()
    }

    pub fn answer(&mut self, now: Duration, token: LanToken) -> Answer {
        let earned_at = self.earned_at.max(now) + CLAIM_COST;
        let Some(rival) = self.find(token) else { return Answer::OverRate };
        let burst = if rival.forwarding { CLAIM_BURST } else { CLAIM_BURST / 2 };
        if now < rival.next_claim {
            return Answer::NotDue;
        } else if earned_at > now + CLAIM_COST * burst {
            return Answer::OverRate;
        }
        rival.next_claim = now + PROBE_INTERVAL / 2;
        self.earned_at = earned_at;
        Answer::Claim
    }

    fn find(&mut self, token: LanToken) -> Option<&mut Rival> {
        self.recent.iter_mut().find(|rival| rival.token == token)
    }
}
