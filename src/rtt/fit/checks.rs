//! Reasons to doubt a fit.

use super::{Lines, Parameters, Planes};
use crate::rtt::Samples;
use crate::rtt::line::{Line, Point, by_hops, median, spread};

/// With fewer samples, resampling cannot see how wide the noise is.
const ENOUGH_FOR_INTERVALS: usize = 30;
/// Neighbouring hop counts are judged together until they have this many samples.
const ENOUGH_FOR_A_BAND: usize = 10;
/// A bend must be beyond chance, in standard errors of a median...
const SIGNIFICANT: f64 = 4.5;
/// ...and large enough to matter, as a share of the line's rise.
const MATERIAL: f64 = 0.02;
const MANY_OUTLIERS_PERCENT: usize = 20;

pub(super) fn warnings(
    samples: &Samples,
    planes: &Planes,
    lines: Lines,
    estimates: &Parameters,
    outliers: usize,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if samples.rigs.len() > 1 {
        warnings.push("the samples come from several back ends or idle modes".to_owned());
    }
    let percent = 100 * outliers / samples.rows.len();
    if percent >= MANY_OUTLIERS_PERCENT {
        warnings.push(format!("{percent}% of the samples are outliers; was the machine busy?"));
    }
    let fitted =
        [("data", &planes.data, Some(lines.data)), ("control", &planes.control, lines.control)];
    for (plane, points, line) in fitted {
        let doubt = line.and_then(|line| doubt(points, line));
        warnings.extend(doubt.map(|doubt| format!("the {plane} plane {doubt}")));
    }
    for (name, estimate, hint) in [
        ("t_g", Some(estimates.t_g), "the first hops cost less; do the nodes sleep or share CPUs?"),
        ("t_fw", Some(estimates.t_fw), "is the link rate too low?"),
        ("t_cp", estimates.t_cp, "are the planes swapped?"),
    ] {
        if estimate.is_some_and(|estimate| estimate.interval[1] < -1e-6) {
            warnings.push(format!("{name} is negative: {hint}"));
        }
    }
    warnings
}

fn doubt(points: &[Point], line: Line) -> Option<String> {
    if let Some((hops, offset)) = worst_bend(points, line) {
        Some(format!("is not linear: at {hops} hops, its median is {offset:+.2} us off the line"))
    } else if points.len() < ENOUGH_FOR_INTERVALS {
        Some(format!("has too few samples ({}) for its intervals to hold", points.len()))
    } else {
        (by_hops(points).len() < 3).then(|| "needs three hop counts to show a bend".to_owned())
    }
}

/// Where the samples stray most from the line, if chance does not explain it.
fn worst_bend(points: &[Point], line: Line) -> Option<(u8, f64)> {
    let residual = |hops: u8, time: f64| time - line.at(hops.into());
    // Skewed noise puts every median on one side of the line, which is no bend.
    let skew = median(points.iter().map(|&(hops, time)| residual(hops, time)));
    let groups = by_hops(points);
    let span = groups.last_key_value()?.0 - groups.first_key_value()?.0;
    let material = (MATERIAL * line.slope.abs() * f64::from(span)).max(1e-6);
    let mut band = Vec::new();
    let bends = groups.iter().filter_map(|(&hops, times)| {
        band.extend(times.iter().map(|&time| residual(hops, time) - skew));
        if band.len() < ENOUGH_FOR_A_BAND {
            return None;
        }
        let (offset, count) = (median(band.iter().copied()), band.len() as f64);
        // A median's standard error is 1.25 times a mean's.
        let error = 1.25 * spread(band.drain(..).map(|r| r - offset)) / count.sqrt();
        (offset.abs() > material.max(SIGNIFICANT * error)).then_some((hops, offset))
    });
    bends.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
}
