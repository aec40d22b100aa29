//! Saying a thing once in a while, however many frames call for it.

use std::hash::Hash;
use std::time::{Duration, Instant};

use foldhash::HashSet;

/// The most different things that are said in one period.
const MOST: usize = 256;

pub(super) struct Throttle<T> {
    period: Duration,
    ends: Option<Instant>,
    said: HashSet<T>,
}

impl<T: Hash + Eq> Throttle<T> {
    pub fn new(period: Duration) -> Self {
        Self { period, ends: None, said: HashSet::default() }
    }

    /// True the first time in each period that it is asked about `thing`.
    pub fn allows(&mut self, now: Instant, thing: T) -> bool {
        if self.ends.is_none_or(|ends| now >= ends) {
            self.ends = Some(now + self.period);
            self.said.clear();
        }
        self.said.len() < MOST && self.said.insert(thing)
    }
}
