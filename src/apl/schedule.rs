//! When a node advertises: periodically, when a link changes, and when it is asked to.

use std::time::Duration;

use rand::RngExt;

use super::Rng;
use super::floods::FLOOD_LINGER;

const NEVER: Duration = Duration::MAX;

/// A change waits from half of this to all of it, so that changes with one cause share a flood.
const TRIGGER_DELAY: Duration = Duration::from_millis(2);

/// The gap between triggered advertisements doubles from the first of these to the second.
const MIN_TRIGGER_GAP: Duration = Duration::from_millis(10);
const MAX_TRIGGER_GAP: Duration = Duration::from_secs(1);

/// A triggered advertisement may be lost, so it is repeated after each of these gaps.
const REPEAT_GAPS: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(1)];

/// Answers to a solicitation are spread over this much time for each node of the fabric.
const ANSWER_SPREAD: Duration = Duration::from_millis(2);

/// A node answers no sooner than this after its last advertisement, for each node of the fabric.
/// However many edges ask, the fabric then carries at most 100 answers a second.
const ANSWER_GAP: Duration = Duration::from_millis(10);

/// The longest that a fabric of `nodes` takes to answer a solicitation.
pub(super) fn answer_time(nodes: u32) -> Duration {
    (ANSWER_GAP + ANSWER_SPREAD) * nodes
}

/// A random time from half of `time` to all of it.
pub(super) fn jitter(time: Duration, rng: &mut Rng) -> Duration {
    time.mul_f64(rng.random_range(0.5..=1.0))
}

/// The timers behind a node's own advertisements. Any advertisement satisfies all of them.
#[derive(Debug)]
pub(super) struct Schedule {
    period: Duration,
    periodic: Duration,
    triggered: Duration,
    /// A repeat, or an answer to a solicitation.
    requested: Duration,
    /// Someone who learns from the copies of a flood waits for the next advertisement.
    full_wanted: bool,
    /// Until this time, some node is known to learn from the copies of every flood.
    greedy_until: Duration,
    /// The next advertisement reports a lost link.
    urgent: bool,
    /// Carrier sense puts everything else off until this time.
    deferred: Duration,
    last_sent: Duration,
    last_triggered: Duration,
    trigger_gap: Duration,
    repeats_sent: usize,
}

impl Schedule {
    pub fn new(now: Duration, period: Duration) -> Self {
        Self {
            period,
            periodic: now + period,
            triggered: NEVER,
            requested: NEVER,
            full_wanted: false,
            greedy_until: now,
            urgent: false,
            deferred: now,
            last_sent: now,
            last_triggered: now,
            trigger_gap: Duration::ZERO,
            repeats_sent: REPEAT_GAPS.len(),
        }
    }

    pub fn deadline(&self) -> Duration {
        let due = self.periodic.min(self.triggered).min(self.requested);
        if self.urgent { due } else { due.max(self.deferred) }
    }

    pub fn is_urgent(&self) -> bool {
        self.urgent
    }

    /// Our links have changed.
    pub fn trigger(&mut self, now: Duration, urgent: bool, rng: &mut Rng) {
        self.urgent |= urgent;
        if self.triggered != NEVER {
            return;
        }
        if now >= self.last_triggered + self.trigger_gap * 2 {
            self.trigger_gap = Duration::ZERO;
        }
        self.triggered =
            now.max(self.last_triggered + self.trigger_gap) + jitter(TRIGGER_DELAY, rng);
    }

    /// There is news that can wait for the first repeat, if that is still to come.
    pub fn amend(&mut self, now: Duration, rng: &mut Rng) {
        if self.repeats_sent == 0 {
            self.request(now + REPEAT_GAPS[0]);
        } else {
            self.trigger(now, false, rng);
        }
    }

    /// An edge has asked a fabric of about `nodes` to advertise.
    pub fn answer(&mut self, now: Duration, nodes: u32, full: bool, rng: &mut Rng) {
        let earliest = now.max(self.last_sent + ANSWER_GAP * nodes);
        self.request(earliest + (ANSWER_SPREAD * nodes).mul_f64(rng.random()));
        self.full_wanted |= full;
    }

    /// A node that learns from the copies of a flood is there until `time`.
    pub fn note_greed(&mut self, time: Duration) {
        self.greedy_until = self.greedy_until.max(time);
    }

    /// Advertises at `time`, if not before.
    pub fn request(&mut self, time: Duration) {
        self.requested = self.requested.min(time);
    }

    /// Backs off for about the length of a flood.
    pub fn defer(&mut self, now: Duration, rng: &mut Rng) {
        self.deferred = now + (FLOOD_LINGER * 2).mul_f64(rng.random());
    }

    /// Notes that an advertisement leaves now. True if a plain flood will do for it.
    pub fn send(&mut self, now: Duration, nodes: u32, rng: &mut Rng) -> bool {
        let triggered = self.triggered != NEVER;
        let (full, periodic) = (triggered || self.full_wanted, now >= self.periodic);
        if triggered {
            self.last_triggered = now;
            self.trigger_gap = (self.trigger_gap * 2).clamp(MIN_TRIGGER_GAP, MAX_TRIGGER_GAP);
            self.repeats_sent = 0;
        } else {
            self.repeats_sent = self.repeats_sent.saturating_add(1);
        }
        if full || periodic {
            self.periodic = now + self.period / 2 + jitter(self.period / 2, rng);
        }
        self.requested = REPEAT_GAPS
            .get(self.repeats_sent)
            .map_or(NEVER, |&gap| now + jitter(gap + ANSWER_GAP * nodes, rng));
        (self.triggered, self.full_wanted, self.urgent) = (NEVER, false, false);
        self.last_sent = now;
        !(full || periodic && now < self.greedy_until)
    }
}
