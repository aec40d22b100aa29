//! Telling what an edge list's lines are cut by.

use crate::text::cells;
use crate::text::decode::number;

/// What stands between cells. A space stands for any run of white space.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Separator(char);

impl Separator {
    const BLANKS: Self = Self(cells::BLANKS);
    /// White space, commas and semicolons alike.
    pub const MIXED: Self = Self(cells::MIXED);
    /// In order of preference.
    const ALL: [Self; 4] = [Self('\t'), Self(';'), Self(','), Self::BLANKS];

    /// The separator under which `lines` look most like links.
    pub fn of(lines: &[&str]) -> Self {
        let score = |separator: &Self| lines.iter().map(|line| separator.fit(line)).sum::<usize>();
        let best = Self::ALL.into_iter().rev().max_by_key(score).unwrap_or(Self::BLANKS);
        // Cut at one separator, `a,b 1.5` links a pair of names to a delay. The first may be a header.
        let is_mixed = lines.iter().skip(1).all(|line| Self::MIXED.fit(line) == 3)
            && Self::MIXED.gives_a_chain(lines)
            && !best.gives_a_chain(lines);
        if is_mixed { Self::MIXED } else { best }
    }

    pub fn character(self) -> char {
        self.0
    }

    /// Whether any name stands first in one line, and second in another.
    fn gives_a_chain(self, lines: &[&str]) -> bool {
        let rows: Vec<_> = lines.iter().filter_map(|line| self.split(line).ok()).collect();
        let links = || rows.iter().filter(|row| row.len() > 1 && row[0] != row[1]);
        links().any(|row| links().any(|other| row[0] == other[1]))
    }

    /// A delay in the third cell is good evidence, unless the names hold another separator,
    /// or this one cuts a quoted name in two.
    fn fit(self, line: &str) -> usize {
        let cells = self.split(line).unwrap_or_default();
        let plain = |name: &String| {
            self != Self::BLANKS
                || !name.contains([',', ';'])
                || line.contains(&format!("\"{name}\""))
        };
        let [a, b, rest @ ..] = cells.as_slice() else { return 0 };
        let is_torn = a.split(' ').skip(1).any(|word| word.starts_with('"')) && b.contains('"');
        if is_torn && a.matches('"').count() == 1 {
            return 0;
        }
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

    fn split(self, line: &str) -> Result<Vec<String>, &'static str> {
        let mut cells = cells::split(line, self.0)?;
        // NetworkX ends each line with the link's attributes, even when there are none.
        while cells.pop_if(|cell| cell.is_empty() || cell == "{}").is_some() {}
        Ok(cells)
    }
}
