//! How long a port may count on its state without the node being seen to run.

use std::time::Duration;

#[derive(Default)]
pub struct Lease {
    until: Duration,
    renewed: Duration,
}

impl Lease {
    pub fn new(now: Duration, length: Duration) -> Self {
        Self { until: now + length, renewed: now }
    }

    pub fn until(&self) -> Duration {
        self.until
    }

    pub fn renewed(&self) -> Duration {
        self.renewed
    }

    /// How long the node has stalled, if the lease has run out.
    pub fn stall(&self, now: Duration) -> Option<Duration> {
        (now >= self.until).then(|| now - self.renewed)
    }

    /// A lease that gets shorter counts from `now`, since `running` may be as old as the
    /// longer one allowed.
    pub fn renew(&mut self, now: Duration, running: Duration, length: Duration) {
        self.until = self.until.min(now + length).max(running + length);
        self.renewed = now;
    }

    pub fn next_renewal(&self) -> Duration {
        self.renewed + (self.until.saturating_sub(self.renewed) / 4).max(Duration::from_millis(1))
    }
}
