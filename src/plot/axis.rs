//! A chart's axes: their ranges, their ticks and the ticks' labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use super::{CHARACTER, width};
use crate::text::{printable, shorten};

/// The most ticks that plotters asks for.
const TICKS: usize = 11;
/// An axis makes room for so many names, of so many characters.
const MAX_NAMES: (usize, usize) = (200, 80);

/// An axis, which fits itself to the data unless it is given a range.
pub struct Axis {
    pub(super) title: String,
    log: bool,
    whole: bool,
    range: Option<Range<f64>>,
    pub(super) names: Vec<String>,
}

/// An axis with its range settled.
pub(super) struct Scale {
    log: bool,
    whole: bool,
    range: Range<f64>,
    names: Vec<String>,
    /// The width that its labels share, where they stand side by side.
    room: usize,
}

impl Axis {
    /// An evenly divided axis.
    pub fn linear(title: impl Into<String>) -> Self {
        Self { title: title.into(), log: false, whole: false, range: None, names: Vec::new() }
    }

    /// An evenly divided axis with ticks at whole numbers only.
    pub fn count(title: impl Into<String>) -> Self {
        Self { whole: true, ..Self::linear(title) }
    }

    /// An upright axis on which 0, 1 and so on have these names, from the top down.
    /// Too many to read are left as numbers.
    pub fn names(names: Vec<String>) -> Self {
        let range = Some(-0.6..names.len() as f64 - 0.4);
        if names.len() > MAX_NAMES.0 {
            return Self { range, ..Self::count("case") };
        }
        let names = names.iter().map(|name| shorten(&printable(name), MAX_NAMES.1));
        Self { range, names: names.collect(), ..Self::count("") }
    }

    /// A logarithmic axis. Points at or below zero are left out.
    pub fn log(title: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(title) }
    }

    /// Fixes the ends. Points beyond them are drawn on the border.
    pub fn range(self, low: f64, high: f64) -> Self {
        let usable = self.can_show(low) && self.can_show(high) && low < high;
        Self { range: usable.then_some(low..high), ..self }
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        value.abs() < 1e100 && (!self.log || value > 0.0)
    }

    pub(super) fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let range = self.range.clone().unwrap_or_else(|| {
            let extremes = values.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
            let (low, high) = extremes.unwrap_or((1.0, 1.0));
            if self.log {
                return low / 1.2..high * 1.2;
            }
            let high = if (low, high) == (0.0, 0.0) { 1.0 } else { high };
            let span = if high > low {
                (high - low).max(high.abs() * 0.1)
            } else {
                high.abs().max(1.0) * 2.5
            };
            let margin = 0.04 * span.max(1e-6);
            low - margin..high + margin
        });
        Scale {
            log: self.log,
            whole: self.whole,
            range,
            names: self.names.clone(),
            room: usize::MAX,
        }
    }
}

impl Scale {
    pub fn within(self, room: usize) -> Self {
        Self { room, ..self }
    }

    /// The width of its widest label, if those are numbers.
    pub fn numbers_width(&self) -> usize {
        let ticks = self.ticks(TICKS).into_iter().filter(|_| self.names.is_empty());
        ticks.map(|tick| width(&self.format_ext(&tick))).max().unwrap_or(0)
    }

    fn ticks(&self, hint: impl KeyPointHint) -> Vec<f64> {
        if !self.names.is_empty() && hint.max_num_points() > 0 {
            return (0..self.names.len()).map(|place| place as f64).collect();
        }
        let [low, high] = [self.range.start, self.range.end].map(f64::log10);
        if !self.log || high - low < 1.0 || hint.max_num_points() == 0 {
            let mut ticks = RangedCoordf64::from(self.range.clone()).key_points(hint);
            ticks.retain(|tick| !self.whole || (tick - tick.round()).abs() < 1e-6);
            return ticks;
        }
        let steps: &[f64] = if high - low < 3.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        (low.floor() as i32..=high.ceil() as i32)
            .flat_map(|power| steps.iter().map(move |step| step * 10f64.powi(power)))
            .filter(|tick| (self.range.start..=self.range.end).contains(tick))
            .collect()
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let place = |value: f64| if self.log { value.ln() } else { value };
        let (low, high) = (place(self.range.start), place(self.range.end));
        let share = ((place(*value) - low) / (high - low)).clamp(0.0, 1.0);
        let share = if self.names.is_empty() { share } else { 1.0 - share };
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks(hint);
        let widest = ticks.iter().map(|tick| width(&self.format_ext(tick)) + 2 * CHARACTER).max();
        let step = (widest.unwrap_or(0) * ticks.len()).div_ceil(self.room.max(1)).max(1);
        let zero = ticks.iter().position(|tick| self.format_ext(tick) == "0").unwrap_or(0);
        ticks.into_iter().skip(zero % step).step_by(step).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        // Rounding hides the error that sums of tenths leave, and adding zero the sign of -0.
        let number = || match (value * 1e9).round() / 1e9 + 0.0 {
            large if large.abs() >= 1e6 => format!("{:e}", large as f32),
            number => number.to_string(),
        };
        self.names.get(*value as usize).cloned().unwrap_or_else(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scale(low: f64, high: f64) -> Scale {
        Axis::linear("").range(low, high).scale([].into_iter())
    }

    #[test]
    fn labels_that_would_touch_are_thinned_out_around_zero() {
        assert_eq!(scale(0.6972, 0.7028).key_points(11).len(), 11);
        assert_eq!(scale(0.6972, 0.7028).within(440).key_points(11).len(), 6);
        assert!(scale(-0.0011, 0.0091).within(440).key_points(11).contains(&0.0));
    }

    #[test]
    fn large_ticks_are_short_and_zeros_stay_at_the_bottom() {
        assert_eq!([1e12, 25e4].map(|tick| scale(0.0, 1.0).format_ext(&tick)), ["1e12", "250000"]);
        assert!(
            Axis::linear("").scale([0.0].into_iter()).key_points(11).iter().all(|&it| it >= 0.0)
        );
    }
}
