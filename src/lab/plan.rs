//! What a lab is to look like.

use std::fmt;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Host, Impairment};
use crate::topology::{Link, Topology};

/// The most nodes in a lab, each being a process with a few threads.
const MOST_NODES: usize = 1000;

/// What a lab's links are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Backend {
    /// veth pairs, through AF_PACKET
    #[default]
    AfPacket,
    /// memif, through DPDK
    Dpdk,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// The nodes, links and hosts of a lab. Nodes are known by their index.
///
/// A node has the topology's name, port numbers and link costs, and its index plus 1 as its id.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) topology: Topology,
    pub(super) edges: Vec<usize>,
    pub(super) backend: Backend,
    pub(super) is_framed: bool,
    pub(super) has_faces: bool,
    pub(super) flags: Vec<Vec<String>>,
    pub(super) hosts_per_edge: usize,
    pub(super) mtu: Option<u32>,
    /// One for each link, or none at all.
    pub(super) impairments: Vec<Impairment>,
}

impl Plan {
    /// The nodes and links of `topology`, with no host yet.
    pub fn new(topology: Topology) -> Self {
        let flags = vec![Vec::new(); topology.node_count()];
        let (edges, backend, is_framed, has_faces) = Default::default();
        let (hosts_per_edge, mtu, impairments) = (1, None, Vec::new());
        Self {
            topology,
            edges,
            backend,
            is_framed,
            has_faces,
            flags,
            hosts_per_edge,
            mtu,
            impairments,
        }
    }

    /// How many nodes it has.
    pub fn node_count(&self) -> usize {
        self.topology.node_count()
    }

    /// Attaches a host to each of these nodes.
    pub fn edges(mut self, nodes: impl IntoIterator<Item = usize>) -> Self {
        self.edges.extend(nodes);
        self
    }

    /// Picks what the links are made of. Hosts are on veth either way.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.backend = backend;
        self
    }

    /// Makes the links of memif with `framing=udp`.
    pub fn framed(self) -> Self {
        Self { backend: Backend::Dpdk, is_framed: true, ..self }
    }

    /// Gives every node a Unix face for NDN applications.
    pub fn faces(self) -> Self {
        Self { has_faces: true, ..self }
    }

    /// Passes more arguments to every node.
    pub fn flags(self, flags: &[impl AsRef<str>]) -> Self {
        (0..self.node_count()).fold(self, |plan, node| plan.node_flags(node, flags))
    }

    /// Gives each edge this many hosts, each on a port of its own.
    pub fn hosts(self, hosts_per_edge: usize) -> Self {
        Self { hosts_per_edge, ..self }
    }

    /// Sets the hosts' MTU, and tells every node of it.
    pub fn mtu(self, mtu: u32) -> Self {
        Self { mtu: Some(mtu), ..self }
    }

    /// Leads every link through a relay, which does to it what `impairment` says.
    pub fn impair(self, impairment: impl Fn(&Link) -> Impairment) -> Self {
        Self { impairments: self.topology.links().iter().map(impairment).collect(), ..self }
    }

    /// Passes more arguments to one node.
    pub fn node_flags(mut self, node: usize, flags: &[impl AsRef<str>]) -> Self {
        self.flags[node].extend(flags.iter().map(|flag| flag.as_ref().to_owned()));
        self
    }

    /// The index of the node that the topology calls `name`.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.topology.find(name)
    }

    /// Its links.
    pub fn links(&self) -> &[Link] {
        self.topology.links()
    }

    /// How many hosts it has.
    pub fn host_count(&self) -> usize {
        self.edges.len() * self.hosts_per_edge
    }

    pub(super) fn hosts_of(&self, node: usize, label: &str) -> Vec<Host> {
        let count = if self.edges.contains(&node) { self.hosts_per_edge } else { 0 };
        (0..count).map(|nth| Host::new(node, label, nth)).collect()
    }

    /// The costs of a node's links as `PORT=COST`, where they are not the default.
    pub(super) fn costs_of(&self, node: usize) -> impl Iterator<Item = String> {
        let links = self.topology.ports(node).iter().map(|peer| self.topology.links()[peer.link()]);
        let costs = links.map(|link| link.cost()).enumerate().filter(|&(_, cost)| cost != 1);
        costs.map(|(port, cost)| format!("{port}={cost}"))
    }

    pub(super) fn check(&self) -> Result<()> {
        let nodes = self.node_count();
        ensure!(
            nodes <= MOST_NODES,
            "a lab has at most {MOST_NODES} nodes, not {nodes}; `aplasia sim` takes larger maps"
        );
        ensure!(
            self.backend != Backend::Dpdk || cfg!(feature = "dpdk"),
            "this binary was built without DPDK; build it with `--features dpdk`, \
             or use --backend af-packet"
        );
        for (link, Impairment { delay, .. }) in self.topology.links().iter().zip(&self.impairments)
        {
            let ([a, b], most) =
                (link.ends().map(|end| self.topology.name(end.node())), Impairment::MAX_DELAY);
            ensure!(
                *delay <= most,
                "the link from {a} to {b} has a delay of {delay:?}, and a lab's may have {most:?}; \
                 a map's delays are in milliseconds"
            );
        }
        Ok(())
    }
}
