//! `aplasia trace`: echoes along ever longer prefixes of a path.

use std::process::ExitCode;

use anyhow::Result;
use aplasia::control::{Client, Echo, EchoOutcome, Plane};
use aplasia::rtt::{Atlas, misfit};
use aplasia::wire::{NodeId, Port};
use serde::Serialize;

use super::output;
use super::ping::probe::{Probe, describe, plane_parser};
use super::target::Target;

/// Show each node on a path, and the round-trip time to it
#[derive(clap::Args)]
#[command(
    group = Probe::way().required(true),
    after_help = "Example:\n  aplasia trace n4 --secondary"
)]
pub struct Args {
    #[command(flatten)]
    probe: Probe,
    /// How many echoes to send to each hop
    #[arg(short, long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    queries: u8,
    /// Who handles the echo at each hop: the workers, or the slow path
    #[arg(long, default_value = "data", value_parser = plane_parser())]
    plane: Plane,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

/// The field names are the keys of `--json`.
#[derive(Default, Serialize)]
struct Hop {
    hop: usize,
    /// The output port of the node before.
    port: Port,
    id: Option<NodeId>,
    name: Option<String>,
    /// Null for an echo that got no reply.
    rtt_us: Vec<Option<f64>>,
    error: Option<String>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    args.probe.translate(&args.target);
    let mut client = args.target.connect()?;
    let atlas = Atlas::of(&mut client)?;
    let course = args.probe.course(&atlas)?;
    let say = |line| if args.json { Ok(()) } else { output::line(line) };
    say(format!("trace to {}", describe(&course, &atlas)))?;
    let mut hops = Vec::new();
    let mut answered = true;
    // Every node answers echoes, so nothing can be heard from beyond a silent hop.
    while answered && let Some(&port) = course.ports.get(hops.len()) {
        let mut hop = Hop { hop: hops.len() + 1, port, ..Hop::default() };
        for _ in 0..args.queries {
            hop.query(&mut client, &atlas, args.probe.echo(&course, hop.hop, args.plane))?;
        }
        say(hop.line())?;
        answered = hop.id.is_some();
        hops.push(hop);
    }
    if args.json {
        output::json(&hops)?;
    }
    Ok(if answered { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Hop {
    fn query(&mut self, client: &mut Client, atlas: &Atlas, echo: Echo) -> Result<()> {
        let mut rtt_us = None;
        match client.echo(echo.clone())? {
            EchoOutcome::Reply { from, rtt_ns, .. } => {
                (self.id, self.name) = (Some(from), Some(atlas.name(from)));
                rtt_us = Some(rtt_ns as f64 / 1e3);
            }
            EchoOutcome::Returned { from, port } => {
                self.error = Some(format!("port {port} of {} is dead", atlas.name(from)));
            }
            EchoOutcome::Timeout => self.error = misfit(&echo, client).or(self.error.take()),
        }
        self.rtt_us.push(rtt_us);
        Ok(())
    }

    fn line(&self) -> String {
        let node = self.name.as_ref().zip(self.id).map(|(name, id)| format!("{name} ({id})"));
        let times =
            self.rtt_us.iter().map(|rtt| rtt.map_or("*".into(), |us| format!("{us:.1} us")));
        let parts: Vec<_> = node.into_iter().chain(times).chain(self.error.clone()).collect();
        format!("{:2}  port {}  {}", self.hop, self.port, parts.join("  "))
    }
}
