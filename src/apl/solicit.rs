//! When a caching node asks the fabric to advertise, rather than wait out a period.
//!
//! It asks once the news has settled and its picture still has holes. That covers its own start,
//! two parts of a fabric that join, and lost frames.

use std::time::Duration;

use super::Rng;
use super::schedule::{answer_time, jitter};

/// News counts as settled after this long, plus [`SETTLE_PER_NODE`] for each node.
const SETTLE: Duration = Duration::from_millis(40);
const SETTLE_PER_NODE: Duration = Duration::from_millis(4);

/// After this many solicitations that filled no hole, the periodic advertisements must do.
const MAX_TRIES: u32 = 5;

#[derive(Debug, Default)]
pub(super) struct Solicitor {
    /// When to look for holes.
    review: Option<Duration>,
    /// Answers to an earlier solicitation may arrive until this time.
    answers_until: Duration,
    tries: u32,
}

impl Solicitor {
    pub fn deadline(&self) -> Duration {
        self.review.map_or(Duration::MAX, |time| time.max(self.answers_until))
    }

    /// The picture has changed. `progress` if by a node's first advertisement.
    pub fn note_news(&mut self, now: Duration, nodes: u32, progress: bool, rng: &mut Rng) {
        if progress || self.review.is_none() {
            self.review = Some(now + jitter(SETTLE + SETTLE_PER_NODE * nodes, rng));
            self.tries = 0;
        }
    }

    /// Someone has asked. The answers are flooded, so they will reach us too.
    pub fn await_answers(&mut self, now: Duration, nodes: u32) {
        self.answers_until = now + (SETTLE + answer_time(nodes)) * (1 << self.tries);
    }

    /// Ends a review. True if the node should ask.
    pub fn conclude(&mut self, now: Duration, nodes: u32, has_holes: bool, rng: &mut Rng) -> bool {
        let ask = has_holes && self.tries < MAX_TRIES;
        self.review = None;
        if ask {
            self.await_answers(now, nodes);
            self.review = Some(self.answers_until + jitter(SETTLE, rng));
            self.tries += 1;
        }
        ask
    }
}
