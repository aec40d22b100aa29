//! `aplasia rtt`.

mod fit;
mod measure;
mod rig;

use std::process::ExitCode;

use anyhow::Result;

/// Measure round trips at several path lengths, and fit the cost of a hop to them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia rtt measure --out rtt.csv --plot rtt.svg")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Measure(Box<measure::Args>),
    Fit(fit::Args),
}

pub fn run(args: Args) -> Result<ExitCode> {
    match args.command {
        Command::Measure(args) => measure::run(*args),
        Command::Fit(args) => fit::run(args),
    }?;
    Ok(ExitCode::SUCCESS)
}
