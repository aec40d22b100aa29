//! The reports that grow with the fabric.
//!
//! They are made on the client's thread, from what the workers use, and so delay no hello.

use crate::control::{DestinationReport, HostReport, PathReport, Status};
use crate::datapath::{Destination, Destinations, HostTable, Location, Path};
use crate::wire::NodeId;

/// A node's name, or its id while the name is unknown.
fn shown(name: Option<&str>, id: NodeId) -> String {
    name.filter(|name| !name.is_empty()).map_or_else(|| id.to_string(), str::to_owned)
}

pub fn paths(destinations: &Destinations, status: &Status) -> Vec<DestinationReport> {
    let neighbors = status.neighbors.iter().map(|neighbor| (neighbor.id, neighbor.name.as_str()));
    let near: foldhash::HashMap<_, _> =
        neighbors.chain([(status.node.id, &*status.node.name)]).collect();
    let name_of =
        |id| shown(destinations.get(id).map(|known| &*known.name).or(near.get(&id).copied()), id);
    let report = |to: &Destination| {
        let mut paths = to.paths().map(|Path { links, mtu, .. }| PathReport {
            nodes: links.iter().map(|&(node, _)| node).chain([to.id]).map(name_of).collect(),
            ports: links.iter().map(|&(_, port)| port).collect(),
            mtu: *mtu,
        });
        DestinationReport {
            id: to.id,
            name: name_of(to.id),
            edge: to.is_edge,
            duplicate_id: status.node.duplicate_ids.contains(&to.id),
            primary: paths.next(),
            secondary: paths.next(),
            further: paths.collect(),
        }
    };
    let mut reports: Vec<_> = destinations.iter().map(report).collect();
    reports.sort_by(|a, b| (&a.name, a.id).cmp(&(&b.name, b.id)));
    reports
}

pub fn hosts(table: &HostTable, destinations: &Destinations) -> Vec<HostReport> {
    let mut entries: Vec<_> = table.entries().collect();
    entries.sort_by_key(|&(host, ..)| host);
    let reports = entries.into_iter().map(|(host, location, age_s)| {
        let (port, node) = match location {
            Location::Port(port) => (Some(port), None),
            Location::Edge(id) => (None, Some(shown(destinations.get(id).map(|it| &*it.name), id))),
        };
        HostReport { mac: host.mac().to_string(), vlan: host.vlan(), port, node, age_s }
    });
    reports.collect()
}
