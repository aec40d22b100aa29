//! What the user may say about a node, as flags or in a file.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::config::{Config, Origin, PortPlan};
use super::content::ContentOptions;
use super::identity::{default_name, derive_id};
use super::values::{Cores, Cost, fraction, idle, listening_address, milliseconds, whole_number};
use crate::apl::{self, CounterStore, Disjoint, Refine};
use crate::auth::{self, Keys};
use crate::datapath::Idle;
use crate::io::{PortSpec, Role, Setup};
use crate::wire::control::{Capabilities, DEFAULT_COST};
use crate::wire::{MAX_PORT, NARROWEST_LINK, NodeId, Port};

const MAX_WORKERS: usize = 64;
/// The least that IPv4 allows.
const MIN_MTU: usize = 68;

/// A node's settings. Whatever is left out has a default.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Options {
    /// A fabric port: eth1, dpdk:0000:03:00.0, dpdk:net_memif0,role=server or
    /// udp:0.0.0.0:7000,peer=HOST:7000 (repeat for each)
    ///
    /// A dpdk: port also takes framing=udp, and with that, for an IP network,
    /// address=IP/LENGTH, gateway=IP and peer=IP:PORT.
    #[arg(long, value_name = "SPEC")]
    pub port: Vec<PortSpec>,
    /// A port for hosts, which makes the node an edge; also tap:NAME (repeat for each)
    #[arg(long, value_name = "SPEC")]
    pub host_port: Vec<PortSpec>,
    /// Start even if a port's device does not exist, and open it when it appears
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_name = "BOOL", hide_possible_values = true)]
    pub wait: Option<bool>,
    /// The name that other nodes show [default: made from the id]
    #[arg(long)]
    pub name: Option<String>,
    /// 48 bits, as an integer or like a MAC address [default: derived, the same on each start]
    #[arg(long)]
    pub id: Option<NodeId>,
    /// The control socket [default: NAME.sock in the run directory]
    #[arg(long, value_name = "SOCKET")]
    pub control: Option<PathBuf>,
    /// Authenticate control frames with the keys in this file, one a line
    #[arg(long, value_name = "FILE")]
    pub key_file: Option<PathBuf>,
    /// Serve Prometheus metrics on this port of loopback, or at this address
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = listening_address)]
    pub metrics: Option<SocketAddr>,

    /// Run one worker on each of these CPUs, such as 2,4-6
    #[arg(long, value_name = "LIST", help_heading = "Forwarding")]
    pub cores: Option<Cores>,
    /// Run this many workers, on no particular CPU [default: 1]
    #[arg(long, value_name = "N", value_parser = whole_number, help_heading = "Forwarding")]
    pub workers: Option<usize>,
    /// What a worker does without traffic [default: adaptive]
    #[arg(long, value_parser = idle(), help_heading = "Forwarding")]
    pub idle: Option<Idle>,
    /// The largest MTU of any host on the fabric [default: 1500]
    #[arg(long, value_name = "BYTES", value_parser = whole_number, help_heading = "Forwarding")]
    pub mtu: Option<usize>,
    /// Save about 12 MB in kernel ports' rings, for a system call on each frame of over 160 bytes
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_name = "BOOL", hide_possible_values = true, help_heading = "Forwarding")]
    pub small_rings: Option<bool>,
    /// More arguments for DPDK's EAL
    #[arg(long, value_name = "ARGS", allow_hyphen_values = true, help_heading = "Forwarding")]
    pub eal: Option<String>,

    /// Keep paths as a core node too, and put returned frames on another path
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_name = "BOOL", hide_possible_values = true, help_heading = "Routing")]
    pub cache: Option<bool>,
    /// The n-th copy of a flood is relayed with probability B^n [default: 0.7]
    #[arg(long, value_name = "B", allow_negative_numbers = true, help_heading = "Routing")]
    #[arg(value_parser = fraction)]
    pub beta: Option<f64>,
    /// How far to improve the paths that floods bring [default: exact]
    #[arg(long, value_name = "none|lon|exact", help_heading = "Routing")]
    pub refine: Option<Refine>,
    /// What further paths avoid sharing [default: nodes]
    #[arg(long, value_name = "nodes|links", help_heading = "Routing")]
    pub disjoint: Option<Disjoint>,
    /// How many paths to keep to each node [default: 2]
    #[arg(long, value_name = "K", value_parser = whole_number, help_heading = "Routing")]
    pub paths: Option<usize>,
    /// Spread flows over all the paths, instead of keeping the others as backups
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    #[arg(value_name = "BOOL", hide_possible_values = true, help_heading = "Routing")]
    pub spread: Option<bool>,
    /// The cost of the link on a fabric port, by number or name (repeat for each) [default: 1]
    #[arg(long, value_name = "PORT=COST", help_heading = "Routing")]
    pub cost: Vec<Cost>,
    /// The time between hellos; a neighbour that misses three is lost [default: 100]
    #[arg(long, value_name = "MS", value_parser = milliseconds, help_heading = "Routing")]
    pub hello_ms: Option<Duration>,
    /// The longest time between two advertisements [default: 10000]
    #[arg(long, value_name = "MS", value_parser = milliseconds, help_heading = "Routing")]
    pub advertise_ms: Option<Duration>,
    /// Count floods per advertiser, or in N counters with carrier sense [default: table]
    #[arg(long, value_name = "table|fifo:N", help_heading = "Routing")]
    pub counters: Option<CounterStore>,

    #[command(flatten)]
    pub content: ContentOptions,
}

impl Options {
    /// Checks the settings against each other, and fills in the defaults.
    /// The keys are left for [`read_keys`](Self::read_keys).
    pub fn resolve(&self) -> Result<Config> {
        let cores = self.cores.clone().unwrap_or_default().0;
        let setup = self.setup(&cores)?;
        Ok(Config {
            routing: self.routing()?,
            ports: self.plans(&setup)?,
            setup,
            cores,
            idle: self.idle.unwrap_or_default(),
            spread: self.spread.unwrap_or(false),
            reroute_early: self.cache.unwrap_or(false),
            content: self.content.resolve(),
            control: self.control.clone(),
            metrics: self.metrics,
            keys: None,
            has_numbered_costs: self.cost.iter().any(|cost| cost.port.parse::<Port>().is_ok()),
            fixed: self.fixed(),
        })
    }

    pub fn read_keys(&self) -> Result<Option<Keys>> {
        self.key_file.as_deref().map(Keys::read).transpose()
    }

    fn fixed(&self) -> BTreeMap<&'static str, String> {
        macro_rules! said {
            ($($key:literal: $($field:ident).+),+) => { [$(($key, format!("{:?}", self.$($field).+))),+].into() };
        }
        said!(
            "name": name, "id": id, "control": control, "metrics": metrics, "cores": cores,
            "workers": workers, "idle": idle, "mtu": mtu, "small-rings": small_rings, "eal": eal,
            "cache": cache, "beta": beta, "refine": refine, "disjoint": disjoint, "paths": paths,
            "spread": spread,
            "hello-ms": hello_ms, "advertise-ms": advertise_ms, "counters": counters,
            "store": content.store, "ndn": content.ndn, "strategy": content.strategy,
            "decision": content.decision, "replacement": content.replacement,
            "remote-register": content.remote_register, "trust": content.trust
        )
    }

    fn setup(&self, cores: &[usize]) -> Result<Setup> {
        let fabric = self.port.iter().map(|spec| (spec.clone(), Role::Fabric));
        let ports: Vec<_> =
            fabric.chain(self.host_port.iter().map(|spec| (spec.clone(), Role::Host))).collect();
        ensure!(
            !ports.is_empty() || !self.content.ndn.is_empty(),
            "a node needs a port; give one with --port, such as --port eth1"
        );
        ensure!(
            ports.len() <= usize::from(MAX_PORT) + 1,
            "a node has at most {} ports",
            MAX_PORT + 1
        );
        let mut names = std::collections::HashSet::new();
        if let Some((twice, _)) = ports.iter().find(|(spec, _)| !names.insert(spec.name())) {
            bail!("port {} is given twice; name each device once", twice.name());
        }
        for (spec, role) in &ports {
            spec.check_role(*role).with_context(|| format!("port {}", spec.name()))?;
        }
        let workers = self.workers.unwrap_or(cores.len().max(1));
        ensure!(
            (1..=MAX_WORKERS).contains(&workers),
            "workers is {workers}, but must be from 1 to {MAX_WORKERS}"
        );
        ensure!(
            cores.is_empty() || cores.len() == workers,
            "--cores sets the number of workers; leave --workers out"
        );
        let (host_mtu, most) = (self.mtu.unwrap_or(Setup::DEFAULT_HOST_MTU), Setup::MAX_HOST_MTU);
        ensure!(
            (MIN_MTU..=most).contains(&host_mtu),
            "mtu is {host_mtu}, but must be from {MIN_MTU} to {most}"
        );
        let eal = shlex::split(self.eal.as_deref().unwrap_or_default());
        Ok(Setup {
            ports,
            workers,
            host_mtu,
            small_rings: self.small_rings.unwrap_or(false),
            eal: eal.context("eal has a quote that is not closed")?,
        })
    }

    fn routing(&self) -> Result<apl::Config> {
        ensure!(self.name.as_deref() != Some(""), "the name is empty; give one, or leave it out");
        let specs = [&self.port[..], &self.host_port].concat();
        let id = self.id.unwrap_or_else(|| derive_id(self.name.as_deref(), &specs, self.waits()));
        let name = self.name.clone().unwrap_or_else(|| default_name(id));
        let mut config = apl::Config::new(id, name, 0);
        config.edge = !self.host_port.is_empty();
        config.cache = self.cache.unwrap_or(config.cache) || self.content.is_wanted();
        config.beta = self.beta.unwrap_or(config.beta);
        config.refine = self.refine.unwrap_or(config.refine);
        config.disjoint = self.disjoint.unwrap_or(config.disjoint);
        config.paths = self.paths.unwrap_or(config.paths);
        config.counters = self.counters.unwrap_or(config.counters);
        config.hello_interval = self.hello_ms.unwrap_or(config.hello_interval);
        config.advertisement_period = self.advertise_ms.unwrap_or(config.advertisement_period);
        config.capabilities = Capabilities::ALL;
        if self.content.is_wanted() {
            config.capabilities = config.capabilities.with(Capabilities::CONTENT);
        }
        config.max_frame_len = NARROWEST_LINK - auth::MAX_OVERHEAD;
        config.seed = rand::random();
        config.validate()?;
        Ok(config)
    }

    fn waits(&self) -> bool {
        self.wait.unwrap_or(false)
    }

    fn plans(&self, setup: &Setup) -> Result<Vec<PortPlan>> {
        let costs = self.costs()?.into_iter().chain(std::iter::repeat(DEFAULT_COST));
        let plan = |((spec, role), cost)| PortPlan {
            spec,
            role,
            cost,
            wait: self.waits(),
            origin: Origin::Flag,
        };
        Ok(setup.ports.iter().cloned().zip(costs).map(plan).collect())
    }

    fn costs(&self) -> Result<Vec<u16>> {
        let mut costs = vec![DEFAULT_COST; self.port.len()];
        for Cost { port, cost } in &self.cost {
            let by_number = port.parse::<Port>().ok().map(usize::from);
            let index =
                by_number.or_else(|| self.port.iter().position(|spec| spec.name() == *port));
            *index.and_then(|index| costs.get_mut(index)).with_context(|| {
                format!("the cost {port}={cost} names no fabric port; they are numbered from 0")
            })? = *cost;
        }
        Ok(costs)
    }
}
