//! Straight lines through round-trip times: by least squares, and robustly.

use std::collections::BTreeMap;

/// Tukey's cut-off, in standard deviations. It costs 5% of efficiency on Gaussian noise.
const CUT_OFF: f64 = 4.685;
/// A hop count with fewer samples is judged against the line through the others.
const ENOUGH_FOR_A_MEDIAN: usize = 5;
/// A hop count with fewer samples borrows the spread of all.
const ENOUGH_FOR_A_SPREAD: usize = 20;

/// A hop count and a time in microseconds.
pub(super) type Point = (u8, f64);

/// A time as a function of the hop count.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub intercept: f64,
    pub slope: f64,
}

/// How a line is fitted.
#[derive(Clone, Copy)]
pub(super) enum Method {
    Robust,
    LeastSquares,
}

/// A point and how much it counts, from 0 to 1.
pub(super) struct Weighted {
    pub hops: f64,
    pub time: f64,
    pub weight: f64,
}

impl Method {
    pub fn weigh(self, points: &[Point]) -> Vec<Weighted> {
        let in_full = |&(hops, time): &Point| Weighted { hops: hops.into(), time, weight: 1.0 };
        match self {
            Self::Robust => biweights(points),
            Self::LeastSquares => points.iter().map(in_full).collect(),
        }
    }
}

impl Line {
    /// Weighted least squares. There is no line unless two hop counts have weight.
    pub fn through(points: &[Weighted]) -> Option<Self> {
        let (hops, time) = centre(points)?;
        let variance = weighted_sum(points, |point| (point.hops - hops).powi(2));
        let covariance = weighted_sum(points, |point| (point.hops - hops) * (point.time - time));
        let slope = (variance > 1e-9).then(|| covariance / variance)?;
        Some(Self { intercept: time - slope * hops, slope })
    }

    /// The line from a known intercept through the middle of the points.
    pub fn from_intercept(intercept: f64, points: &[Weighted]) -> Option<Self> {
        centre(points).map(|(hops, time)| Self { intercept, slope: (time - intercept) / hops })
    }

    /// Siegel's repeated medians, which hold until half of the points are wrong.
    fn by_medians(points: &[(f64, f64)]) -> Self {
        let slope = median(points.iter().map(|from| {
            let others = points.iter().filter(|to| to.0 != from.0);
            median(others.map(|to| (to.1 - from.1) / (to.0 - from.0)))
        }));
        Self { intercept: median(points.iter().map(|(hops, time)| time - slope * hops)), slope }
    }

    pub fn at(self, hops: f64) -> f64 {
        self.intercept + self.slope * hops
    }
}

fn weighted_sum(points: &[Weighted], term: impl Fn(&Weighted) -> f64) -> f64 {
    points.iter().map(|point| point.weight * term(point)).sum()
}

fn centre(points: &[Weighted]) -> Option<(f64, f64)> {
    let total = weighted_sum(points, |_| 1.0);
    let mean = |term: fn(&Weighted) -> f64| weighted_sum(points, term) / total;
    (total > 0.0).then(|| (mean(|point| point.hops), mean(|point| point.time)))
}

/// Tukey's weights, which fall to zero far from the median of a point's own hop count.
///
/// Each hop count has its own median and spread, since noise grows with the path, and a bend in
/// the data must not pass for outliers.
fn biweights(points: &[Point]) -> Vec<Weighted> {
    let groups = by_hops(points);
    let mut centres: Vec<(f64, f64)> =
        groups.iter().map(|(&hops, times)| (hops.into(), median(times.iter().copied()))).collect();
    let rough = Line::by_medians(&centres);
    for ((hops, centre), times) in centres.iter_mut().zip(groups.values()) {
        if times.len() < ENOUGH_FOR_A_MEDIAN {
            *centre = rough.at(*hops);
        }
    }
    let centred = || centres.iter().zip(groups.values());
    let pooled = spread(centred().flat_map(|((_, c), times)| times.iter().map(move |t| t - c)));
    let mut weighted = Vec::with_capacity(points.len());
    for (&(hops, centre), times) in centred() {
        let own = times.len() >= ENOUGH_FOR_A_SPREAD;
        let spread = if own { spread(times.iter().map(|time| time - centre)) } else { pooled };
        // Without noise the spread is zero, and rounding must not make outliers.
        let reach = CUT_OFF * spread.max(1e-6);
        weighted.extend(times.iter().map(|&time| {
            let weight = (1.0 - ((time - centre) / reach).powi(2)).max(0.0).powi(2);
            Weighted { hops, time, weight }
        }));
    }
    weighted
}

/// The times at each hop count, in their order.
pub(super) fn by_hops(points: &[Point]) -> BTreeMap<u8, Vec<f64>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    points.iter().for_each(|&(hops, time)| groups.entry(hops).or_default().push(time));
    groups
}

/// The median, or 0 of nothing.
pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let mut nth = |rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1;
    nth(last / 2).midpoint(nth(last.div_ceil(2)))
}

/// The median absolute deviation, scaled to be the standard deviation of Gaussian noise.
pub(super) fn spread(deviations: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * median(deviations.into_iter().map(f64::abs))
}
