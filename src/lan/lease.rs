//! How long a port may count on its state without the node being seen to run.

use std::time::Duration;

use super::timing::{DRAIN, LONE_LEASE, LONGEST_SHARED_LEASE, SHORTEST_SHARED_LEASE, TICK};

pub struct Lease {
    /// Its length while a rival is known.
    shared: Duration,
    until: Duration,
    renewed: Duration,
    /// After a stall: until when the workers must run, to have dropped its frames.
    draining_until: Option<Duration>,
}

impl Lease {
    pub fn new(patience: Duration) -> Self {
        let shared = patience.clamp(SHORTEST_SHARED_LEASE, LONGEST_SHARED_LEASE);
        Self { shared, until: Duration::ZERO, renewed: Duration::ZERO, draining_until: None }
    }

    pub fn until(&self) -> Duration {
        self.until
    }

    pub fn renewed(&self) -> Duration {
        self.renewed
    }

    pub fn is_draining(&self) -> bool {
        self.draining_until.is_some()
    }

    fn length(&self, has_rivals: bool) -> Duration {
        if has_rivals { self.shared } else { LONE_LEASE }
    }

    pub fn begin(&mut self, now: Duration, has_rivals: bool) {
        (self.until, self.renewed) = (now + self.length(has_rivals), now);
    }

    /// If the lease has run out, begins to drain, and gives the length of the stall.
    pub fn take_stall(&mut self, now: Duration, has_rivals: bool) -> Option<Duration> {
        let stall = (now >= self.until).then(|| now - self.renewed)?;
        self.begin(now, has_rivals);
        self.draining_until = Some(now + DRAIN);
        Some(stall)
    }

    /// A lease that gets shorter counts from `now`, since `running` may be as old as the
    /// longer one allowed.
    pub fn renew(&mut self, now: Duration, running: Duration, has_rivals: bool) {
        let length = self.length(has_rivals);
        (self.until, self.renewed) = (self.until.min(now + length).max(running + length), now);
        self.draining_until.take_if(|until| running >= *until);
    }

    pub fn next_deadline(&self) -> Duration {
        let wait = (self.until.saturating_sub(self.renewed) / 4).max(Duration::from_micros(250));
        self.renewed + if self.is_draining() { wait.min(TICK) } else { wait }
    }
}
