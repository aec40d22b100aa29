//! `aplasia lab status`.

use std::fs;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use aplasia::control::{Client, DestinationReport, PathReport, Status};
use aplasia::lab::drawing::Drawing;
use aplasia::lab::keeper::KeptLab;
use aplasia::lab::{Backend, End, Host, Layout, RelayReport, Site};
use aplasia::port::State;
use aplasia::wire::{NodeId, Port};
use serde::Serialize;

use super::{find, or_dash};
use crate::cli::output;

/// Show a lab's nodes, links and logs, or draw it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia lab status --paths n0 n3 --svg lab.svg")]
pub struct Args {
    /// Show the two paths from one edge to another node
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"], action = clap::ArgAction::Set)]
    paths: Vec<String>,
    /// Draw the fabric, with those paths
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Show the last lines of each node's log
    #[arg(long, value_name = "LINES", num_args = 0..=1, default_missing_value = "10")]
    #[arg(conflicts_with = "json")]
    logs: Option<usize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report<'a> {
    lab: &'a str,
    backend: Backend,
    directory: &'a Path,
    nodes: Vec<NodeRow<'a>>,
    links: Vec<LinkRow<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    paths: Option<&'a DestinationReport>,
}

#[derive(Serialize)]
struct NodeRow<'a> {
    name: &'a str,
    id: NodeId,
    state: &'static str,
    pid: Option<u32>,
    control: &'a Path,
    log: &'a Path,
    hosts: Vec<&'a Host>,
    host_address: Option<Ipv4Addr>,
    host_address_v6: Option<Ipv6Addr>,
    face: Option<String>,
}

#[derive(Serialize)]
struct LinkRow<'a> {
    a: &'a str,
    a_port: Port,
    b: &'a str,
    b_port: Port,
    state: &'static str,
    delay_ms: f64,
    rate_bps: Option<f64>,
    loss: f64,
    lost_frames: u64,
    overflowed_frames: u64,
    #[serde(skip)]
    has_relay: bool,
}

pub fn run(name: &str, args: Args) -> Result<()> {
    let lab = KeptLab::open(name)?;
    let KeptLab { layout, directory } = &lab;
    let paths = match args.paths.as_slice() {
        [from, to] => Some(paths_between(layout, from, to)?),
        _ => None,
    };
    let (nodes, statuses): (Vec<_>, Vec<_>) = layout.sites.iter().map(NodeRow::ask).unzip();
    let relays = lab.relays().unwrap_or_else(|_| {
        log::warn!("the lab's keeper is busy, so delays, rates and losses are not shown");
        vec![None; layout.links.len()]
    });
    let links = layout.links.iter().zip(relays);
    let report = Report {
        lab: name,
        backend: layout.backend,
        directory,
        nodes,
        links: links.map(|(&ends, relay)| LinkRow::of(layout, &statuses, ends, relay)).collect(),
        paths: paths.as_ref().map(|(_, paths)| paths),
    };
    if let Some(file) = &args.svg {
        let links = 0..layout.links.len();
        let broken: Vec<_> = links.filter(|&link| report.links[link].state != "up").collect();
        let paths = paths.as_ref().map(|(source, paths)| (*source, paths));
        fs::write(file, Drawing { layout, broken: &broken, paths }.to_string())
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    if args.json {
        return output::json(&report);
    }
    report.print()?;
    args.logs.map_or(Ok(()), |lines| print_logs(layout, lines))
}

fn paths_between(layout: &Layout, from: &str, to: &str) -> Result<(usize, DestinationReport)> {
    let (source, target) = (find(layout, from)?, find(layout, to)?);
    let is_running = Client::connect(&layout.sites[source].control).is_ok();
    ensure!(is_running, "{from} is not running; start it with `aplasia lab node`");
    let paths = layout.paths(source, target);
    let is_edge = layout.sites[source].is_edge();
    ensure!(paths.is_ok() || is_edge, "{from} is a core node and keeps no paths; start at an edge");
    Ok((source, paths?))
}

impl<'a> NodeRow<'a> {
    fn ask(site: &'a Site) -> (Self, Option<Status>) {
        let mut client = Client::connect(&site.control).ok();
        let status = client.as_mut().and_then(|client| client.status().ok());
        // One that ended while it was asked has left no socket to connect to.
        let client = client.filter(|_| status.is_some() || Client::connect(&site.control).is_ok());
        let row = Self {
            name: &site.name,
            id: site.id,
            state: match (&client, &status) {
                (_, Some(_)) => "running",
                (Some(_), None) => "hung",
                (None, None) => "stopped",
            },
            pid: client.and_then(|client| client.pid()),
            control: &site.control,
            log: &site.log,
            hosts: site.hosts.iter().map(|(host, _)| host).collect(),
            host_address: site.hosts.first().map(|(host, _)| host.ipv4),
            host_address_v6: site.hosts.first().map(|(host, _)| host.ipv6),
            face: site.transport(),
        };
        (row, status)
    }
}

impl<'a> LinkRow<'a> {
    /// A link as its two nodes see it.
    fn of(
        layout: &'a Layout,
        statuses: &[Option<Status>],
        [a, b]: [End; 2],
        relay: Option<RelayReport>,
    ) -> Self {
        let has_neighbor = |end: End| {
            let mut neighbors = statuses[end.node].iter().flat_map(|status| &status.neighbors);
            neighbors.any(|neighbor| neighbor.port == end.port)
        };
        let lacks_carrier = |end: End| {
            let mut ports = statuses[end.node].iter().flat_map(|status| &status.ports);
            ports.any(|port| port.port == end.port && port.state == State::Down)
        };
        let state = if lacks_carrier(a) || lacks_carrier(b) {
            "down"
        } else if has_neighbor(a) && has_neighbor(b) {
            "up"
        } else {
            "dead"
        };
        let name = |end: End| layout.sites[end.node].name.as_str();
        let RelayReport { impairment, dropped } = relay.unwrap_or_default();
        Self {
            a: name(a),
            a_port: a.port,
            b: name(b),
            b_port: b.port,
            state,
            delay_ms: impairment.delay.as_nanos() as f64 / 1e6,
            rate_bps: impairment.rate,
            loss: impairment.loss,
            lost_frames: dropped.lost,
            overflowed_frames: dropped.overflowed,
            has_relay: relay.is_some(),
        }
    }

    fn cells(&self) -> Vec<String> {
        let Self { a, a_port, b, b_port, state, .. } = *self;
        let cable = [a, &a_port.to_string(), b, &b_port.to_string(), state].map(str::to_owned);
        let relay = [
            format!("{:.3}", self.delay_ms),
            or_dash(self.rate_bps.map(|rate| rate / 1e6)),
            self.loss.to_string(),
            self.lost_frames.to_string(),
            self.overflowed_frames.to_string(),
        ];
        cable.into_iter().chain(relay.map(|cell| or_dash(self.has_relay.then_some(cell)))).collect()
    }
}

impl Report<'_> {
    fn print(&self) -> Result<()> {
        let nodes = self.nodes.iter().map(|node| {
            let (pid, host) = (or_dash(node.pid), or_dash(node.host_address));
            let control = node.control.display().to_string();
            [node.name.to_owned(), node.state.to_owned(), pid, host, control]
        });
        output::table(["NODE", "STATE", "PID", "HOST", "CONTROL"], nodes)?;
        output::line("")?;
        self.print_hosts()?;
        self.print_links()?;
        output::line("")?;
        let paths = self.paths.iter().flat_map(|paths| {
            let both = [("primary", &paths.primary), ("secondary", &paths.secondary)];
            let [first, second] = both.map(|(_, path)| path.as_ref().map(|path| &path.nodes));
            let line = move |path: &PathReport| match first == second {
                // Only ports tell parallel links apart.
                true => format!("{}, by ports {:?}", path.nodes.join(" > "), path.ports),
                false => path.nodes.join(" > "),
            };
            both.map(|(rank, path)| [rank.to_owned(), or_dash(path.as_ref().map(line))])
        });
        let logs = ["logs".to_owned(), self.directory.join("*.log").display().to_string()];
        output::table(["", ""], paths.chain([logs]))
    }

    /// Only where the table of nodes does not tell their names and addresses.
    fn print_hosts(&self) -> Result<()> {
        let hosts =
            || self.nodes.iter().flat_map(|node| node.hosts.iter().map(|&host| (node.name, host)));
        if hosts().all(|(node, host)| host.name.strip_prefix("h1.") == Some(node)) {
            return Ok(());
        }
        let rows =
            hosts().map(|(node, host)| [host.name.clone(), host.ipv4.to_string(), node.to_owned()]);
        output::table(["HOST", "ADDRESS", "NODE"], rows)?;
        output::line("")
    }

    fn print_links(&self) -> Result<()> {
        let mut header = vec!["NODE", "PORT", "NODE", "PORT", "LINK"];
        if self.links.iter().any(|link| link.has_relay) {
            header.extend(["DELAY_MS", "MBIT/S", "LOSS", "LOST", "OVERFLOWED"]);
        }
        let rows = self.links.iter().map(|link| link.cells()[..header.len()].to_vec());
        output::columns([header.iter().map(ToString::to_string).collect()].into_iter().chain(rows))
    }
}

fn print_logs(layout: &Layout, lines: usize) -> Result<()> {
    for site in layout.sites.iter().filter(|site| site.log.exists()) {
        let log =
            fs::read(&site.log).with_context(|| format!("cannot read {}", site.log.display()))?;
        let log = String::from_utf8_lossy(&log);
        output::line("")?;
        for line in log.lines().skip(log.lines().count().saturating_sub(lines)) {
            output::line(format_args!("{}: {line}", site.name))?;
        }
    }
    Ok(())
}
