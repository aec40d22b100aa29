//! Cutting a line of a table into cells.

/// The separator that stands for any run of white space.
pub const BLANKS: char = ' ';

/// The same, with commas and semicolons taken for white space.
pub const MIXED: char = '\0';

/// No table has more columns than this.
const MAX_CELLS: usize = 256;

/// The trimmed, unquoted cells before any comment, without empty ones at the end.
pub fn split(line: &str, separator: char) -> Result<Vec<String>, &'static str> {
    cut(line, separator, true)
}

/// The same for cells of free text, in which `#` is a character. Only [`BLANKS`] leave comments.
pub fn split_text(line: &str, separator: char) -> Result<Vec<String>, &'static str> {
    cut(line, separator, separator == BLANKS)
}

fn cut(line: &str, separator: char, has_comments: bool) -> Result<Vec<String>, &'static str> {
    let has_runs = [BLANKS, MIXED].contains(&separator);
    let is_blank = |c: char| c.is_whitespace() || (separator == MIXED && ",;".contains(c));
    let separates = |c: char| c == separator || (has_runs && is_blank(c));
    let is_padding = |c: char| is_blank(c) && (has_runs || c != separator);
    let mut cells = Vec::new();
    let mut rest = line.trim_start_matches(is_padding);
    // In a spreadsheet's cell, `#N/A` is a fault to report.
    let mark = if has_runs { "#" } else { "# " };
    let is_comment = |rest: &str| has_comments && rest.starts_with(mark);
    while !rest.is_empty() && !is_comment(rest) && cells.len() < MAX_CELLS {
        let (mut cell, after) = unquote(rest)?;
        let (bare, next) = after.split_once(separates).unwrap_or((after, ""));
        let mut marks = bare.match_indices('#').map(|(at, _)| at);
        let comment = marks.find(|&at| has_comments && bare[..at].ends_with([' ', '\t']));
        cell.push_str(&bare[..comment.unwrap_or(bare.len())]);
        cells.push(cell.trim().to_owned());
        rest = if comment.is_some() { "" } else { next.trim_start_matches(is_padding) };
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    Ok(cells)
}

/// A column's title in lower case, without spaces or punctuation.
pub fn title(cell: &str) -> String {
    cell.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// The quoted text that `rest` starts with, if any, and what follows it.
fn unquote(mut rest: &str) -> Result<(String, &str), &'static str> {
    let mut text = String::new();
    while let Some(inside) = rest.strip_prefix('"') {
        let (piece, after) = inside.split_once('"').ok_or("a quote is never closed")?;
        text.push_str(piece);
        if after.starts_with('"') {
            text.push('"');
        }
        rest = after;
    }
    Ok((text, rest))
}
