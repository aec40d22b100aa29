//! The slow path's log. The wire causes its lines, so their rate has a bound.
//! Standard error may block, so another thread writes them.

use std::fmt::Display;
use std::time::{Duration, Instant};
use std::{io, thread};

use crossbeam::channel::{Sender, bounded};
use log::Level;

use super::record::PortRecord;
use crate::text::printable;

const BURST: u32 = 200;
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Journal {
    lines: Sender<(Level, String)>,
    started: Instant,
    /// When the lines so far would all have been written, at one for each interval.
    paid_until: Duration,
    pub suppressed: u64,
    /// How many of the suppressed lines the log has owned up to.
    admitted: u64,
}

impl Journal {
    pub fn new() -> io::Result<Self> {
        let (lines, queue) = bounded::<(Level, String)>(2 * BURST as usize);
        let write = |(level, line): (Level, String)| log::log!(level, "{}", printable(&line));
        thread::Builder::new()
            .name("log".to_owned())
            .spawn(move || queue.iter().for_each(write))?;
        Ok(Self {
            lines,
            started: Instant::now(),
            paid_until: Duration::ZERO,
            suppressed: 0,
            admitted: 0,
        })
    }

    /// Writes a line, about one port or about the node.
    pub fn write_of(&mut self, level: Level, port: Option<&PortRecord>, message: impl Display) {
        let subject = port.map(|port| format!("port {}: ", port.name)).unwrap_or_default();
        self.write(self.started.elapsed(), level, format_args!("{subject}{message}"));
    }

    fn write(&mut self, now: Duration, level: Level, message: impl Display) {
        let line = || match self.suppressed - self.admitted {
            0 => message.to_string(),
            missed => format!("{message} ({missed} lines left out before this)"),
        };
        if self.paid_until < now + BURST * INTERVAL && self.lines.try_send((level, line())).is_ok()
        {
            self.paid_until = self.paid_until.max(now) + INTERVAL;
            self.admitted = self.suppressed;
        } else {
            self.suppressed += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_storm_of_lines_is_cut_off_and_counted() {
        let mut journal = Journal::new().unwrap();
        (0..1000).for_each(|_| journal.write(Duration::ZERO, Level::Info, "flap"));
        assert_eq!(journal.suppressed, 800);
        (0..20).for_each(|_| journal.write(Duration::from_secs(1), Level::Info, "flap"));
        assert_eq!(journal.suppressed, 810);
    }
}
