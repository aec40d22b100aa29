//! Measuring a link's MTU: the largest probe whose answer, which is as large, comes back.
//!
//! Probes go out in rounds, and the smallest size closes each. Its answer shows that the others
//! have had their time, so the search runs at the pace of the link, however long that is.

use std::time::Duration;

use crate::wire::control::MIN_MTU;

/// What a link counts as until it has been measured: the least that the fabric is meant for.
pub(super) const UNMEASURED_MTU: u16 = 1280;

const USUAL_MTUS: [u16; 3] = [1280, 1500, 9000];

/// Linux bridges and veths let this much more through than their MTU, as room for a VLAN tag.
const TAG_ROOM: u16 = 4;

/// Each round of the search cuts the sizes in doubt into this many parts.
const PARTS: u32 = 8;

/// A size is too large once this many rounds, each with this many copies of it, brought no answer.
const CONFIRMING_ROUNDS: u8 = 3;
const CONFIRMING_COPIES: usize = 5;

/// Those rounds are this far apart, so that one full queue does not take them all.
const CONFIRMING_PAUSE: Duration = Duration::from_millis(100);

/// A round that stays open is sent again after two round trips and the first of these times.
/// The wait then grows, up to the second, but slowly: the cause is most often a lost frame.
const MIN_PATIENCE: Duration = Duration::from_millis(30);
const MAX_PATIENCE: Duration = Duration::from_secs(2);

/// The round trip that is assumed until one has been seen.
const FIRST_ROUND_TRIP: Duration = Duration::from_millis(50);

/// One attempt to show that `hope` crosses the link, or else to find what does.
#[derive(Debug)]
struct Measurement {
    hope: u16,
    began: Duration,
    /// The largest size that was answered.
    crossed: u16,
    /// The sizes of the last round, without the one that closes it.
    tried: Vec<u16>,
    /// When that round was first sent, while it is open.
    open_since: Option<Duration>,
    /// Rounds in a row that tried nothing but one byte more than `crossed`.
    confirmations: u8,
}

impl Measurement {
    fn new(now: Duration, hope: u16) -> Self {
        Self { hope, began: now, crossed: 0, tried: Vec::new(), open_since: None, confirmations: 0 }
    }

    /// The least size that seems too large. It may only have been lost, so it is tried again.
    fn suspect(&self) -> u16 {
        self.tried.iter().copied().filter(|&size| size > self.crossed).fold(self.hope, u16::min)
    }

    fn is_confirming(&self) -> bool {
        self.suspect() - self.crossed == 1
    }

    fn plan_round(&mut self, ceiling: u16) {
        let (low, high) = (self.crossed, self.suspect());
        self.tried = if self.tried.is_empty() {
            // One byte more shows whether the link has grown.
            (self.hope..=self.hope.saturating_add(1).min(ceiling)).rev().collect()
        } else if self.is_confirming() {
            self.confirmations += 1;
            vec![high; CONFIRMING_COPIES]
        } else {
            let mut sizes = guesses(low, high);
            sizes.retain(|&size| low < size && size < high);
            sizes.push(high);
            sizes.dedup();
            sizes
        };
    }
}

/// Sizes to try between one that crosses and one that seems not to: the likely ones first.
fn guesses(low: u16, high: u16) -> Vec<u16> {
    if low == MIN_MTU && high > USUAL_MTUS[0] {
        return USUAL_MTUS.to_vec();
    }
    if USUAL_MTUS.contains(&low) {
        return vec![low + 1, low + TAG_ROOM, low + TAG_ROOM + 1];
    }
    (1..PARTS).map(|part| low + (u32::from(high - low) * part / PARTS) as u16).collect()
}

/// The figure that someone set on a device, if `size` is that and the room for a tag.
fn without_tag_room(size: u16) -> u16 {
    let set = size - TAG_ROOM;
    let is_round = set.is_multiple_of(10) || set.is_multiple_of(256);
    if set > MIN_MTU && (is_round || [576, 1492, 9001].contains(&set)) { set } else { size }
}

/// One end's measurements of a link, for as long as it is two-way.
#[derive(Debug)]
pub(super) struct Prober {
    /// The lesser of the two devices' MTUs. No probe is larger.
    ceiling: u16,
    /// The result of the last measurement. It stands until the next one has ended.
    largest: Option<u16>,
    running: Option<Measurement>,
    /// The least time from the end of one measurement to the next.
    period: Duration,
    patience: Duration,
    deadline: Duration,
}

impl Prober {
    pub fn new(now: Duration, ceiling: u16, period: Duration) -> Self {
        let (running, patience) = (Some(Measurement::new(now, ceiling)), FIRST_ROUND_TRIP * 2);
        Self { ceiling, largest: None, running, period, patience, deadline: now }
    }

    pub fn mtu(&self) -> Option<u16> {
        self.largest.map(|size| if size == self.ceiling { size } else { without_tag_room(size) })
    }

    /// The next measurement needs no call of its own: it begins with a hello.
    pub fn deadline(&self) -> Duration {
        if self.running.is_some() { self.deadline } else { Duration::MAX }
    }

    /// Follows the devices. What a device no longer takes is ruled out at once.
    pub fn set_ceiling(&mut self, now: Duration, ceiling: u16) {
        if ceiling != self.ceiling {
            self.largest = self.mtu().map(|size| size.min(ceiling));
            self.ceiling = ceiling;
            self.start_over(now);
        }
    }

    pub fn start_over(&mut self, now: Duration) {
        (self.running, self.deadline) = (Some(Measurement::new(now, self.ceiling)), now);
    }

    /// The sizes to send at this time, in order.
    pub fn advance(&mut self, now: Duration) -> Vec<u16> {
        if now < self.deadline {
            return Vec::new();
        }
        let hope = self.largest.unwrap_or(self.ceiling);
        let running = self.running.get_or_insert_with(|| Measurement::new(now, hope));
        if running.open_since.is_some() {
            self.patience = (self.patience * 5 / 4).min(MAX_PATIENCE);
        } else if running.confirmations == CONFIRMING_ROUNDS {
            let size = running.crossed;
            self.conclude(now, size);
            return Vec::new();
        } else {
            running.plan_round(self.ceiling);
            running.open_since = Some(now);
        }
        self.deadline = now + self.patience;
        running.tried.iter().copied().chain([MIN_MTU]).collect()
    }

    /// Takes the answer to a probe of `size` that left at `sent`.
    pub fn take_answer(&mut self, now: Duration, size: u16, sent: Duration) {
        let Some(round_trip) = now.checked_sub(sent).filter(|_| size <= self.ceiling) else {
            return;
        };
        let Some(running) = self.running.as_mut().filter(|it| sent >= it.began) else { return };
        self.patience = (round_trip * 2 + MIN_PATIENCE).min(MAX_PATIENCE);
        if size > running.hope {
            return self.start_over(now);
        }
        if size == running.hope {
            return self.conclude(now, size);
        }
        if size > running.crossed {
            (running.crossed, running.confirmations) = (size, 0);
        }
        if size == MIN_MTU && running.open_since.take_if(|since| sent >= *since).is_some() {
            // Some time is left for answers that this one has overtaken.
            let pause = if running.is_confirming() { CONFIRMING_PAUSE } else { Duration::ZERO };
            self.deadline = now + pause.max(round_trip / 8);
        }
    }

    fn conclude(&mut self, now: Duration, size: u16) {
        (self.largest, self.running, self.deadline) = (Some(size), None, now + self.period);
    }
}
