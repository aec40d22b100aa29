//! `aplasia lab link`, and the values that it shares with `lab up`.

use std::time::Duration;

use anyhow::Result;
use aplasia::lab::keeper::KeptLab;
use aplasia::lab::{Change, Impairment, LinkState, Rate};
use aplasia::text::quantity;

use super::find;

/// Break, mend or slow down every link between two nodes
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  aplasia lab link n0 n1 down\n  \
    aplasia lab link n0 n1 --delay 20 --rate 100M --loss 0.1%")]
pub struct Args {
    /// The node at one end
    a: String,
    /// The node at the other
    b: String,
    /// What the link does from now on
    #[arg(required_unless_present_any = ["delay", "rate", "loss"])]
    state: Option<LinkState>,
    /// The delay each way, in milliseconds, or none
    #[arg(long, value_name = "MS", value_parser = parse_delay, allow_negative_numbers = true)]
    delay: Option<Duration>,
    /// Bits a second each way, such as 100M, or none
    #[arg(long, value_parser = parse_rate, allow_negative_numbers = true)]
    rate: Option<Rate>,
    /// The chance that a link loses a frame, such as 0.01 or 1%, or none
    #[arg(long, value_name = "P", value_parser = parse_loss, allow_negative_numbers = true)]
    loss: Option<f64>,
}

pub fn run(name: &str, args: Args) -> Result<()> {
    let lab = KeptLab::open(name)?;
    let between = [find(&lab.layout, &args.a)?, find(&lab.layout, &args.b)?];
    lab.change_link(
        between,
        args.state,
        Change { delay: args.delay, rate: args.rate, loss: args.loss },
    )
}

pub fn parse_delay(text: &str) -> Result<Duration, String> {
    let most = Impairment::MAX_DELAY.as_secs_f64() * 1e3;
    let ms = if text == "none" { Some(0.0) } else { text.trim_end_matches("ms").parse().ok() };
    ms.filter(|ms| (0.0..=most).contains(ms))
        .map(|ms| Duration::from_nanos((ms * 1e6).round() as u64))
        .ok_or_else(|| format!("write milliseconds, from 0 to {most}"))
}

fn parse_rate(text: &str) -> Result<Rate, &'static str> {
    if text == "none" { Ok(Rate::Unlimited) } else { quantity::bit_rate(text).map(Rate::Bits) }
}

pub fn parse_loss(text: &str) -> Result<f64, &'static str> {
    let text = if text == "none" { "0" } else { text };
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let loss = number.parse().ok().map(|number: f64| number / whole);
    loss.filter(|loss| (0.0..=1.0).contains(loss)).ok_or("write from 0 to 1, or from 0% to 100%")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_with_their_units_and_within_their_limits() {
        assert_eq!(parse_delay("0.25ms"), Ok(Duration::from_micros(250)));
        assert_eq!(parse_rate("2.5Gbit/s"), Ok(Rate::Bits(2.5e9)));
        assert_eq!([parse_loss("50%"), parse_loss("0.5")], [Ok(0.5); 2]);
        assert_eq!(parse_loss("none"), Ok(0.0));
        for bad in ["", "-1", "nan", "inf", "1e30", "fast"] {
            assert!(parse_delay(bad).is_err() && parse_rate(bad).is_err(), "{bad}");
            assert!(parse_loss(bad).is_err(), "{bad}");
        }
    }
}
