//! The thesis's figures 3.1-3.3 and 4.2-4.5, as panels of one SVG file.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use aplasia::apl::Config;
use aplasia::plot::{self, Axis, Chart, Series};
use aplasia::sim::{Measures, model};

use super::report::{milliseconds, rounds};
use super::sweep::Case;

/// About how many dots one map gets in the scatter plot.
const DOTS: f64 = 400.0;

/// The cases of one topology and one refinement, by ascending beta.
struct Curve<'a> {
    label: String,
    cases: &'a [Case<'a>],
}

impl Curve<'_> {
    /// Panels that have no beta axis show the case nearest to the default.
    fn typical(&self) -> &Case<'_> {
        let distance = |case: &Case<'_>| (case.scenario.beta - Config::DEFAULT_BETA).abs();
        self.cases.iter().fold(&self.cases[0], |best, case| {
            if distance(case) < distance(best) { case } else { best }
        })
    }
}

/// A chart that is left out unless it gets a point.
struct Panel {
    chart: Chart,
    filled: bool,
}

impl Panel {
    fn new(title: impl Into<String>, x: &str, y: Axis) -> Self {
        Self { chart: Chart::new(title, Axis::linear(x), y), filled: false }
    }

    fn with(self, style: Style, label: &str, color: usize, points: Vec<(f64, f64)>) -> Self {
        if points.is_empty() {
            return self;
        }
        Self { chart: self.chart.with(style(label.to_owned(), points).color(color)), filled: true }
    }
}

type Style = fn(String, Vec<(f64, f64)>) -> Series;

pub fn save(path: &Path, cases: &[Case<'_>]) -> Result<()> {
    let same_map = |a: &Case<'_>, b: &Case<'_>| std::ptr::eq(a.topology, b.topology);
    let curves: Vec<Curve<'_>> = cases
        .chunk_by(|a, b| same_map(a, b) && a.scenario.refine == b.scenario.refine)
        .map(|cases| Curve {
            label: format!("{}, {}", short(cases[0].name), cases[0].scenario.refine),
            cases,
        })
        .collect();
    // Floods are the same whatever the refinement: one curve for each map shows them.
    let mut maps: Vec<(usize, &Curve<'_>)> = curves.iter().enumerate().collect();
    maps.dedup_by(|a, b| same_map(a.1.typical(), b.1.typical()));
    let all: Vec<(usize, &Curve<'_>)> = curves.iter().enumerate().collect();

    let share = || Axis::linear("share of pairs");
    let beta = curves[0].typical().scenario.beta;
    let panels = [
        cost_by_beta(&maps),
        cost_by_degree(&maps, beta),
        by_beta("Primary is optimal", share(), &all, |it| Some(it.primary_optimal())),
        by_beta("Secondary is found", share(), &all, |it| Some(it.secondary_connected())),
        by_beta("Secondary is optimal", share(), &all, |it| Some(it.secondary_optimal())),
        by_beta(
            "Overlap of sub-optimal secondaries",
            Axis::linear("shared nodes"),
            &all,
            Measures::shared_nodes,
        ),
        by_beta(
            "Stretch of sub-optimal secondaries",
            Axis::linear("cost / optimum's"),
            &all,
            Measures::secondary_stretch,
        ),
        overlap_positions(&maps, beta),
        distribution(
            format!("Time to converge, beta {beta}"),
            "share of pairs",
            &all,
            Measures::convergence,
        ),
        flood_rounds(&maps, beta),
        distribution(
            format!("Flood duration, beta {beta}"),
            "share of floods",
            &maps,
            Measures::flood_duration,
        ),
    ];
    let charts: Vec<Chart> =
        panels.into_iter().filter(|panel| panel.filled).map(|panel| panel.chart).collect();
    plot::save(path, &charts)
}

/// A map's name without its file type, to fit in a legend.
fn short(name: &str) -> String {
    let stem = if name.contains(':') { name } else { name.split('.').next().unwrap_or(name) };
    stem.chars().take(18).collect()
}

/// Curves, each with its colour.
type Curves<'a> = [(usize, &'a Curve<'a>)];

fn by_beta(
    title: &str,
    y: Axis,
    curves: &Curves<'_>,
    figure: fn(&Measures) -> Option<f64>,
) -> Panel {
    curves.iter().fold(Panel::new(title, "beta", y), |panel, &(color, curve)| {
        let points = curve
            .cases
            .iter()
            .filter_map(|case| Some((case.scenario.beta, figure(&case.measures)?)));
        panel.with(Series::marked_line, &curve.label, color, points.collect())
    })
}

fn cost_by_beta(maps: &Curves<'_>) -> Panel {
    let y = Axis::log("messages per node");
    let panel =
        by_beta("Cost of a flood (dashed: eq. 3.2)", y, maps, |it| Some(it.messages_per_node()));
    maps.iter().fold(panel, |panel, &(color, curve)| {
        let degree = curve.typical().topology.mean_degree();
        let betas = curve.cases.iter().map(|case| case.scenario.beta);
        let points = betas.map(|beta| (beta, model::messages_per_node(degree, beta)));
        panel.with(Series::dashed, "", color, points.collect())
    })
}

fn cost_by_degree(maps: &Curves<'_>, beta: f64) -> Panel {
    let panel = Panel::new(
        format!("Cost of a flood, beta {beta}"),
        "mean degree",
        Axis::linear("messages per node"),
    );
    let cases = maps.iter().map(|(_, curve)| curve.typical());
    let mut points: Vec<_> = cases
        .map(|case| (case.topology.mean_degree(), case.measures.messages_per_node()))
        .collect();
    if points.len() < 2 {
        return panel;
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let model = points.iter().map(|&(degree, _)| (degree, model::messages_per_node(degree, beta)));
    panel.with(Series::dashed, "eq. 3.2", 6, model.collect()).with(
        Series::marked_line,
        "simulated",
        0,
        points,
    )
}

fn overlap_positions(maps: &Curves<'_>, beta: f64) -> Panel {
    let y = Axis::linear("shared link, from the source");
    let panel =
        Panel::new(format!("Where secondaries overlap, beta {beta}"), "hops of the primary", y);
    maps.iter().fold(panel, |panel, &(color, curve)| {
        let measures = &curve.typical().measures;
        let total: u64 = measures.overlaps().map(|(.., count)| count).sum();
        let cells = measures.overlaps().flat_map(|(length, position, count)| {
            let dots = (count as f64 * DOTS / total as f64).round() as usize;
            std::iter::repeat_n((length as f64, position as f64), dots)
        });
        // Multiples of two irrational numbers scatter the dots of one cell evenly.
        let jitter = |index: usize, step: f64| ((index as f64 * step).fract() - 0.5) * 0.6;
        let dots = (color * 97..)
            .zip(cells)
            .map(|(n, (x, y))| (x + jitter(n, 0.754_877), y + jitter(n, 0.569_840)));
        panel.with(Series::points, &curve.label, color, dots.collect())
    })
}

fn distribution(
    title: String,
    y: &str,
    curves: &Curves<'_>,
    quantile: fn(&Measures, f64) -> Option<Duration>,
) -> Panel {
    let panel = Panel::new(title, "ms", Axis::linear(y).range(0.0, 1.0));
    curves.iter().fold(panel, |panel, &(color, curve)| {
        let shares = (0..=200).map(|step| f64::from(step) / 200.0);
        let points = shares.filter_map(|share| {
            Some((milliseconds(quantile(&curve.typical().measures, share)?), share))
        });
        panel.with(Series::line, &curve.label, color, points.collect())
    })
}

fn flood_rounds(maps: &Curves<'_>, beta: f64) -> Panel {
    let title = format!("A flood, beta {beta} (dashed: eq. 4.2)");
    maps.iter().fold(
        Panel::new(title, "round", Axis::linear("messages per node")),
        |panel, &(color, curve)| {
            let [simulated, model] =
                rounds(curve.typical()).map(|frames| (1..).map(f64::from).zip(frames).collect());
            panel.with(Series::marked_line, &curve.label, color, simulated).with(
                Series::dashed,
                "",
                color,
                model,
            )
        },
    )
}
