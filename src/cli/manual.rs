//! `aplasia manual`.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

use super::Cli;

/// Write man pages, shell completions, an example configuration or the Wireshark dissector
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia manual config > node.toml")]
pub struct Args {
    #[command(subcommand)]
    part: Part,
}

#[derive(clap::Subcommand)]
enum Part {
    /// Write a man page for each command
    #[command(after_help = "Example:\n  aplasia manual pages ~/.local/share/man/man1")]
    Pages {
        /// Where to put them
        directory: PathBuf,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(aplasia manual completions bash)")]
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Print a configuration file that names every key
    #[command(after_help = "Example:\n  aplasia manual config > node.toml")]
    Config,
    /// Print the Wireshark dissector
    #[command(
        after_help = "Example:\n  aplasia manual dissector > ~/.local/lib/wireshark/plugins/aplasia.lua"
    )]
    Dissector,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let mut text = Vec::new();
    match args.part {
        Part::Pages { directory } => fs::create_dir_all(&directory)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &directory))
            .with_context(|| format!("cannot write to {}", directory.display()))?,
        Part::Completions { shell } => {
            clap_complete::generate(shell, &mut Cli::command(), "aplasia", &mut text)
        }
        Part::Config => text.extend(include_bytes!("../../packaging/aplasia.toml")),
        Part::Dissector => text.extend(include_bytes!("../../wireshark/aplasia.lua")),
    }
    io::stdout().write_all(&text)?;
    Ok(ExitCode::SUCCESS)
}
