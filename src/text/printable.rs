//! Names from the wire or a file, made safe for a terminal or a log.

use std::borrow::Cow;

/// Escapes whatever could move the cursor, forge a line or reorder the text around it.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.chars().any(steers_display) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if steers_display(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    Cow::Owned(escaped)
}

/// At most `most` characters. The middle gives way, as similar names tend to differ at their ends.
pub fn shorten(text: &str, most: usize) -> String {
    let characters: Vec<char> = text.chars().collect();
    if characters.len() <= most {
        return text.to_owned();
    }
    let (head, tail) = (&characters[..most / 2], &characters[characters.len() - (most - 1) / 2..]);
    head.iter().chain(&['…']).chain(tail).collect()
}

fn steers_display(character: char) -> bool {
    character.is_control()
        // Direction marks and overrides, line separators, and the two that XML forbids.
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_names_are_kept() {
        assert_eq!(printable("Zürich \"core\" 1"), "Zürich \"core\" 1");
    }

    #[test]
    fn long_names_lose_their_middle() {
        assert_eq!(
            [5, 6, 9].map(|most| shorten("Zürich-12", most)),
            ["Zü…12", "Zür…12", "Zürich-12"]
        );
    }

    #[test]
    fn escapes_and_line_breaks_become_text() {
        assert_eq!(printable("a\x1b[2J\nb\u{202e}"), r"a\u{1b}[2J\nb\u{202e}");
    }
}
