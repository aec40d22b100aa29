//! `aplasia check`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use aplasia::node::check::{self, Finding, Verdict};

use super::output;
use super::settings::Settings;

/// Check a node's settings and this machine, and say how to fix each finding
///
/// It takes all that `run` takes, and changes nothing. Without settings, it says which
/// kinds of port this machine is ready for.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  aplasia check
  aplasia check /etc/aplasia/aplasia.toml
  aplasia check --port dpdk:0000:03:00.0 --cores 2")]
pub struct Args {
    /// The same as --config FILE
    #[arg(conflicts_with = "config")]
    file: Option<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(Args { file, json, mut settings }: Args) -> Result<ExitCode> {
    settings.file = settings.file.or(file);
    let findings =
        if settings.is_empty() { check::machine() } else { check::node(&settings.load()?) };
    if json {
        output::json(&findings)?;
    } else {
        let row = |one: &Finding| {
            [one.verdict.name().to_owned(), one.subject.clone(), one.detail.clone()]
        };
        output::table([""; 3], findings.iter().map(row))?;
    }
    let failed = findings.iter().any(|finding| finding.verdict == Verdict::Fail);
    Ok(if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
