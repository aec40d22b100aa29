//! Whether a frame was refused for want of carrier, found out without making a worker wait.
//!
//! A veth without carrier gives the same error as a full queue, and its event may come a second
//! late. Only ethtool can tell, and it takes the kernel's RTNL lock, which other programs hold
//! for long. So a worker keeps its frames, and has the thread that watches the devices ask.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crate::io::LinkEvents;

/// How long frames wait for an answer. It is shorter than a lane's stall limit.
const PATIENCE: Duration = Duration::from_millis(40);
/// How long a carrier that was found explains further refusals, so that few are asked about.
const TRUST: Duration = Duration::from_millis(10);

/// What was last seen of one interface's carrier.
#[derive(Default)]
pub struct Carrier {
    is_lost: AtomicBool,
    looks_begun: AtomicU64,
    looks_ended: AtomicU64,
}

impl Carrier {
    /// Tells the workers what `look` finds.
    pub fn update(&self, look: impl FnOnce() -> bool) -> bool {
        let number = self.looks_begun.fetch_add(1, SeqCst) + 1;
        let is_there = look();
        self.is_lost.store(!is_there, SeqCst);
        self.looks_ended.fetch_max(number, SeqCst);
        is_there
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Present,
    Lost,
    /// Frames must not be offered: once the kernel has noted a loss, it swallows them.
    Awaited,
}

enum State {
    Calm,
    /// Only a look that began after this one can answer.
    Asked {
        after: u64,
        at: Instant,
    },
    Answered {
        at: Instant,
    },
}

/// One transmit queue's questions about the carrier.
pub struct Inquiry {
    carrier: Arc<Carrier>,
    state: State,
}

impl Inquiry {
    pub fn new(carrier: Arc<Carrier>) -> Self {
        Self { carrier, state: State::Calm }
    }

    /// `now` is called only while a question is open.
    pub fn verdict(&mut self, now: impl FnOnce() -> Instant) -> Verdict {
        if let State::Asked { after, at } = self.state {
            let now = now();
            if self.carrier.looks_ended.load(SeqCst) <= after && now - at < PATIENCE {
                return Verdict::Awaited;
            }
            self.state = State::Answered { at: now.min(at + PATIENCE) };
        }
        if self.carrier.is_lost.load(SeqCst) { Verdict::Lost } else { Verdict::Present }
    }

    /// Asks why a frame was refused. False if the carrier was there a moment ago.
    pub fn ask(&mut self, now: Instant) -> bool {
        if matches!(self.state, State::Answered { at } if now - at < TRUST) {
            return false;
        }
        self.state = State::Asked { after: self.carrier.looks_begun.load(SeqCst), at: now };
        LinkEvents::announce();
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_look_that_began_after_the_refusal_answers() {
        let (carrier, now) = (Arc::<Carrier>::default(), Instant::now());
        let mut inquiry = Inquiry::new(carrier.clone());
        assert!(carrier.update(|| inquiry.ask(now)));
        assert_eq!(inquiry.verdict(|| now), Verdict::Awaited);
        carrier.update(|| false);
        assert_eq!(inquiry.verdict(|| now), Verdict::Lost);
        carrier.update(|| true);
        assert_eq!(inquiry.verdict(|| now), Verdict::Present);
    }

    #[test]
    fn frames_wait_neither_for_ever_nor_at_each_refusal() {
        let (mut inquiry, now) = (Inquiry::new(Arc::default()), Instant::now());
        assert!(inquiry.ask(now));
        assert_eq!(inquiry.verdict(|| now + PATIENCE / 2), Verdict::Awaited);
        assert_eq!(inquiry.verdict(|| now + PATIENCE), Verdict::Present);
        assert!(!inquiry.ask(now + PATIENCE + TRUST / 2));
        assert!(inquiry.ask(now + PATIENCE + TRUST));
    }
}
