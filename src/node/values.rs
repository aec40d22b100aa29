//! The values of a node's settings, read from text. An error says what to write instead.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::datapath::Idle;

const MAX_CORE: usize = 1023;

pub fn whole_number(text: &str) -> Result<usize, &'static str> {
    text.parse().map_err(|_| "write a whole number, such as 10")
}

pub fn milliseconds(text: &str) -> Result<Duration, &'static str> {
    whole_number(text).map(|count| Duration::from_millis(count as u64))
}

pub fn fraction(text: &str) -> Result<f64, &'static str> {
    text.parse().map_err(|_| "write a number, such as 0.7")
}

pub fn idle() -> impl TypedValueParser<Value = Idle> {
    let choices = [
        PossibleValue::new(Idle::Adaptive.name()).help("Sleep while there is no traffic"),
        PossibleValue::new(Idle::Busy.name()).help("Poll all the time, for the lowest latency"),
    ];
    PossibleValuesParser::new(choices)
        .map(|name| if name == Idle::Busy.name() { Idle::Busy } else { Idle::Adaptive })
}

pub fn listening_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    let on_loopback = port.ok().map(|port| (Ipv4Addr::LOCALHOST, port).into());
    on_loopback
        .or(text.parse().ok())
        .ok_or("write a port (9465), or an address and a port (0.0.0.0:9465)")
}

/// A list of CPUs, each once.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cores(pub Vec<usize>);

impl FromStr for Cores {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number =
            |text: &str| text.trim().parse::<usize>().ok().filter(|&core| core <= MAX_CORE);
        let mut cores = Vec::new();
        for part in text.split(',') {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let range = number(first).zip(number(last)).filter(|(first, last)| first <= last);
            let (first, last) = range.ok_or("write CPU numbers and ranges, such as 2,4-6")?;
            if let Some(twice) = cores.iter().find(|&&core| (first..=last).contains(&core)) {
                return Err(format!("CPU {twice} is listed twice; each worker needs its own"));
            }
            cores.extend(first..=last);
        }
        Ok(Self(cores))
    }
}

/// `PORT=COST`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cost {
    pub port: String,
    pub cost: u16,
}

impl FromStr for Cost {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (port, cost) = text.rsplit_once('=')?;
            Some(Self { port: port.to_owned(), cost: cost.parse().ok().filter(|&cost| cost > 0)? })
        };
        parse().ok_or("write a port and a cost from 1 to 65535, such as 0=10")
    }
}
