//! `aplasia run`.

use std::process::ExitCode;

use anyhow::Result;

use super::settings::Settings;

/// Run a node, until SIGINT or SIGTERM; SIGHUP reloads its files
#[derive(clap::Args)]
#[command(after_help = "Examples:
  aplasia run --port eth1 --port eth2 --host-port eth3
  aplasia run --port dpdk:0000:03:00.0 --host-port tap:fabric0 --cores 2 --idle busy
  aplasia run --config /etc/aplasia/aplasia.toml --hello-ms 10")]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
}

pub fn run(args: Args) -> Result<ExitCode> {
    aplasia::node::run(args.settings.load()?, move || args.settings.reload())?;
    Ok(ExitCode::SUCCESS)
}
