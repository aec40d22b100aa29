//! The reports that grow with the fabric.
//!
//! They are made on the client's thread, from what the workers use, and so delay no hello.

use super::identity::name_or_id;
use crate::control::{DestinationReport, HostReport, PathReport, Status};
use crate::datapath::{Destination, Destinations, HostTable, Location, Path, Snapshot};
use crate::port::Role;

pub fn paths(destinations: &Destinations, status: &Status) -> Vec<DestinationReport> {
    let neighbors = status.neighbors.iter().map(|neighbor| (neighbor.id, neighbor.name.as_str()));
    let near: foldhash::HashMap<_, _> =
        neighbors.chain([(status.node.id, &*status.node.name)]).collect();
    let name_of = |id| {
        name_or_id(destinations.get(id).map(|known| &*known.name).or(near.get(&id).copied()), id)
    };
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

pub fn hosts(table: &HostTable, snapshot: &Snapshot) -> Vec<HostReport> {
    // The table may name a port that has just stopped forwarding, which workers ignore too.
    let is_used =
        |location| !matches!(location, Location::Port(port) if !snapshot.is_up(port, Role::Host));
    let mut entries: Vec<_> =
        table.entries().filter(|&(_, location, _)| is_used(location)).collect();
    let destinations = &snapshot.destinations;
    entries.sort_by_key(|&(host, ..)| host);
    let reports = entries.into_iter().map(|(host, location, age_s)| {
        let (port, node) = match location {
            Location::Port(port) => (Some(port), None),
            Location::Edge(id) => {
                (None, Some(name_or_id(destinations.get(id).map(|it| &*it.name), id)))
            }
        };
        HostReport { mac: host.mac().to_string(), vlan: host.vlan(), port, node, age_s }
    });
    reports.collect()
}
