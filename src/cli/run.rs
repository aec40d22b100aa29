//! `aplasia run`.

use std::process::ExitCode;

use anyhow::Result;
use aplasia::node::{self, Options};

use super::UsageError;

/// Run a node, until SIGINT or SIGTERM
#[derive(clap::Args)]
#[command(after_help = "Examples:
  aplasia run --port eth1 --port eth2 --host-port eth3
  aplasia run --port dpdk:0000:03:00.0 --host-port tap:fabric0 --cores 2 --idle busy")]
pub struct Args {
    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut config = args.options.resolve().map_err(|error| UsageError(format!("{error:#}")))?;
    config.key = args.options.read_key()?;
    node::run(config)?;
    Ok(ExitCode::SUCCESS)
}
