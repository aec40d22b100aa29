//! The fabric as one node knows it, in the shape of NetworkX's node-link JSON.

use serde::{Deserialize, Serialize};

use super::{NeighborReport, NodeRole, PortReport, Status};
use crate::port::State;
use crate::wire::{NodeId, Port};

/// The field names are the keys of `aplasia show topology --json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TopologyReport {
    /// False: each link is listed once.
    pub directed: bool,
    /// True: two nodes may have several links.
    pub multigraph: bool,
    /// Whose view it is.
    pub graph: Viewpoint,
    /// By ascending id.
    pub nodes: Vec<TopologyNode>,
    /// The links in use.
    pub edges: Vec<TopologyLink>,
    /// Links that were lost, and on whose ports no other has come.
    pub lost_edges: Vec<TopologyLink>,
}

/// The node that was asked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Viewpoint {
    /// Its id.
    pub seen_from: NodeId,
    /// It tells of its own links and no others.
    pub neighbors_only: bool,
}

/// One node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TopologyNode {
    /// Its id.
    pub id: NodeId,
    /// Its name, or its id while that is unknown.
    pub name: String,
    /// Whether it has hosts, if that is known.
    pub edge: Option<bool>,
    /// What is wrong with it. Only the node that was asked tells of its ports.
    pub problems: Vec<String>,
}

/// One link.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TopologyLink {
    /// The node at one end.
    pub source: NodeId,
    /// Its port.
    pub source_port: Port,
    /// The node at the other.
    pub target: NodeId,
    /// Its port.
    pub target_port: Port,
    /// Its cost, if that is known.
    pub cost: Option<u16>,
    /// The most that crosses it behind the Ethernet header, if that is known.
    pub mtu: Option<u16>,
    /// What is wrong with it.
    pub problems: Vec<String>,
}

impl TopologyReport {
    /// A node and its neighbours.
    pub fn around(status: &Status) -> Self {
        let own = &status.node;
        let node = |neighbor: &NeighborReport| TopologyNode {
            id: neighbor.id,
            name: neighbor.name.clone(),
            edge: None,
            problems: Vec::new(),
        };
        let link = |neighbor: &NeighborReport| TopologyLink {
            source: own.id,
            source_port: neighbor.port,
            target: neighbor.id,
            target_port: neighbor.remote_port,
            cost: None,
            mtu: status.ports.iter().find(|it| it.port == neighbor.port).and_then(|it| it.mtu),
            problems: Vec::new(),
        };
        let nodes = status.neighbors.iter().map(node).chain([TopologyNode::of(status)]);
        let edges = status.neighbors.iter().map(link).collect();
        let mut report = Self::new(status, nodes.collect(), edges, Vec::new());
        report.graph.neighbors_only = true;
        report
    }

    /// Sorts the parts, keeps each once, and marks the duplicate ids that `status` tells of.
    pub fn new(
        status: &Status,
        mut nodes: Vec<TopologyNode>,
        mut edges: Vec<TopologyLink>,
        mut lost_edges: Vec<TopologyLink>,
    ) -> Self {
        nodes.sort_by_key(|node| node.id);
        nodes.dedup_by_key(|node| node.id);
        for node in nodes.iter_mut().filter(|node| status.node.duplicate_ids.contains(&node.id)) {
            node.problems.push("two nodes use its id; give one another --id".to_owned());
        }
        // The fabric may have changed while it was read.
        let is_known = |id| nodes.binary_search_by_key(&id, |node| node.id).is_ok();
        for links in [&mut edges, &mut lost_edges] {
            links.retain(|link| is_known(link.source) && is_known(link.target));
            for link in links.iter_mut().filter(|link| link.source > link.target) {
                std::mem::swap(&mut link.source, &mut link.target);
                std::mem::swap(&mut link.source_port, &mut link.target_port);
            }
            links.sort_by_key(TopologyLink::ends);
            links.dedup_by_key(|link| link.ends());
        }
        let graph = Viewpoint { seen_from: status.node.id, neighbors_only: false };
        Self { directed: false, multigraph: true, graph, nodes, edges, lost_edges }
    }

    /// The place of a node in the list.
    pub fn index_of(&self, id: NodeId) -> Option<usize> {
        self.nodes.binary_search_by_key(&id, |node| node.id).ok()
    }

    /// A node's name, or else its id.
    pub fn name(&self, id: NodeId) -> String {
        self.index_of(id).map_or_else(|| id.to_string(), |index| self.nodes[index].name.clone())
    }

    /// Each hop of a route from the node that was asked, as far as it is known: the node that
    /// sends, the link, and the node that receives.
    pub fn follow(&self, route: &[Port]) -> impl Iterator<Item = (NodeId, &TopologyLink, NodeId)> {
        route.iter().scan(self.graph.seen_from, |here, &port| {
            let link = self.edges.iter().find(|link| link.ends().contains(&(*here, port)))?;
            let there = if link.source == *here { link.target } else { link.source };
            Some((std::mem::replace(here, there), link, there))
        })
    }
}

impl TopologyNode {
    /// The node that was asked.
    pub fn of(Status { node, ports, .. }: &Status) -> Self {
        let (edge, problems) = (node.role == NodeRole::Edge, ports.iter().filter_map(trouble));
        Self {
            id: node.id,
            name: node.name.clone(),
            edge: Some(edge),
            problems: problems.collect(),
        }
    }
}

impl TopologyLink {
    /// The node and the port at each end.
    pub fn ends(&self) -> [(NodeId, Port); 2] {
        [(self.source, self.source_port), (self.target, self.target_port)]
    }
}

fn trouble(port: &PortReport) -> Option<String> {
    let outage = match port.state {
        State::Down => Some("it is down"),
        State::Dead => Some("it has lost its neighbour"),
        State::Up | State::Standby => None,
    };
    Some(format!("port {}: {}", port.name, port.problem.as_deref().or(outage)?))
}
