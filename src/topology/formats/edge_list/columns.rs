//! Which column holds what, from a header row or from position.

use crate::text::cells::title;
use crate::text::decode::number;
use crate::topology::attributes::{LENGTHS, MILLISECONDS, RATES, rate_of, unit_of_delay};

/// The position of each column.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Columns {
    pub ends: [usize; 2],
    pub delay: Option<usize>,
    /// That of a delay that is a bare number.
    pub unit: f64,
    pub cost: Option<usize>,
    pub length: Option<usize>,
    /// With its title, which may hold its unit.
    pub rate: Option<(usize, &'static str)>,
    pub loss: Option<usize>,
    /// How many cells a row may have.
    pub width: usize,
}

const SOURCES: [&str; 5] = ["source", "src", "from", "origin", "start"];
const TARGETS: [&str; 6] = ["target", "dst", "to", "destination", "dest", "end"];
/// What stands for a delay where no title says `delay` or `latency`.
const VAGUE_DELAYS: [&str; 2] = ["ms", "weight"];
const COSTS: [&str; 2] = ["cost", "metric"];
/// Titles that stand where a delay would, and are none. So do those of rates.
const OTHERS: [&str; 4] = ["speed", "length", "link", "edge"];
/// Titles that real nodes might have as names.
const VAGUE_ENDS: [[&str; 2]; 4] =
    [["node", "node"], ["node1", "node2"], ["nodea", "nodeb"], ["u", "v"]];

impl Columns {
    /// `a b [delay_ms [cost]]`.
    pub const PLAIN: Self = Self {
        ends: [0, 1],
        delay: Some(2),
        unit: MILLISECONDS,
        cost: Some(3),
        length: None,
        rate: None,
        loss: None,
        width: 4,
    };

    /// Adds the first of the `titles` that is a rate's, and has one with a unit in the `sample`.
    pub fn with_rate(self, titles: &[String], sample: &[Vec<String>]) -> Self {
        let rate = titles.iter().enumerate().find_map(|(at, cell)| {
            let name = RATES.concat().into_iter().find(|name| *name == title(cell))?;
            let mut cells = sample.iter().filter_map(|row| row.get(at));
            cells.any(|cell| rate_of(name, cell).is_some()).then_some((at, name))
        });
        Self { rate, ..self }
    }

    /// The layout that a comment announces, if it names the ends and tells what else there is.
    pub fn from_comment(row: &[String]) -> Option<Self> {
        let starts_with_ends =
            SOURCES.iter().any(|it| row.first().is_some_and(|first| title(first).starts_with(it)));
        Self::from_header(row, |_| true).filter(|_| starts_with_ends)
    }

    /// The layout that `row` announces, if it is a header.
    ///
    /// `is_data` tells whether a cell could be a node's name, and so no title.
    pub fn from_header(row: &[String], is_data: impl Fn(&str) -> bool) -> Option<Self> {
        if row.len() < 2 || row.iter().any(|cell| number(cell).is_some()) {
            return None;
        }
        let titles: Vec<String> = row.iter().map(|cell| title(cell)).collect();
        // `FromNodeId` is `from`.
        let stems = || titles.iter().map(|it| it.trim_end_matches("id").trim_end_matches("node"));
        let find =
            |words: &[&str]| words.iter().find_map(|word| stems().position(|it| it == *word));
        let timed = row.iter().enumerate().find_map(|(at, it)| Some((at, unit_of_delay(it)?)));
        let (delay, cost) = (timed.map(|(at, _)| at).or(find(&VAGUE_DELAYS)), find(&COSTS));
        let (unit, length) = (timed.map_or(MILLISECONDS, |(_, unit)| unit), find(&LENGTHS));
        let named_ends = find(&SOURCES).zip(find(&TARGETS)).map(<[usize; 2]>::from);
        let taken = [delay, cost, length, find(&["link", "edge"]).filter(|_| row.len() > 2)];
        let mut others = (0..row.len()).filter(|&at| !taken.contains(&Some(at)));
        let ends = named_ends.or_else(|| Some([others.next()?, others.next()?]))?;
        let width = row.len().max(Self::PLAIN.width);
        let loss = find(&["loss"]);
        let titled = Self { ends, delay, unit, cost, length, rate: None, loss, width };
        let has_other = length.or(find(&OTHERS)).or(find(&RATES.concat())).is_some();
        if delay.or(cost).is_some() || (row.len() > 2 && has_other) {
            return Some(titled);
        }
        if ends.iter().any(|&at| is_data(&row[at])) {
            return None;
        }
        match (named_ends, row.len()) {
            (Some(_), _) => Some(titled),
            (None, 2) => VAGUE_ENDS.iter().any(|pair| titles == pair).then_some(Self::PLAIN),
            // Words where a link has its delay: titles in another language.
            (None, _) => Some(Self::PLAIN),
        }
    }
}
