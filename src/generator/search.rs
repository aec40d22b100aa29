//! The highest rate without loss: the throughput of RFC 2544, 26.1.

use anyhow::Result;
use serde::Serialize;

use super::Report;

/// The search ends once it knows the rate to within this share.
const PRECISION: f64 = 0.01;
const MOST_TRIALS: usize = 12;

/// The field names are the keys of `aplasia gen --search --json`.
#[derive(Debug, Serialize)]
pub struct Search {
    /// The trial that sent fastest and lost nothing.
    pub best: Option<Report>,
    pub trials: Vec<Report>,
}

impl Search {
    /// Tries `ceiling`, and then halves the interval. `trial` gives None when interrupted.
    pub(super) fn run(
        ceiling: Option<f64>,
        mut trial: impl FnMut(Option<f64>) -> Result<Option<Report>>,
    ) -> Result<Self> {
        let mut trials = Vec::new();
        let (mut rate, mut low, mut high) = (ceiling, 0.0, 0.0);
        while let Some(report) = trial(rate)? {
            match (trials.is_empty(), report.is_loss_free()) {
                (true, true) => {}
                (true, false) => high = report.sent_rate(),
                (false, true) => low = rate.unwrap_or(low),
                (false, false) => high = rate.unwrap_or(high),
            }
            let hopeless = !report.frames_moved();
            trials.push(report);
            if hopeless || high - low <= high * PRECISION || trials.len() == MOST_TRIALS {
                break;
            }
            rate = Some(f64::midpoint(low, high));
        }
        let loss_free = trials.iter().filter(|report| report.is_loss_free());
        let best = loss_free.max_by(|a, b| a.sent_rate().total_cmp(&b.sent_rate())).cloned();
        Ok(Self { best, trials })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::{Receiving, Sending, Volume};
    use super::*;

    /// A search with a port that takes a million frames a second.
    fn search(capacity: u64) -> Search {
        let volume = |frames| Volume::new(frames, 0, Duration::from_secs(1));
        let trial = |rate: Option<f64>| {
            let sent = rate.unwrap_or(1e6) as u64;
            let tx = Sending { target_frames_per_s: rate, sent: volume(sent), refused: 0 };
            let (received, lost) = (volume(sent.min(capacity)), sent.saturating_sub(capacity));
            let rx = Receiving { received, lost, reordered: 0, duplicated: 0, latency_us: None };
            Ok(Some(Report { tx: Some(tx), rx: Some(rx) }))
        };
        Search::run(None, trial).unwrap()
    }

    #[test]
    fn it_closes_in_on_the_capacity_from_below() {
        for capacity in [100_000, 333_333, 999_000] {
            let share = search(capacity).best.unwrap().sent_rate() / capacity as f64;
            assert!((0.99..=1.0).contains(&share), "{capacity}: {share}");
        }
    }

    #[test]
    fn one_trial_is_enough_when_all_or_nothing_arrives() {
        let (all, nothing) = (search(u64::MAX), search(0));
        assert_eq!((all.trials.len(), all.best.unwrap().sent_rate()), (1, 1e6));
        assert!(nothing.trials.len() == 1 && nothing.best.is_none());
    }
}
