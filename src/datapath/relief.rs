//! A worker with next to nothing to forward takes the slow path's turns itself.
//!
//! Otherwise a control frame wakes the worker, then the slow path's thread, and then the worker
//! again to send what follows from it. Those wake-ups are most of what an idle node costs.

use std::time::{Duration, Instant};

/// A worker that moves more than this many frames in this time, in rounds that had traffic,
/// leaves the slow path alone, until such a time has passed with fewer.
const LIGHT_LOAD: usize = 16;
const WINDOW: Duration = Duration::from_millis(100);

/// The slow path, as a worker sees it.
pub trait Duty: Send {
    /// Takes one turn, and says when the next is due. `None` if there is more than a turn's work.
    fn take_turn(&self) -> Option<Instant>;

    /// Has its own thread go on.
    fn hand_back(&self);
}

pub(super) struct Relief {
    duty: Box<dyn Duty>,
    /// When the next turn is due, while the turns are ours.
    due: Option<Instant>,
    is_busy: bool,
    /// The frames forwarded in the present window.
    traffic: usize,
    window_end: Instant,
}

impl Relief {
    pub fn new(duty: Box<dyn Duty>, now: Instant) -> Self {
        Self { duty, due: None, is_busy: false, traffic: 0, window_end: now }
    }

    /// Call this after each round, with the frames that it forwarded. True if it took a turn.
    #[inline]
    pub fn serve(
        &mut self,
        now: Instant,
        traffic: usize,
        has_punts: impl FnOnce() -> bool,
    ) -> bool {
        if now >= self.window_end {
            self.is_busy = std::mem::take(&mut self.traffic) > LIGHT_LOAD;
            self.window_end = now + WINDOW;
        }
        self.traffic += traffic;
        if self.is_busy || self.traffic > LIGHT_LOAD {
            self.resign();
            return false;
        }
        if self.due.is_some_and(|due| now < due) && !has_punts() {
            return false;
        }
        self.due = self.duty.take_turn();
        if self.due.is_none() {
            self.is_busy = true;
            self.duty.hand_back();
        }
        true
    }

    #[inline]
    pub fn resign(&mut self) {
        if self.due.take().is_some() {
            self.duty.hand_back();
        }
    }

    /// How long the worker may sleep.
    pub fn patience(&self, now: Instant) -> Duration {
        self.due.map_or(Duration::MAX, |due| due.saturating_duration_since(now))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::*;

    /// Its next turn is always due at one time. It counts how often it is handed back.
    struct Timer(Instant, Arc<AtomicUsize>);

    impl Duty for Timer {
        fn take_turn(&self) -> Option<Instant> {
            Some(self.0)
        }

        fn hand_back(&self) {
            self.1.fetch_add(1, Relaxed);
        }
    }

    #[test]
    fn turns_are_taken_when_due_and_handed_back_while_there_is_traffic() {
        let (start, handed_back) = (Instant::now(), Arc::<AtomicUsize>::default());
        let mut relief =
            Relief::new(Box::new(Timer(start + WINDOW / 2, handed_back.clone())), start);
        assert!(relief.serve(start, LIGHT_LOAD, || false));
        assert_eq!(relief.patience(start), WINDOW / 2);
        assert!(!relief.serve(start, 0, || false));
        assert!(relief.serve(start, 0, || true) && relief.serve(start + WINDOW / 2, 0, || false));

        assert!(!relief.serve(start + WINDOW / 2, 1, || true));
        assert_eq!((handed_back.load(Relaxed), relief.patience(start)), (1, Duration::MAX));
        assert!(!relief.serve(start + WINDOW, 0, || true));
        assert!(relief.serve(start + WINDOW * 2, 0, || false));
    }
}
