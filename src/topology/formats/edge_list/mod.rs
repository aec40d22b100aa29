//! Edge lists, typed by hand or saved from a spreadsheet.

mod cells;
mod columns;
mod first_row;

use super::{Draft, Error, Properties};
use crate::text::decode::quote;
use crate::text::grouping::Grouping;
use cells::Separator;
use columns::Columns;

/// How many lines decide the separator and the header.
const SAMPLE_LINES: usize = 200;
/// How many lines of titles may stand above a header.
const MAX_TITLE_LINES: usize = 5;

pub fn parse(text: &str) -> Result<Draft, Error> {
    // SNAP says so in its first comment.
    let mut draft = read(text, text.starts_with("# Directed"))?;
    draft.take_mirrors_for_directions();
    Ok(draft)
}

pub fn read(text: &str, directed: bool) -> Result<Draft, Error> {
    let sample: Vec<&str> = lines(text).map(|(_, line)| line).take(SAMPLE_LINES).collect();
    let separator = Separator::of(&sample);
    let split = |line| separator.split_leniently(line).unwrap_or_default();
    let mut draft = Draft::default();
    if separator == Separator::MIXED {
        draft.note("spaces, commas and semicolons are all taken to separate cells".into());
    }
    let rows = |skipped| lines(text).skip(skipped).map(|(_, line)| split(line));
    let header = find_header(&rows(0).take(SAMPLE_LINES).collect::<Vec<_>>(), &mut draft);
    let (skipped, columns) = header
        .or_else(|| Some((0, commented_header(text, separator, &mut draft)?)))
        .unwrap_or_else(|| (first_row::is_no_link(rows(0), &mut draft).into(), Columns::PLAIN));
    let rates = columns.rate.map(|(at, _)| at);
    let groupings = [columns.delay, columns.cost, columns.length, rates].map(|column| {
        let cells = column
            .into_iter()
            .flat_map(|at| rows(skipped).filter_map(move |row| row.into_iter().nth(at)));
        let grouping = Grouping::of(cells, separator.character());
        grouping.remark().into_iter().for_each(|remark| draft.note(remark));
        grouping
    });
    for (number, line) in lines(text).skip(skipped) {
        let row = separator.split_leniently(line).map_err(|cause| Error::at(number, cause))?;
        link_in(&row, columns, &groupings)
            .and_then(|(ends, properties)| draft.join(ends, Properties { directed, ..properties }))
            .map_err(|error| error.on_line(number))?;
    }
    Ok(draft)
}

/// The lines of a table, with their numbers.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| has_content(line))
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
    let columns = columns.with_rate(&rows[index], &rows[index + 1..]);
    note_unused(&rows[index], columns, draft);
    Some((index + 1, columns))
}

/// The layout in a comment right above the links, such as `# src dst bandwidth delay`.
fn commented_header(text: &str, separator: Separator, draft: &mut Draft) -> Option<Columns> {
    let (number, first) = lines(text).next()?;
    let comment = text.lines().nth(number.checked_sub(2)?)?.trim_start_matches(['#', '%', '/']);
    let [titles, cells] =
        [comment, first].map(|it| separator.split_leniently(it).unwrap_or_default());
    let columns = Columns::from_comment(&titles).filter(|_| titles.len() == cells.len())?;
    let columns = columns.with_rate(&titles, &[cells]);
    note_unused(&titles, columns, draft);
    Some(columns)
}

fn note_unused(titles: &[String], columns: Columns, draft: &mut Draft) {
    let Columns { ends: [a, b], delay, cost, length, rate, loss, .. } = columns;
    let used = [Some(a), Some(b), delay, cost, length, rate.map(|(at, _)| at), loss];
    for (at, title) in titles.iter().enumerate() {
        if !title.is_empty() && !used.contains(&Some(at)) {
            draft
                .note(format!("a column that is not delay_ms or cost, left out: {}", quote(title)));
        }
    }
}

fn link_in<'a>(
    row: &'a [String],
    columns: Columns,
    [delays, costs, lengths, rates]: &[Grouping; 4],
) -> Result<([&'a str; 2], Properties), Error> {
    let cell = |at: usize| row.get(at).map_or("", String::as_str);
    let ends = columns.ends.map(cell);
    if ends.contains(&"") || row.len() > columns.width {
        return Err(super::expected("a b [delay_ms [cost]]", &row.join(" ")));
    }
    let mut properties = Properties::default();
    if let Some(delay) = columns.delay.map(cell).filter(|delay| !delay.is_empty()) {
        properties.set_delay(&delays.undo(delay), columns.unit)?;
    }
    columns.rate.map_or(Ok(()), |(at, title)| properties.set(title, &rates.undo(cell(at))))?;
    properties.set("loss", columns.loss.map_or("", cell))?;
    properties.set("cost", &costs.undo(columns.cost.map_or("", cell)))?;
    properties.set("km", &lengths.undo(columns.length.map_or("", cell)))?;
    Ok((ends, properties))
}
