//! A scenario's tables as text, JSON and charts.

use std::collections::BTreeSet;

use anyhow::Result;
use aplasia::plot::{Chart, Series};
use aplasia::sim::content::study::{Estimate, OVERALL, Unit};
use aplasia::text::shorten;
use serde::Serialize;

use super::comparison::{Comparison, Line, Panel};
use super::file::Relation;
use super::quoted::Quote;
use crate::cli::content::sim::figures::{Point, Scale, chart, labels};
use crate::cli::content::sim::record::Done;
use crate::cli::content::sim::report::{self, Detail, notation, shown};
use crate::cli::output;

#[derive(Serialize)]
struct Json<'a> {
    title: Option<&'a str>,
    source: Option<&'a str>,
    caveats: &'a [String],
    tables: Vec<JsonTable<'a>>,
    cases: Vec<report::Json>,
}

#[derive(Serialize)]
struct JsonTable<'a> {
    title: &'a str,
    figure: &'a str,
    claim: Option<&'a str>,
    /// The map that `published` holds for.
    published_for: Option<&'a str>,
    rows: Vec<JsonRow>,
}

#[derive(Serialize)]
struct JsonRow {
    label: String,
    /// A place in `cases`, as is `baseline`.
    case: usize,
    baseline: Option<usize>,
    measured: Option<f64>,
    measured_ci95: Option<f64>,
    published: Option<f64>,
    /// `<`, `>` or `~`, if the paper gives a bound or a round figure.
    published_qualifier: Option<char>,
    reference: Option<f64>,
}

impl Comparison<'_> {
    pub fn print(&self, results: &[Done<'_>]) -> Result<()> {
        let heading = [&self.scenario.title, &self.scenario.source].into_iter().flatten();
        heading.chain(&self.caveats).flat_map(|text| text.lines()).try_for_each(output::line)?;
        for panel in &self.panels {
            output::line("")?;
            output::line(&panel.title)?;
            panel.print(results)?;
            panel.table.claim.iter().flat_map(|claim| claim.lines()).try_for_each(output::line)?;
        }
        Ok(())
    }

    pub fn print_json(&self, results: &[Done<'_>], detail: Detail) -> Result<()> {
        output::json(&Json {
            title: self.scenario.title.as_deref(),
            source: self.scenario.source.as_deref(),
            caveats: &self.caveats,
            tables: self.panels.iter().map(|panel| panel.json(results)).collect(),
            cases: results.iter().map(|&done| report::Json::of(done, detail)).collect(),
        })
    }

    pub fn charts(&self, results: &[Done<'_>]) -> Vec<Chart> {
        let noted = |it: &Panel<'_>| {
            let notes = self.caveats.iter().map(|caveat| Series::note(shorten(caveat, 64)));
            notes.fold(chart(&it.title, &it.scale(results), &it.points(results)), Chart::with)
        };
        self.panels.iter().map(noted).collect()
    }
}

impl Line<'_> {
    /// The settings that make its baseline.
    fn baseline_name(&self, results: &[Done<'_>]) -> Option<String> {
        let keys: Vec<_> = self.row.versus.as_ref()?.keys().collect();
        Some(results[self.baseline?].settings.label(&keys))
    }
}

impl Panel<'_> {
    fn unit(&self) -> Unit {
        match self.table.relation {
            None | Some(Relation::Difference) => OVERALL[self.table.figure].unit,
            Some(Relation::Ratio) => Unit::Plain,
            Some(Relation::Change | Relation::Gain) => Unit::Share,
        }
    }

    fn scale(&self, results: &[Done<'_>]) -> Scale {
        let Some(relation) = self.table.relation else { return Scale::of(self.table.figure) };
        let least = match relation {
            Relation::Ratio => 0.0,
            Relation::Difference => f64::MIN,
            Relation::Change | Relation::Gain => -1.0,
        };
        let names: BTreeSet<_> = self.lines.iter().map(|it| it.baseline_name(results)).collect();
        let shared = names.first().filter(|_| names.len() == 1).and_then(Option::as_deref);
        let caption = format!("{} {}", relation.words(), shared.unwrap_or("each one's baseline"));
        Scale { unit: self.unit(), range: least..=f64::MAX, caption }
    }

    fn points<'a>(&'a self, results: &[Done<'a>]) -> Vec<Point<'a>> {
        let points = self.lines.iter().map(|line| {
            let published = line.row.published.on(self.published_for);
            Point {
                settings: results[line.case].settings,
                label: line.row.label.as_deref(),
                estimate: self.estimate(line, results),
                published: published.map(|quote| quote.value),
                is_bound: published.is_some_and(|quote| matches!(quote.qualifier, Some('<' | '>'))),
                reference: line.row.reference.on(self.map).map(|quote| quote.value),
            }
        });
        points.collect()
    }

    /// A run and its baseline's have the same nodes and requests, so they are compared in pairs.
    fn estimate(&self, line: &Line<'_>, results: &[Done<'_>]) -> Estimate {
        let values = |case: usize| results[case].summary.values(self.table.figure);
        let Some((relation, baseline)) = self.table.relation.zip(line.baseline) else {
            return values(line.case).flatten().collect();
        };
        let pairs = values(line.case).zip(values(baseline));
        let related = pairs.filter_map(|(ours, theirs)| Some(relation.between(ours?, theirs?)));
        related.filter(|value| value.is_finite()).collect()
    }

    fn print(&self, results: &[Done<'_>]) -> Result<()> {
        let (points, unit) = (self.points(results), self.unit());
        let (factor, _, sign) = notation(unit);
        // A quoted figure keeps the digits that it was given with.
        let quoted = |Quote { qualifier, value }| {
            format!("{}{}{sign}", String::from_iter(qualifier), (value * factor) as f32)
        };
        let other_map = self.published_for.filter(|_| self.map.is_none());
        let published =
            other_map.map_or("PUBLISHED".into(), |it| format!("PUBLISHED ({})", it.name));
        let relation = self.table.relation.map_or("", Relation::words).to_uppercase();
        let header = ["CASE", "MEASURED", &published, "REFERENCE", &relation];
        let header = header.map(|it| Some(it.to_owned()));
        let rows = self.lines.iter().zip(&points).zip(labels(&points));
        let rows = rows.map(|((line @ Line { row, .. }, point), label)| {
            let [published, reference] =
                [row.published.on(self.published_for), row.reference.on(self.map)]
                    .map(|it| it.map(quoted));
            let measured = shown(point.estimate, unit);
            [Some(label), Some(measured), published, reference, line.baseline_name(results)]
        });
        let rows: Vec<_> = rows.collect();
        let used = (0..header.len()).filter(|&at| rows.iter().any(|row| row[at].is_some()));
        let used: Vec<_> = used.collect();
        output::columns([&header].into_iter().chain(&rows).map(|row| {
            used.iter().map(|&at| row[at].clone().unwrap_or_else(|| "-".into())).collect()
        }))
    }

    fn json(&self, results: &[Done<'_>]) -> JsonTable<'_> {
        let points = self.points(results);
        let rows = self.lines.iter().zip(&points).zip(labels(&points));
        let rows = rows.map(|((line, point), label)| JsonRow {
            label,
            case: line.case,
            baseline: line.baseline,
            measured: point.estimate.mean(),
            measured_ci95: point.estimate.margin(),
            published: point.published,
            published_qualifier: line
                .row
                .published
                .on(self.published_for)
                .and_then(|it| it.qualifier),
            reference: point.reference,
        });
        let (figure, claim) = (OVERALL[self.table.figure].key, self.table.claim.as_deref());
        let published_for = self.published_for.map(|map| map.name.as_str());
        JsonTable { title: &self.title, figure, claim, published_for, rows: rows.collect() }
    }
}
