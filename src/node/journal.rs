//! The slow path's log. The wire causes its lines, so their rate has a bound.

use std::fmt::Display;
use std::time::Duration;

use log::Level;

use crate::text::printable;

const BURST: u32 = 200;
const INTERVAL: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Journal {
    /// When the lines so far would all have been written, at one for each interval.
    paid_until: Duration,
    pub suppressed: u64,
    admitted: u64,
}

impl Journal {
    pub fn write(&mut self, now: Duration, level: Level, message: impl Display) {
        if self.paid_until >= now + BURST * INTERVAL {
            self.suppressed += 1;
            return;
        }
        self.paid_until = self.paid_until.max(now) + INTERVAL;
        let missed = self.suppressed - std::mem::replace(&mut self.admitted, self.suppressed);
        let note = if missed > 0 {
            format!(" ({missed} lines left out before this)")
        } else {
            String::new()
        };
        log::log!(level, "{}{note}", printable(&message.to_string()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_storm_of_lines_is_cut_off_and_counted() {
        let mut journal = Journal::default();
        (0..1000).for_each(|_| journal.write(Duration::ZERO, Level::Info, "flap"));
        assert_eq!(journal.suppressed, 800);
        (0..20).for_each(|_| journal.write(Duration::from_secs(1), Level::Info, "flap"));
        assert_eq!(journal.suppressed, 810);
    }
}
