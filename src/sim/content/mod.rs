//! Runs the switch's own content forwarder on every node of a topology, and counts what happens.

mod carrier;
mod check;
mod chunk;
mod clients;
mod error;
mod ledger;
mod memory;
mod network;
mod nodes;
mod oracle;
mod origins;
mod outcome;
mod routes;
mod run;
mod settling;
mod setup;
pub mod study;
pub mod workload;

pub use error::Error;
pub use outcome::{Head, Load, Outcome, Tally};
pub use run::{Progress, run};
pub use setup::{
    Content, Metric, Originals, Popularity, Request, Satellite, Setup, Uplink, Warmup,
};
