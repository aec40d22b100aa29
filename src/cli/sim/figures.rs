//! The thesis's figures 3.1-3.3 and 4.2-4.5, as panels of one SVG file.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use aplasia::apl::Config;
use aplasia::plot::{self, Axis, Chart, Series};
use aplasia::sim::{Measures, model};
use aplasia::text::shorten;

use super::report::{milliseconds, rounds};
use super::sweep::Case;

/// About how many dots one map gets in the scatter plot.
const DOTS: f64 = 400.0;

type Points = Vec<(f64, f64)>;
type Style = fn(String, Points) -> Series;

/// The cases of one topology and one refinement, by ascending beta.
#[derive(Clone)]
struct Curve<'a> {
    label: String,
    color: usize,
    /// Which of a panel's three styles it gets.
    look: usize,
    cases: &'a [Case<'a>],
}

impl Curve<'_> {
    /// Panels that have no beta axis show the case nearest to the default.
    fn typical(&self) -> &Case<'_> {
        let distance = |case: &&Case<'_>| (case.scenario.beta - Config::DEFAULT_BETA).abs();
        self.cases
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(&self.cases[0])
    }

    fn by_beta(&self, figure: impl Fn(&Case<'_>) -> Option<f64>) -> Points {
        self.cases.iter().filter_map(|case| Some((case.scenario.beta, figure(case)?))).collect()
    }

    fn series(&self, style: Style, points: Points) -> Option<Series> {
        (!points.is_empty()).then(|| style(self.label.clone(), points).color(self.color))
    }

    /// A model's line beside this curve, with no entry in the legend.
    fn model(&self, points: Points) -> Option<Series> {
        (!points.is_empty()).then(|| Series::dashed("", points).color(self.color))
    }
}

pub fn save(path: &Path, cases: &[Case<'_>]) -> Result<()> {
    let (maps, curves) = curves(cases);
    let beta = maps[0].typical().scenario.beta;
    let (nodes, stretch) = (Axis::linear("shared nodes"), Axis::linear("cost / optimum's"));
    let panels = [
        cost_by_beta(&maps),
        cost_by_degree(&maps, beta),
        share_by_beta("Primary is optimal", &curves, Measures::primary_optimal),
        share_by_beta("Secondary is found", &curves, Measures::secondary_connected),
        share_by_beta("Secondary is optimal", &curves, Measures::secondary_optimal),
        by_beta("Overlap of sub-optimal secondaries", nodes, &curves, Measures::shared_nodes),
        by_beta(
            "Stretch of sub-optimal secondaries",
            stretch,
            &curves,
            Measures::secondary_stretch,
        ),
        overlap_positions(&curves, beta),
        distribution(
            &format!("Time to converge, beta {beta}"),
            "pairs",
            &curves,
            Measures::convergence,
        ),
        flood_rounds(&maps, beta),
        distribution(
            &format!("Flood duration, beta {beta}"),
            "floods",
            &maps,
            Measures::flood_duration,
        ),
    ];
    plot::save(path, &panels.into_iter().flatten().collect::<Vec<_>>())
}

/// One curve for each map, for what no refinement changes, and one for each map and refinement.
fn curves<'a>(cases: &'a [Case<'a>]) -> (Vec<Curve<'a>>, Vec<Curve<'a>>) {
    let by_map: Vec<_> = cases.chunk_by(|a, b| std::ptr::eq(a.topology, b.topology)).collect();
    let (mut maps, mut curves) = (Vec::new(), Vec::new());
    for (map, cases) in by_map.iter().enumerate() {
        let name = short(cases[0].name);
        for (index, cases) in
            cases.chunk_by(|a, b| a.scenario.refine == b.scenario.refine).enumerate()
        {
            // Colours tell maps apart. With one map they are free for the refinements.
            let (color, look) = if by_map.len() > 1 { (map, index % 3) } else { (index, 0) };
            let curve = Curve {
                label: format!("{name}, {}", cases[0].scenario.refine),
                color,
                look,
                cases,
            };
            if index == 0 {
                maps.push(Curve { label: name.clone(), ..curve.clone() });
            }
            curves.push(curve);
        }
    }
    (maps, curves)
}

/// A map's name without its file type, to fit in a legend.
fn short(name: &str) -> String {
    let stem = if name.contains(':') { name } else { name.split('.').next().unwrap_or(name) };
    shorten(stem, 40)
}

/// A chart, unless there is nothing to draw.
fn panel(
    title: &str,
    x: Axis,
    y: Axis,
    series: impl Iterator<Item = Option<Series>>,
) -> Option<Chart> {
    let mut series = series.flatten().peekable();
    series.peek()?;
    Some(series.fold(Chart::new(title, x, y), Chart::with))
}

fn by_beta(
    title: &str,
    y: Axis,
    curves: &[Curve<'_>],
    figure: impl Fn(&Measures) -> Option<f64>,
) -> Option<Chart> {
    let lines: [Style; 3] = [Series::marked_line, Series::dashed, Series::line];
    let markers: [Style; 3] = [Series::marked_line, Series::rings, Series::crosses];
    let series = curves.iter().map(|curve| {
        let points = curve.by_beta(|case| figure(&case.measures));
        curve.series(if points.len() > 1 { lines } else { markers }[curve.look], points)
    });
    panel(title, Axis::linear("beta"), y, series)
}

fn share_by_beta(title: &str, curves: &[Curve<'_>], share: fn(&Measures) -> f64) -> Option<Chart> {
    let shares = curves.iter().flat_map(|curve| curve.cases).map(|case| share(&case.measures));
    let y = Axis::linear("share of pairs").range(shares.fold(0.95, f64::min) * 0.99, 1.002);
    by_beta(title, y, curves, |measures| Some(share(measures)))
}

fn modelled_cost(case: &Case<'_>) -> f64 {
    model::messages_per_node(case.topology.mean_degree(), case.scenario.beta)
}

fn cost_by_beta(maps: &[Curve<'_>]) -> Option<Chart> {
    let series = maps.iter().flat_map(|map| {
        let simulated = map.by_beta(|case| Some(case.measures.messages_per_node()));
        [
            map.series(Series::marked_line, simulated),
            map.model(map.by_beta(|case| Some(modelled_cost(case)))),
        ]
    });
    panel(
        "Cost of a flood (dashed: eq. 3.2)",
        Axis::linear("beta"),
        Axis::log("messages per node"),
        series,
    )
}

fn cost_by_degree(maps: &[Curve<'_>], beta: f64) -> Option<Chart> {
    let mut cases: Vec<_> =
        maps.iter().map(|map| (map.typical().topology.mean_degree(), map)).collect();
    cases.sort_by(|a, b| a.0.total_cmp(&b.0));
    let model = cases.iter().map(|&(degree, map)| (degree, modelled_cost(map.typical())));
    let simulated = cases.iter().map(|&(degree, map)| {
        map.series(Series::marked_line, vec![(degree, map.typical().measures.messages_per_node())])
    });
    let series = simulated
        .chain([Some(Series::dashed("", model).color(Series::BLACK))])
        .filter(|_| maps.len() > 1);
    let title = format!("Cost at beta {beta} (dashed: eq. 3.2)");
    panel(&title, Axis::linear("mean degree"), Axis::linear("messages per node"), series)
}

fn overlap_positions(curves: &[Curve<'_>], beta: f64) -> Option<Chart> {
    let series = curves.iter().filter(|curve| curve.look == 0).map(|curve| {
        let measures = &curve.typical().measures;
        let total: u64 = measures.overlaps().map(|(.., count)| count).sum();
        let cells = measures.overlaps().flat_map(|(length, position, count)| {
            let dots = (count as f64 * DOTS / total as f64).round() as usize;
            std::iter::repeat_n((length as f64, position as f64), dots)
        });
        // Multiples of two irrational numbers scatter the dots of one cell evenly.
        let jitter = |index: usize, step: f64| ((index as f64 * step).fract() - 0.5) * 0.6;
        let dots = (curve.color * 97..)
            .zip(cells)
            .map(|(n, (x, y))| (x + jitter(n, 0.754_877), y + jitter(n, 0.569_840)));
        curve.series(Series::points, dots.collect())
    });
    let title = format!("Where secondaries overlap, beta {beta}");
    panel(
        &title,
        Axis::linear("hops of the primary"),
        Axis::linear("shared link, from the source"),
        series,
    )
}

fn distribution(
    title: &str,
    of: &str,
    curves: &[Curve<'_>],
    quantile: fn(&Measures, f64) -> Option<Duration>,
) -> Option<Chart> {
    let styles: [Style; 3] = [Series::line, Series::dashed, Series::points];
    let series = curves.iter().map(|curve| {
        let shares = (0..=200).map(|step| f64::from(step) / 200.0);
        let time = |share| quantile(&curve.typical().measures, share).map(milliseconds);
        curve.series(
            styles[curve.look],
            shares.filter_map(|share| Some((time(share)?, share))).collect(),
        )
    });
    panel(title, Axis::linear("ms"), Axis::linear(format!("share of {of}")).range(0.0, 1.0), series)
}

fn flood_rounds(maps: &[Curve<'_>], beta: f64) -> Option<Chart> {
    let series = maps.iter().flat_map(|map| {
        let [simulated, model] =
            rounds(map.typical()).map(|frames| (1..).map(f64::from).zip(frames).collect());
        [map.series(Series::marked_line, simulated), map.model(model)]
    });
    let title = format!("A flood at beta {beta} (dashed: eq. 4.2)");
    panel(&title, Axis::count("round"), Axis::linear("messages per node"), series)
}
