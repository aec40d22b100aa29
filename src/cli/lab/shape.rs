//! The nodes, links and hosts of a lab, as the command line gives them.

use anyhow::Result;
use aplasia::io::Setup;
use aplasia::lab::{Host, Plan};
use aplasia::topology::Topology;
use clap::value_parser;

use crate::cli::{UsageError, topo};

/// The least that IPv6 allows.
const LEAST_MTU: i64 = 1280;

#[derive(clap::Args)]
pub struct Shape {
    /// A map in any format that `aplasia topo` reads, or a generator: bus:7, ring:6,
    /// grid:4x4, torus:4x4, tree:5, fat-tree:4, random:30:4
    topology: String,
    /// The nodes that get a host
    #[arg(long, value_name = "all|NODE,...", default_value = "all")]
    edges: String,
    /// How many hosts each of those gets
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = value_parser!(u8).range(1..=Host::MOST as i64))]
    hosts: u8,
    /// The hosts' MTU [default: 1500]
    #[arg(long, value_name = "BYTES")]
    #[arg(value_parser = value_parser!(u32).range(LEAST_MTU..=Setup::MAX_HOST_MTU as i64))]
    mtu: Option<u32>,
    /// The seed of a random topology
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Shape {
    pub fn plan(&self) -> Result<Plan> {
        let topology = topo::load(&self.topology, self.seed)?;
        let edges = parse_edges(&topology, &self.edges)?;
        let plan = Plan::new(topology).edges(edges).hosts(self.hosts.into());
        Ok(self.mtu.into_iter().fold(plan, Plan::mtu))
    }
}

/// Reads `all` or a list of names. Names from a map may hold commas, so the longest one wins.
fn parse_edges(topology: &Topology, list: &str) -> Result<Vec<usize>, UsageError> {
    if list == "all" {
        return Ok((0..topology.node_count()).collect());
    }
    let mut edges = Vec::new();
    let mut rest = list;
    while !rest.is_empty() {
        let mut ends =
            std::iter::once(rest.len()).chain(rest.rmatch_indices(',').map(|(at, _)| at));
        let Some((node, end)) =
            ends.find_map(|end| Some((topology.find(rest[..end].trim())?, end)))
        else {
            let name = rest.split(',').next().unwrap_or(rest);
            return Err(UsageError(format!(
                "--edges: the topology has no node \"{name}\"; `aplasia topo --links` shows its names"
            )));
        };
        edges.push(node);
        rest = rest.get(end + 1..).unwrap_or_default();
    }
    edges.sort_unstable();
    edges.dedup();
    Ok(edges)
}

#[cfg(test)]
mod tests {
    use aplasia::topology::Format;

    use super::*;

    #[test]
    fn edges_may_have_commas_in_their_names() {
        let map = r#"graph [ node [ id 0 label "Paris" ] node [ id 1 label "Paris, TX" ]
            node [ id 2 label "Rome" ] edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]"#;
        let topology = Topology::parse(map, Format::Gml).unwrap();
        assert_eq!(parse_edges(&topology, "Rome,Paris, TX,Rome").unwrap(), [1, 2]);
        assert_eq!(parse_edges(&topology, "Paris, Rome").unwrap(), [0, 2]);
        assert!(parse_edges(&topology, "Rome,Oslo").unwrap_err().0.contains("\"Oslo\""));
    }
}
