//! One file per subcommand: arguments in, tables out.

mod capture;
mod demo;
mod generate;
mod lab;
mod output;
mod ping;
mod rtt;
mod run;
mod show;
mod sim;
mod target;
mod topo;
mod trace;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use aplasia::text::printable;
use clap::{Parser, Subcommand};

/// A line-rate, source-routed Ethernet switch
#[derive(Parser)]
#[command(name = "aplasia", version, after_help = "Example:\n  aplasia demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Run(Box<run::Args>),
    Show(show::Args),
    Ping(ping::Args),
    Trace(trace::Args),
    Capture(capture::Args),
    #[command(name = "gen")]
    Generate(Box<generate::Args>),
    Lab(lab::Args),
    Rtt(rtt::Args),
    Topo(topo::Args),
    Sim(sim::Args),
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Run(args) => run::run(*args),
            Self::Show(args) => show::run(args),
            Self::Ping(args) => ping::run(args),
            Self::Trace(args) => trace::run(args),
            Self::Capture(args) => capture::run(args),
            Self::Generate(args) => generate::run(*args),
            Self::Lab(args) => lab::run(args),
            Self::Rtt(args) => rtt::run(args),
            Self::Topo(args) => topo::run(args),
            Self::Sim(args) => sim::run(args),
        }
    }
}

/// A mistake on the command line that only a subcommand can see. It exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct UsageError(String);

/// Runs the command line.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info"))
        .format_timestamp_millis()
        .format_target(false)
        .init();
    cli.command.run().unwrap_or_else(|error| report(&error))
}

fn report(error: &anyhow::Error) -> ExitCode {
    let reader_left = error.chain().any(|cause| {
        cause
            .downcast_ref::<io::Error>()
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    });
    if reader_left {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}")));
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}
