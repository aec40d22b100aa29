//! The samples and the fitted line, after the thesis's figure 4.6.

use std::collections::BTreeMap;

use super::line::{by_hops, median, spread};
use super::{Fit, Samples};
use crate::control::Plane;
use crate::plot::{Axis, Chart, Series};

const FIRST_SAMPLES: usize = 50;
/// Heights at which a density is drawn.
const LEVELS: usize = 48;
/// Half the height of a density, in robust standard deviations.
const REACH: f64 = 5.0;

/// The samples of one plane.
struct Panels {
    plane: &'static str,
    times: BTreeMap<u8, Vec<f64>>,
    fitted: BTreeMap<u8, f64>,
    /// The most that is drawn. Outliers would otherwise flatten the rest.
    ceiling: f64,
}

/// For each plane, the distribution at each hop count, and the first samples in their order.
pub fn charts(samples: &Samples, fit: &Fit) -> Vec<Chart> {
    [(Plane::Data, "Data"), (Plane::Control, "Control")]
        .into_iter()
        .filter_map(|(plane, name)| Panels::of(samples, fit, plane, name))
        .flat_map(|panels| [panels.distributions(), panels.first_samples()])
        .collect()
}

impl Panels {
    fn of(samples: &Samples, fit: &Fit, plane: Plane, name: &'static str) -> Option<Self> {
        let points: Vec<_> = samples.of(plane).map(|row| (row.hops, row.rtt_us)).collect();
        let times = by_hops(&points);
        let fitted: BTreeMap<_, _> =
            samples.of(plane).filter_map(|row| Some((row.hops, fit.expected_us(row)?))).collect();
        let highest = fitted.values().copied().reduce(f64::max)?;
        let tops = times.values().map(|times| bulk(times)).map(|(at, by)| at + REACH * by);
        let ceiling = 1.05 * tops.fold(highest, f64::max).min(2.0 * highest);
        Some(Self { plane: name, times, fitted, ceiling })
    }

    fn chart(&self, title: &str, x: Axis) -> Chart {
        let y = Axis::linear("round-trip time (µs)").range(0.0, self.ceiling);
        Chart::new(format!("{} plane: {title}", self.plane), x, y)
    }

    fn distributions(&self) -> Chart {
        let hops: Vec<f64> = self.times.keys().map(|&hops| hops.into()).collect();
        let width =
            0.8 * hops.windows(2).map(|two| two[1] - two[0]).reduce(f64::min).unwrap_or(1.0);
        let mut chart = self.chart("distributions", Axis::count("hops"));
        for (index, (&hops, times)) in hops.iter().zip(self.times.values()).enumerate() {
            let outline = density(times).map(|(time, share)| (hops + width * share, time));
            chart = chart.with(Series::area("", outline).color(index));
        }
        let line = self.fitted.iter().map(|(&hops, &time)| (hops.into(), time));
        chart.with(Series::line("robust fit", line).color(Series::BLACK))
    }

    fn first_samples(&self) -> Chart {
        let mut chart =
            self.chart(&format!("first {FIRST_SAMPLES} samples"), Axis::linear("sample"));
        for &fitted in self.fitted.values() {
            let level = [(0.0, fitted), (FIRST_SAMPLES as f64, fitted)];
            chart = chart.with(Series::line("", level).color(Series::BLACK));
        }
        for (index, (hops, times)) in self.times.iter().enumerate() {
            let first = (1..=FIRST_SAMPLES).map(|n| n as f64).zip(times.iter().copied());
            let label = if self.times.len() <= 8 { format!("h = {hops}") } else { String::new() };
            chart = chart.with(Series::points(label, first).color(index));
        }
        chart
    }
}

/// The median and the robust standard deviation.
fn bulk(times: &[f64]) -> (f64, f64) {
    let centre = median(times.iter().copied());
    (centre, spread(times.iter().map(|time| time - centre)).max(0.002 * centre).max(1e-6))
}

/// A Gaussian kernel estimate, as times and shares of its peak. It starts and ends at zero.
fn density(times: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    let (centre, deviation) = bulk(times);
    // Silverman's rule.
    let bandwidth = 0.9 * deviation * (times.len() as f64).powf(-0.2);
    let level = |step| centre + REACH * deviation * (2.0 * step as f64 / LEVELS as f64 - 1.0);
    let height = |level: f64| -> f64 {
        times.iter().map(|time| (-0.5 * ((time - level) / bandwidth).powi(2)).exp()).sum()
    };
    let curve: Vec<_> = (1..LEVELS).map(|step| (level(step), height(level(step)))).collect();
    let peak = curve.iter().map(|point| point.1).fold(f64::MIN_POSITIVE, f64::max);
    let shares = curve.into_iter().map(move |(time, height)| (time, height / peak));
    [(level(0), 0.0)].into_iter().chain(shares).chain([(level(LEVELS), 0.0)])
}
