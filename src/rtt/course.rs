//! Where an echo goes: from a node's name to a list of ports.

use anyhow::{Context, Result, bail, ensure};

use crate::control::{Client, DestinationReport, Echo, NodeRole, Plane, Status};
use crate::text::decode::quote;
use crate::wire::{NodeId, Port};

/// What one node knows of the fabric around it.
pub struct Atlas {
    /// The node itself, and its neighbours.
    pub status: Status,
    destinations: Vec<DestinationReport>,
}

/// A way through the fabric.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Course {
    /// The output port at each hop.
    pub ports: Vec<Port>,
    /// Who should be at its end, or [`NodeId::ANY`].
    pub destination: NodeId,
}

impl Atlas {
    /// Asks the node.
    pub fn of(client: &mut Client) -> Result<Self> {
        Ok(Self { status: client.status()?, destinations: client.paths()? })
    }

    fn nodes(&self) -> impl Iterator<Item = (NodeId, &str)> {
        let far = self.destinations.iter().map(|node| (node.id, node.name.as_str()));
        let near = self.status.neighbors.iter().map(|node| (node.id, node.name.as_str()));
        far.chain(near).chain([(self.status.node.id, self.status.node.name.as_str())])
    }

    /// A node's name, or its id if that is all that is known.
    pub fn name(&self, id: NodeId) -> String {
        let known = self.nodes().find(|&(known, _)| known == id);
        known.map_or_else(|| id.to_string(), |(_, name)| name.to_owned())
    }

    /// The node that has this name or, failing that, this id.
    pub fn find(&self, text: &str) -> Result<NodeId> {
        let mut named = self.nodes().filter(|&(_, name)| name == text).map(|(id, _)| id);
        let Some(id) = named.next() else {
            return text.parse().ok().with_context(|| self.unreachable(&quote(text)));
        };
        match named.find(|&other| other != id) {
            Some(other) => bail!("{} names both {id} and {other}; give an id", quote(text)),
            None => Ok(id),
        }
    }

    /// The primary or the secondary path. A node without a path cache reaches its neighbours.
    pub fn course_to(&self, destination: NodeId, secondary: bool) -> Result<Course> {
        let name = self.name(destination);
        ensure!(destination != self.status.node.id, "{name} is the node that sends the echo");
        let cached = self.destinations.iter().find(|node| node.id == destination);
        let paths = cached.into_iter().flat_map(|node| node.primary.iter().chain(&node.secondary));
        let mut ways: Vec<_> = paths.map(|path| path.ports.clone()).collect();
        if ways.is_empty() {
            let links = self.status.neighbors.iter().filter(|node| node.id == destination);
            ways.extend(links.map(|node| vec![node.port]));
        }
        ensure!(!ways.is_empty(), self.unreachable(&name));
        let ports = ways.into_iter().nth(secondary.into());
        let ports = ports.with_context(|| format!("there is no secondary path to {name}"))?;
        Ok(Course { ports, destination })
    }

    /// The node that the longest primary path leads to.
    pub fn farthest(&self) -> Result<NodeId> {
        let far = self.destinations.iter();
        let far = far.filter_map(|node| Some((node.primary.as_ref()?.ports.len(), node.id)));
        let near = self.status.neighbors.iter().map(|node| (1, node.id));
        far.chain(near).max().map(|(_, id)| id).context("the node has no neighbour")
    }

    /// Back and forth over the link at `port`, for `hops` hops.
    pub fn bounce(&self, port: Port, hops: usize) -> Result<Course> {
        let neighbor = self.status.neighbors.iter().find(|node| node.port == port);
        let back = neighbor.with_context(|| format!("port {port} has no neighbour"))?.remote_port;
        let ports = [port, back].into_iter().cycle().take(hops).collect();
        Ok(Course { ports, destination: NodeId::ANY })
    }

    fn unreachable(&self, node: &str) -> String {
        let hint = match self.status.node.role {
            NodeRole::Core => {
                "a core node keeps no paths, so give --route or start it with --cache"
            }
            _ => "`aplasia show paths` lists the nodes that it reaches",
        };
        format!("{} has no path to {node}; {hint}", self.status.node.name)
    }
}

impl Course {
    /// An echo along the first `hops` hops. Short of the end, whoever is there answers.
    pub fn echo(&self, hops: usize, plane: Plane, bytes: u16, timeout_ms: u32) -> Echo {
        let route = self.ports.iter().copied().take(hops).collect();
        let destination = if hops < self.ports.len() { NodeId::ANY } else { self.destination };
        Echo { route, destination, plane, bytes, timeout_ms }
    }
}
