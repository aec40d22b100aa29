//! The key file: one key as a whole, and one in each line if it is a list.
//!
//! Version 0.1 reads only the whole, which may be binary or span lines. So a file that is no list
//! is no error, and none of its lines is a key.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::key::Key;
use crate::text::decode::decode;

const KEY_SIZES: RangeInclusive<usize> = 16..=4096;
pub const MAX_LISTED: usize = 8;

/// The widths at which `openssl` and `base64` wrap their output.
const WRAP_WIDTHS: [usize; 2] = [64, 76];

/// A shorter line of base64 holds less than 128 bits.
const STRONG_BASE64: usize = 24;

/// The keys of one file.
#[derive(Clone, PartialEq)]
pub struct Keys {
    pub(super) keys: Vec<Key>,
    warning: Option<String>,
    /// The keys on its lines, and the whole file, to tell a slip in the next file by.
    listed: Vec<Vec<u8>>,
    whole: Vec<u8>,
}

impl Keys {
    pub fn read(path: &Path) -> Result<Self> {
        let shown = path.display();
        let unreadable = || format!("cannot read the key file {shown}");
        let file = File::open(path).with_context(unreadable)?;
        let mut bytes = Vec::new();
        (&file)
            .take(2 * *KEY_SIZES.end() as u64)
            .read_to_end(&mut bytes)
            .with_context(unreadable)?;
        let keys = Self::parse(&bytes).map_err(|fault| {
            anyhow!(
                "the key in {shown} {fault}; \
                 make one with `head -c 32 /dev/urandom | base64 > {shown}`"
            )
        })?;
        if let Some(warning) = keys.warning() {
            log::warn!("{shown}: {warning}");
        }
        if file.metadata()?.permissions().mode() & 0o004 != 0 {
            log::warn!("anyone can read the key file; run `chmod 600 {shown}`");
        }
        Ok(keys)
    }

    /// Takes the bytes of a key file.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let whole = bytes.trim_ascii();
        let (least, most) = KEY_SIZES.into_inner();
        ensure!(KEY_SIZES.contains(&whole.len()), "must have from {least} to {most} bytes");
        let text = decode(bytes).unwrap_or_default();
        let lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        let (comments, lines): (Vec<_>, Vec<_>) =
            lines.partition(|(_, line)| line.starts_with('#'));
        let only_comments = lines.is_empty() && comments.iter().any(|(_, line)| is_prose(line));

        let (secrets, warning) = match list(&lines) {
            // It may be a passphrase, which must go on working.
            _ if only_comments => {
                let warning = "every line is a comment, so the whole file is the key; add a key";
                (Vec::new(), Some(warning.to_owned()))
            }
            Ok(secrets) => (secrets, None),
            Err(fault) => {
                let seems_a_list = lines.iter().any(|(_, line)| secret(line).is_ok())
                    || comments.iter().any(|(_, line)| is_prose(line));
                let warning = format!(
                    "{fault}, so the whole file is one key; \
                     to list keys, put one word on each line, and `#` before any other line"
                );
                (Vec::new(), seems_a_list.then_some(warning))
            }
        };
        let mut keys = Vec::new();
        for key in secrets.iter().map(Vec::as_slice).chain([whole]).map(Key::new) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        Ok(Self { keys, warning, listed: secrets, whole: whole.to_vec() })
    }

    /// How many keys the user gave.
    pub fn count(&self) -> usize {
        self.listed.len().max(1)
    }

    /// Why a file that looks like a list of keys is not one. [`read`](Self::read) logs it.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// Fails if a slip in a list would take all of a running node's keys, and so its links.
    pub(crate) fn check_replacing(&self, held: &Self) -> Result<()> {
        if self.keys.iter().any(|key| held.keys.contains(key)) {
            return Ok(());
        }
        let is_inside = |key: &Vec<u8>| self.whole.windows(key.len()).any(|bytes| bytes == key);
        let buried = held.listed.iter().any(is_inside).then_some(
            "one is there, but not alone on its line; put one key on each line, with nothing beside it",
        );
        if let Some(slip) = self.warning().or(buried) {
            bail!("the key file keeps none of the keys in use: {slip}");
        }
        Ok(())
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Keys({})", self.keys.len())
    }
}

/// The secret on each of the numbered lines, or what is wrong with one. It never quotes a line.
fn list(lines: &[(usize, &str)]) -> Result<Vec<Vec<u8>>, String> {
    if let Some((number, _)) = lines.get(MAX_LISTED) {
        return Err(format!("line {number} is beyond the limit of {MAX_LISTED} keys"));
    }
    if let [.., (before, full), (number, rest)] = lines
        && before + 1 == *number
        && WRAP_WIDTHS.contains(&full.len())
        && rest.len() < STRONG_BASE64
    {
        return Err(format!("line {number} looks like the end of wrapped base64"));
    }
    let read = |&(number, line)| secret(line).map_err(|fault| format!("line {number} {fault}"));
    lines.iter().map(read).collect()
}

fn secret(line: &str) -> Result<Vec<u8>, String> {
    if !line.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("is not one word of ASCII".into());
    }
    let has_no_word = !line.bytes().any(|byte| byte.is_ascii_alphanumeric());
    if has_no_word || ["-----", "=====", "*****", "/////"].iter().any(|rule| line.starts_with(rule))
    {
        return Err("is a header or a rule".into());
    }
    let secret = match line.strip_prefix("hex:") {
        Some(digits) => from_hex(digits).ok_or("is not pairs of hex digits")?.trim_ascii().to_vec(),
        None => line.into(),
    };
    if secret.len() < *KEY_SIZES.start() {
        return Err(format!("has fewer than {} bytes", KEY_SIZES.start()));
    }
    Ok(secret)
}

fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |byte| char::from(byte).to_digit(16);
    let (pairs, []) = digits.as_bytes().as_chunks() else { return None };
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// Tells a comment from a random key that starts with `#`.
fn is_prose(comment: &str) -> bool {
    comment.trim_start_matches('#').starts_with(' ') && !comment.contains(char::is_control)
}
