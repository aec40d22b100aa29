//! Results on standard output. Unlike `println!`, these report a closed pipe as an error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
use aplasia::text::printable;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

/// Prints one line, with anything that could steer the terminal escaped.
pub fn line(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", printable(&text.to_string()))?)
}

/// Prints one JSON value.
pub fn json(value: &impl Serialize) -> Result<()> {
    Ok(writeln!(io::stdout(), "{}", serde_json::to_string_pretty(value)?)?)
}

/// Prints rows in aligned columns under `header`, which may be empty.
pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Result<()> {
    let has_header = header.iter().any(|title| !title.is_empty());
    let rows: Vec<[String; N]> = has_header
        .then(|| header.map(str::to_owned))
        .into_iter()
        .chain(rows)
        .map(|row| row.map(|cell| printable(&cell).into_owned()))
        .collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    for row in &rows {
        let padded = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.width() + 2)));
        line(padded.collect::<String>().trim_end())?;
    }
    Ok(())
}
