//! Cutting a line into cells, and telling what a file's lines are cut by.

use crate::text::decode::number;

/// No layout has more columns than this.
const MAX_CELLS: usize = 256;

/// What stands between cells. A space stands for any run of white space.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Separator(char);

impl Separator {
    const BLANKS: Self = Self(' ');
    /// In order of preference.
    const ALL: [Self; 4] = [Self('\t'), Self(';'), Self(','), Self::BLANKS];

    /// The separator under which `lines` look most like links.
    pub fn of(lines: &[&str]) -> Self {
        let score = |separator: &Self| lines.iter().map(|line| separator.fit(line)).sum::<usize>();
        Self::ALL.into_iter().rev().max_by_key(score).unwrap_or(Self::BLANKS)
    }

    /// A delay in the third cell is good evidence, unless the names hold another separator.
    fn fit(self, line: &str) -> usize {
        let cells = self.split(line).unwrap_or_default();
        let plain = |name: &String| self != Self::BLANKS || !name.contains([',', ';']);
        let [a, b, rest @ ..] = cells.as_slice() else { return 0 };
        match (rest.first().map(|delay| number(delay).is_some()), plain(a) && plain(b)) {
            (Some(true), true) => 3,
            (Some(true), false) | (None, true) => 2,
            (Some(false), _) => usize::from(self != Self::BLANKS),
            (None, false) => 0,
        }
    }

    /// Like [`split`](Self::split), but a line that lacks this separator may use another.
    pub fn split_leniently(self, line: &str) -> Result<Vec<String>, &'static str> {
        match self.split(line)? {
            cells if cells.len() == 1 || cells.iter().any(|cell| cell.ends_with([',', ';'])) => {
                Self::of(&[line]).split(line)
            }
            cells => Ok(cells),
        }
    }

    /// The trimmed, unquoted cells before any comment, without empty ones at the end.
    fn split(self, line: &str) -> Result<Vec<String>, &'static str> {
        let separates = |c: char| c == self.0 || (self == Self::BLANKS && c.is_whitespace());
        let is_padding = |c: char| c.is_whitespace() && (self == Self::BLANKS || c != self.0);
        let mut cells = Vec::new();
        let mut rest = line.trim_start_matches(is_padding);
        // In a spreadsheet's cell, `#N/A` is a fault to report.
        let is_comment =
            |rest: &str| rest.starts_with(if self == Self::BLANKS { "#" } else { "# " });
        while !rest.is_empty() && !is_comment(rest) && cells.len() < MAX_CELLS {
            let (mut cell, after) = unquote(rest)?;
            let (bare, next) = after.split_once(separates).unwrap_or((after, ""));
            let comment = bare.find(" #").or_else(|| bare.find("\t#"));
            cell.push_str(&bare[..comment.unwrap_or(bare.len())]);
            cells.push(cell.trim().to_owned());
            rest = if comment.is_some() { "" } else { next.trim_start_matches(is_padding) };
        }
        // NetworkX ends each line with the link's attributes, even when there are none.
        while cells.pop_if(|cell| cell.is_empty() || cell == "{}").is_some() {}
        Ok(cells)
    }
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
