//! `aplasia reload`.

use std::process::ExitCode;

use anyhow::Result;

use super::output;
use super::target::Target;

/// Have a running node read its ports, costs and keys from its files again
///
/// SIGHUP does the same. If a file is wrong or a port does not open, the node keeps what it had.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia reload --name paris")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// Print what changed as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Args { target, json }: Args) -> Result<ExitCode> {
    let report = target.connect()?.reload()?;
    if json { output::json(&report) } else { output::line(report) }?;
    Ok(ExitCode::SUCCESS)
}
