//! `aplasia lab up`.

use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use aplasia::lab::keeper::{self, Fork, Keeper};
use aplasia::lab::{Backend, Plan, Progress};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::conditions::Conditions;
use super::shape::Shape;
use super::size::savings;
use crate::cli::output;

/// Start a lab, and return once its paths have converged
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia lab up grid:3x3 --edges n0,n8 -- --hello-ms 20")]
pub struct Args {
    #[command(flatten)]
    shape: Shape,
    /// What the links are made of
    #[arg(long, value_enum, default_value_t)]
    backend: Backend,
    #[command(flatten)]
    conditions: Conditions,
    /// More arguments for every node's `aplasia run`. With --store, each gets a face for NDN
    #[arg(last = true, value_name = "RUN_ARGS")]
    flags: Vec<String>,
}

pub fn run(name: &str, args: Args) -> Result<ExitCode> {
    let start = Instant::now();
    let plan = args.shape.plan()?.backend(args.backend).flags(&args.flags);
    let (nodes, links, hosts) = (plan.node_count(), plan.links().len(), plan.host_count());
    let has_stores = args.flags.iter().any(|flag| flag.split('=').next() == Some("--store"));
    let plan = if has_stores { plan.faces() } else { plan };
    let plan = args.conditions.apply(plan)?;
    let savings = savings(nodes, &args.flags);
    if !savings.is_empty() {
        log::info!("in a lab of this size, the nodes run with {}", savings.join(" "));
    }
    let plan = plan.flags(&savings);
    match keeper::fork()? {
        Fork::Keeper(keeper) => build(keeper, name, &plan)?,
        Fork::Starter { detached: false } => return Ok(ExitCode::FAILURE),
        Fork::Starter { detached: true } => output::line(format_args!(
            "lab {name} is up after {:.1} s (nodes: {nodes}, links: {links}, hosts: {hosts})",
            start.elapsed().as_secs_f64()
        ))?,
    }
    Ok(ExitCode::SUCCESS)
}

fn build(keeper: Keeper, name: &str, plan: &Plan) -> Result<()> {
    let style = ProgressStyle::with_template("{msg:18} {bar:30} {pos}/{len} nodes")?;
    let bar = ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear);
    let mut logged = Vec::new();
    let mut show = |Progress { stage, done, total }| {
        if bar.is_hidden() && !logged.contains(&stage) {
            logged.push(stage);
            log::info!("{stage}");
        }
        bar.set_length(total as u64);
        bar.set_position(done as u64);
        bar.set_message(stage);
    };
    show(Progress { stage: "wiring", done: 0, total: plan.node_count() });
    let mut lab = keeper.wire(name, plan)?;
    lab.start(show)?;
    drop(bar);
    keeper.keep(lab)
}
