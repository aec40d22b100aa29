//! Results as charts: curves where a number was swept, and bars otherwise.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use aplasia::plot::{Axis, Chart, Series};
use aplasia::sim::content::study::{BY_NODE, Estimate, Figure, OVERALL, Unit};

use super::record::Done;
use super::report::{main_figures, notation};
use super::settings::{Settings, varying};

/// Beyond this many, colours repeat and a legend is no help.
const COLORS: usize = Series::BLACK;
const MAX_LEGEND: usize = 24;
const BAR_WIDTH: f64 = 0.7;

/// One measured value in a chart.
pub struct Point<'a> {
    pub settings: &'a Settings,
    /// What a scenario calls it.
    pub label: Option<&'a str>,
    pub estimate: Estimate,
    pub published: Option<f64>,
    /// Whether the paper only says on which side of `published` the figure lies.
    pub is_bound: bool,
    pub reference: Option<f64>,
}

/// What the values of a chart are.
pub struct Scale {
    pub unit: Unit,
    /// The values that are possible. No confidence interval is drawn beyond them.
    pub range: RangeInclusive<f64>,
    /// Follows the unit on the axis.
    pub caption: String,
}

impl Scale {
    /// For the figure that has this place in [`OVERALL`].
    pub fn of(figure: usize) -> Self {
        let Figure { key, unit, .. } = OVERALL[figure];
        // A chunk may be fetched twice, or cross a link twice.
        let is_part = unit == Unit::Share && !["leaving_ratio", "busiest_link"].contains(&key);
        Self { unit, range: 0.0..=if is_part { 1.0 } else { f64::MAX }, caption: String::new() }
    }
}

/// Each point's own label, or else the settings that tell it from the others.
pub fn labels(points: &[Point<'_>]) -> Vec<String> {
    let keys = varying(&points.iter().map(|point| point.settings).collect::<Vec<_>>());
    let keys = if keys.is_empty() { vec!["strategy"] } else { keys };
    let label = |it: &Point<'_>| it.label.map_or_else(|| it.settings.label(&keys), str::to_owned);
    points.iter().map(label).collect()
}

/// A panel for each main figure of a sweep, or what there is to see of a single case.
pub fn charts(results: &[Done<'_>]) -> Vec<Chart> {
    if let [done] = results {
        return one_case(*done);
    }
    let panel = |at: usize| {
        let points = results.iter().map(|done| Point {
            settings: done.settings,
            label: None,
            estimate: done.summary.values(at).flatten().collect(),
            published: None,
            is_bound: false,
            reference: None,
        });
        chart(OVERALL[at].title, &Scale::of(at), &points.collect::<Vec<_>>())
    };
    // What leaves mirrors the hit ratio.
    main_figures().filter(|&at| OVERALL[at].key != "leaving_ratio").map(panel).collect()
}

pub fn chart(title: &str, scale: &Scale, points: &[Point<'_>]) -> Chart {
    let mut keys = varying(&points.iter().map(|point| point.settings).collect::<Vec<_>>());
    let (factor, _, sign) = notation(scale.unit);
    let values = Axis::linear(format!("{sign} {}", scale.caption).trim());
    let is_labelled = points.iter().any(|point| point.label.is_some());
    let (chart, series) = match swept_number(&keys, points).filter(|_| !is_labelled) {
        Some((key, places)) => {
            keys.retain(|other| *other != key);
            let series = curves(&keys, points, &places, scale);
            (Chart::new(title, axis(key, &places), values), series)
        }
        None => {
            // Bars lie on their side, so that their names can be read.
            let corners = points.iter().enumerate().flat_map(|(at, point)| {
                bar(at, point.estimate.mean().unwrap_or(0.0) * factor).map(|(x, y)| (y, x))
            });
            let mut series = vec![Series::area("", corners)];
            let places = points.iter().enumerate().map(|(at, point)| (at as f64, point));
            let marks = marks(&places.collect::<Vec<_>>(), scale, |at, value| (value * factor, at));
            series.extend(marks.into_iter().map(|it| it.color(Series::BLACK)));
            (Chart::new(title, values, Axis::names(labels(points))), series)
        }
    };
    series.into_iter().chain(key_to_marks(points)).fold(chart, Chart::with)
}

/// Confidence intervals and quoted figures, for points that each have a place.
fn marks(
    points: &[(f64, &Point<'_>)],
    scale: &Scale,
    at: impl Fn(f64, f64) -> (f64, f64),
) -> Vec<Series> {
    let intervals = points.iter().filter_map(|&(place, point)| {
        let (mean, margin) = point.estimate.mean().zip(point.estimate.margin())?;
        let end = |value: f64| at(place, value.clamp(*scale.range.start(), *scale.range.end()));
        Some(Series::line("", [end(mean - margin), end(mean + margin)]))
    });
    let quoted = |value: fn(&Point<'_>) -> Option<f64>| -> Vec<_> {
        points.iter().filter_map(|&(place, point)| Some(at(place, value(point)?))).collect()
    };
    let published = Series::crosses("", quoted(|it| it.published));
    intervals.chain([published, Series::rings("", quoted(|it| it.reference))]).collect()
}

/// The legend's entries for the marks of quoted figures.
fn key_to_marks(points: &[Point<'_>]) -> impl Iterator<Item = Series> + use<> {
    let has_bound = points.iter().any(|point| point.is_bound);
    let published = if has_bound { "published figure or bound" } else { "published" };
    let entries = [
        points.iter().any(|it| it.published.is_some()).then(|| Series::crosses(published, [])),
        points.iter().any(|it| it.reference.is_some()).then(|| Series::rings("reference", [])),
    ];
    entries.into_iter().flatten().map(|entry| entry.color(Series::BLACK))
}

/// The setting that takes the most numbers, and each point's.
fn swept_number<'a>(keys: &[&'a str], points: &[Point<'_>]) -> Option<(&'a str, Vec<f64>)> {
    let numeric = keys.iter().filter_map(|&key| {
        let places: Option<Vec<_>> = points.iter().map(|it| it.settings.number(key)).collect();
        Some((key, places?))
    });
    let distinct = |places: &[f64]| BTreeSet::from_iter(places.iter().map(|x| x.to_bits())).len();
    numeric.max_by_key(|(_, places)| distinct(places))
}

fn axis(key: &str, places: &[f64]) -> Axis {
    let (least, most) = places.iter().fold((f64::MAX, 0.0), |(a, b), &x| (x.min(a), x.max(b)));
    if least > 0.0 && most / least > 20.0 { Axis::log(key) } else { Axis::linear(key) }
}

/// One curve for each combination of `keys`, with its marks in its colour.
fn curves(keys: &[&str], points: &[Point<'_>], places: &[f64], scale: &Scale) -> Vec<Series> {
    let (factor, ..) = notation(scale.unit);
    let mut curves: Vec<(String, Vec<_>)> = Vec::new();
    for (point, &x) in points.iter().zip(places) {
        let label = point.settings.label(keys);
        match curves.iter_mut().find(|(known, _)| *known == label) {
            Some((_, members)) => members.push((x, point)),
            None => curves.push((label, vec![(x, point)])),
        }
    }
    let (mut series, mut drawn) = (Vec::new(), Vec::new());
    let unnamed = curves.len().saturating_sub(MAX_LEGEND);
    for (index, (label, mut members)) in curves.into_iter().enumerate() {
        members.sort_by(|a, b| a.0.total_cmp(&b.0));
        let dots = members.iter().filter_map(|(x, it)| Some((*x, it.estimate.mean()? * factor)));
        let dots: Vec<_> = dots.collect();
        let label = if index < MAX_LEGEND { label } else { String::new() };
        let looks: [fn(String, Vec<_>) -> Series; 4] =
            [Series::marked_line, Series::dashed, Series::line, Series::points];
        let look = match dots.len() {
            ..=1 => Series::marked_line,
            // Its twin shows through the gaps.
            _ if drawn.contains(&dots) => Series::dashed,
            _ => looks[index / COLORS % looks.len()],
        };
        drawn.push(dots.clone());
        let marks = marks(&members, scale, |x, value| (x, value * factor));
        let all = marks.into_iter().chain([look(label, dots)]);
        series.extend(all.map(|it| it.color(index % COLORS)));
    }
    series.extend((unnamed > 0).then(|| Series::note(format!("and {unnamed} more"))));
    series
}

fn bar(place: usize, height: f64) -> [(f64, f64); 4] {
    let [left, right] = [-0.5, 0.5].map(|side| place as f64 + side * BAR_WIDTH);
    [(left, 0.0), (left, height), (right, height), (right, 0.0)]
}

fn one_case(done: Done<'_>) -> Vec<Chart> {
    let histogram = |title: &str, x: &str, shares: Vec<f64>| {
        let corners = shares.iter().enumerate().flat_map(|(at, share)| bar(at, share * 100.0));
        Chart::new(title, Axis::count(x), Axis::linear("%")).with(Series::area("", corners))
    };
    let by_node = |title: &str, key: &str| {
        let at = BY_NODE.iter().position(|figure| figure.key == key)?;
        let shares = done.nodes().map(|(_, estimates)| estimates[at].mean().unwrap_or(0.0));
        Some(histogram(title, "node, in the map's order", shares.collect()))
    };
    let counts = &done.summary.hop_counts;
    let chunks = counts.iter().sum::<u64>().max(1) as f64;
    let shares = counts.iter().map(|&count| count as f64 / chunks).collect();
    let charts = [
        Some(histogram("chunks by distance", "hops", shares)),
        by_node("hit ratio of each node's clients", "hit_ratio"),
        by_node("hits per lookup of each store", "lookup_hit_ratio"),
    ];
    charts.into_iter().flatten().collect()
}
