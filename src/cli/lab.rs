//! `aplasia lab`: any topology as real nodes in network namespaces.

mod conditions;
mod exec;
mod export;
mod link;
mod list;
mod shape;
mod size;
mod status;
mod up;

use std::process::ExitCode;

use anyhow::Result;
use aplasia::lab::keeper::{self, KeptLab};
use aplasia::lab::{Layout, NodeAction, enclosing_lab};

use super::{UsageError, output};

/// Run a topology as real nodes in network namespaces
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia lab up ring:6\n  \
    aplasia lab exec n0 -- ping -c 3 10.0.0.4\n  aplasia lab down")]
pub struct Args {
    /// The lab's name, so that several can run at once. `lab exec` passes it on [default: default]
    #[arg(long, global = true, value_name = "NAME", value_parser = keeper::parse_name)]
    lab: Option<String>,
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Up(up::Args),
    List(list::Args),
    Status(status::Args),
    Exec(exec::Args),
    Link(link::Args),
    /// Stop, kill or start a node
    #[command(after_help = "Example:\n  aplasia lab node n1 kill")]
    Node {
        /// The node
        node: String,
        /// What to do to it
        action: NodeAction,
    },
    /// End a lab's nodes, and remove its namespaces and files
    #[command(after_help = "Example:\n  aplasia lab down")]
    Down,
    Export(export::Args),
}

pub fn run(Args { lab, action }: Args) -> Result<ExitCode> {
    let lab = lab.or_else(enclosing_lab).unwrap_or("default".to_owned());
    match action {
        Action::Up(args) => return up::run(&lab, args),
        Action::List(args) => list::run(args)?,
        Action::Status(args) => status::run(&lab, args)?,
        Action::Exec(args) => match exec::run(&lab, args)? {},
        Action::Link(args) => link::run(&lab, args)?,
        Action::Node { node, action } => {
            let lab = KeptLab::open(&lab)?;
            lab.control(find(&lab.layout, &node)?, action)?;
        }
        Action::Export(args) => export::run(&lab, args)?,
        Action::Down => {
            let news = if keeper::remove(&lab)? { "is down" } else { "was not up" };
            output::line(format_args!("lab {lab} {news}"))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn find(layout: &Layout, name: &str) -> Result<usize, UsageError> {
    let unknown = || format!("the lab has no node {name}; `aplasia lab status` lists its nodes");
    layout.find(name).ok_or_else(|| UsageError(unknown()))
}

fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".to_owned(), |value| value.to_string())
}
