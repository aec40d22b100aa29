//! Counting the frames that arrive, in constant memory.

use std::time::Duration;

use hdrhistogram::Histogram;

use super::frames::Stamp;
use super::{Latency, Receiving, Volume};
use crate::wire::NodeId;

/// Duplicates are told apart for this many words of 64 sequence numbers.
const WINDOW: usize = 1 << 14;
/// With this unit a stamp's clock wraps after 34 s, which no frame in flight outlives.
const TICK_NS: u64 = 8;

/// The time as a stamp holds it. It is never 0.
#[inline]
pub fn ticks(now: Duration) -> u32 {
    ((now.as_nanos() as u64 / TICK_NS) as u32).max(1)
}

#[derive(Clone, Copy, Default)]
struct Word {
    number: u64,
    seen: u64,
}

pub struct Tally {
    /// Whose frames count. A sink takes the first generator that it hears.
    source: Option<NodeId>,
    window: Box<[Word]>,
    /// The highest sequence number of each flow.
    highest: Box<[u64]>,
    latency_ticks: Histogram<u64>,
    pub frames: u64,
    bytes: u64,
    reordered: u64,
    duplicated: u64,
}

impl Tally {
    pub fn new(source: Option<NodeId>) -> Self {
        Self {
            source,
            window: vec![Word::default(); WINDOW].into(),
            highest: vec![0; 1 << u16::BITS].into(),
            latency_ticks: Histogram::new_with_max(u32::MAX.into(), 3).expect("valid bounds"),
            frames: 0,
            bytes: 0,
            reordered: 0,
            duplicated: 0,
        }
    }

    /// Counts a frame that was read at `now`, in [`ticks`], unless it is someone else's.
    #[inline]
    pub fn add(&mut self, frame: &[u8], now: u32) {
        let Some((header, stamp)) = Stamp::read(frame) else { return };
        if *self.source.get_or_insert(header.source) != header.source {
            return;
        }
        if self.is_duplicate(stamp.sequence) {
            self.duplicated += 1;
            return;
        }
        self.frames += 1;
        self.bytes += frame.len() as u64;
        let highest = &mut self.highest[usize::from(header.flow_hash)];
        self.reordered += u64::from(stamp.sequence < *highest);
        *highest = stamp.sequence.max(*highest);
        if stamp.ticks != 0 {
            self.latency_ticks.saturating_record(now.wrapping_sub(stamp.ticks).into());
        }
    }

    #[inline]
    fn is_duplicate(&mut self, sequence: u64) -> bool {
        let (number, bit) = (sequence / 64, 1 << (sequence % 64));
        let word = &mut self.window[number as usize % WINDOW];
        if word.number > number {
            return false;
        }
        let seen = if word.number == number { word.seen } else { 0 };
        *word = Word { number, seen: seen | bit };
        seen & bit != 0
    }

    /// `sent` is None for a sink.
    pub fn report(&self, sent: Option<u64>, time: Duration) -> Receiving {
        let highest = self.highest.iter().max().filter(|_| self.frames > 0);
        let expected = sent.or(highest.map(|highest| highest.saturating_add(1))).unwrap_or(0);
        Receiving {
            received: Volume::new(self.frames, self.bytes, time),
            lost: expected.saturating_sub(self.frames),
            reordered: self.reordered,
            duplicated: self.duplicated,
            latency_us: (sent.is_some() && !self.latency_ticks.is_empty()).then(|| self.latency()),
        }
    }

    fn latency(&self) -> Latency {
        let at = |share| (self.latency_ticks.value_at_quantile(share) * TICK_NS) as f64 / 1e3;
        let [min, p50, p90, p99, p999, max] = [0.0, 0.5, 0.9, 0.99, 0.999, 1.0].map(at);
        Latency { samples: self.latency_ticks.len(), min, p50, p90, p99, p999, max }
    }
}

#[cfg(test)]
mod tests {
    use super::super::frames::new_source;
    use super::*;
    use crate::wire::{ETHERTYPE, Header, Kind, Route};

    fn frame(source: NodeId, flow_hash: u16, sequence: u64, ticks: u32) -> Vec<u8> {
        let (mut header, mut payload) = (Header::new(Kind::DATA, source, NodeId::ANY), [0; 12]);
        header.flow_hash = flow_hash;
        Stamp { sequence, ticks }.write(&mut payload);
        let routed = header.encode(&Route::from_ports(&[0]).unwrap(), &payload).unwrap();
        [&[2; 12][..], &ETHERTYPE.to_be_bytes(), &routed].concat()
    }

    #[test]
    fn loss_duplicates_and_reordering_within_a_flow_are_told_apart() {
        let (source, mut tally) = (new_source(), Tally::new(None));
        for (flow, sequence) in [(0, 0), (0, 3), (1, 1), (0, 2), (0, 3), (1, 6)] {
            tally.add(&frame(source, flow, sequence, 0), 1);
        }
        tally.add(&frame(NodeId::new(source.get() ^ 1), 0, 4, 0), 1);
        tally.add(&frame(source, 0, 5, 0)[..40], 1);
        let sink = tally.report(None, Duration::ZERO);
        assert_eq!(
            (sink.received.frames, sink.lost, sink.reordered, sink.duplicated),
            (5, 2, 1, 1)
        );
        assert_eq!(tally.report(Some(10), Duration::ZERO).lost, 5);
    }

    #[test]
    fn the_window_moves_on_and_the_clock_wraps() {
        let source = new_source();
        let mut tally = Tally::new(Some(source));
        for sequence in [0, 64 * WINDOW as u64, u64::MAX] {
            tally.add(&frame(source, 0, sequence, u32::MAX - 24), 100);
        }
        let report = tally.report(Some(3), Duration::ZERO);
        assert_eq!((report.lost, report.duplicated), (0, 0));
        assert_eq!(report.latency_us.unwrap().p50, 1.0);
        assert_eq!(tally.report(None, Duration::ZERO).lost, u64::MAX - 3);
    }
}
