//! Edge lists, typed by hand or saved from a spreadsheet, and Rocketfuel's variant of them.

mod cells;
mod columns;

use super::Error;
use super::draft::{Draft, Properties};
use crate::text::decode::quote;
use cells::Separator;
use columns::Columns;

/// How many lines decide the separator and the header.
const SAMPLE_LINES: usize = 200;
/// How many lines of titles may stand above a header.
const MAX_TITLE_LINES: usize = 5;

pub(super) fn parse(text: &str) -> Result<Draft, Error> {
    read(text, false)
}

pub(super) fn parse_rocketfuel(text: &str) -> Result<Draft, Error> {
    read(text, true)
}

fn read(text: &str, directed: bool) -> Result<Draft, Error> {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| has_content(line));
    let sample: Vec<&str> = lines.clone().map(|(_, line)| line).take(SAMPLE_LINES).collect();
    let separator = Separator::of(&sample);
    let rows: Vec<_> =
        sample.iter().map(|line| separator.split_leniently(line).unwrap_or_default()).collect();
    let mut draft = Draft::default();
    let (skipped, columns) = find_header(&rows, &mut draft).unwrap_or((0, Columns::PLAIN));
    for (number, line) in lines.skip(skipped) {
        let row = separator.split_leniently(line).map_err(|cause| Error::at(number, cause))?;
        add_link(&row, columns, directed, &mut draft).map_err(|error| error.on_line(number))?;
    }
    Ok(draft)
}

/// False for comments, empty rows, and the line by which Excel is told the separator.
fn has_content(line: &str) -> bool {
    let line = line.trim_start_matches(|c: char| c.is_whitespace() || ",;\"".contains(c));
    !line.is_empty() && !["#", "%", "//", "sep="].iter().any(|mark| line.starts_with(mark))
}

/// How many rows come before the links, and the layout that the last of them announces.
fn find_header(rows: &[Vec<String>], draft: &mut Draft) -> Option<(usize, Columns)> {
    // A title of several words can pass for a header, so the lowest candidate wins.
    let (index, columns) = (0..rows.len().min(MAX_TITLE_LINES + 1)).rev().find_map(|index| {
        let below = &rows[index + 1..];
        let in_use = |name: &str| below.iter().flatten().any(|cell| cell == name);
        let columns = Columns::from_header(&rows[index], |name| below.is_empty() || in_use(name))?;
        let is_link = |row: &Vec<String>| {
            row.len() == rows[index].len() || row.iter().take(2).any(|name| in_use(name))
        };
        (!rows[..index].iter().any(is_link)).then_some((index, columns))
    })?;
    for title in &rows[..index] {
        draft.note(format!("a title above the header, left out: {}", quote(&title.join(" "))));
    }
    if columns == Columns::PLAIN {
        draft.note(format!("a row taken for a header: {}", quote(&rows[index].join(" "))));
    }
    let used = [Some(columns.ends[0]), Some(columns.ends[1]), columns.delay, columns.cost];
    for (_, title) in rows[index].iter().enumerate().filter(|(at, _)| !used.contains(&Some(*at))) {
        if !title.is_empty() {
            draft
                .note(format!("a column that is not delay_ms or cost, left out: {}", quote(title)));
        }
    }
    Some((index + 1, columns))
}

fn add_link(
    row: &[String],
    columns: Columns,
    directed: bool,
    draft: &mut Draft,
) -> Result<(), Error> {
    let cell = |at: usize| row.get(at).map_or("", String::as_str);
    let ends = columns.ends.map(cell);
    if ends.contains(&"") || row.len() > columns.width {
        let found = quote(&row.join(" "));
        return Err(Error::new(format!("expected `a b [delay_ms [cost]]`, found {found}")));
    }
    let mut properties = Properties::default();
    properties.directed = directed;
    properties.set("delay", columns.delay.map_or("", cell))?;
    properties.set("cost", columns.cost.map_or("", cell))?;
    ends.iter().try_for_each(|name| draft.mention(name))?;
    draft.link(ends, properties)
}
