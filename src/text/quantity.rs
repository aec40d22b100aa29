//! Times and rates, as they are typed on a command line.

use std::time::Duration;

/// Reads a number of seconds, up to a million.
pub fn seconds(text: &str) -> Result<Duration, String> {
    seconds_up_to(text, 1e6)
}

/// Reads a number of seconds, up to `most`.
pub fn seconds_up_to(text: &str, most: f64) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=most).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| format!("write seconds, from 0 to {most}"))
}

/// Reads a number that may end in a prefix, in either case, and then in one of `units`.
///
/// `prefixes` are the letters for 1e3, 1e6 and so on, such as `"km"`.
pub fn rate(text: &str, prefixes: &str, units: &[&str]) -> Option<f64> {
    let text = units.iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text).to_lowercase();
    let mut powers = prefixes.chars().zip(1..);
    let scaled = powers.find_map(|(prefix, power)| Some((text.strip_suffix(prefix)?, power)));
    let (digits, power) = scaled.unwrap_or((&text, 0));
    digits.trim().parse::<f64>().ok().map(|number| number * 1e3_f64.powi(power))
}
