//! The maps of a sweep, each kept only once.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::sim::content::study::Map;
use aplasia::sys::available_memory;
use aplasia::topology::Topology;

use super::options::Network;
use super::plan::usage;
use crate::cli::{UsageError, topo};

/// All that decides a map but the seed: its name, and how it is reshaped.
type Shape = (String, bool, u64, Option<Duration>);

pub struct Maps {
    /// By seed. Seeds that give the same map share it.
    made: HashMap<Shape, Vec<(u64, Arc<Map>)>>,
    /// Each is read once, as it may be a pipe.
    files: HashMap<String, Topology>,
    /// The bytes that further maps may take.
    room: u64,
    /// How many seeds are swept, so that too many random maps are refused before they are made.
    pub seeds: usize,
}

impl Maps {
    pub fn new() -> Self {
        Self { made: HashMap::new(), files: HashMap::new(), room: available_memory(), seeds: 1 }
    }

    /// A map as it is before any reshaping.
    pub fn load(&mut self, spec: &str, seed: u64) -> Result<Topology> {
        if let Some(topology) = self.files.get(spec) {
            return Ok(topology.clone());
        }
        let is_file = Path::new(spec).exists();
        let topology = topo::load(spec, seed)?;
        if is_file {
            self.files.insert(spec.to_owned(), topology.clone());
        }
        Ok(topology)
    }

    /// The map that a case runs on.
    pub fn get(&mut self, spec: &str, seed: u64, network: &Network) -> Result<Arc<Map>> {
        let shape = (spec.into(), network.largest_component, network.leaves, network.link_delay);
        let is_file = self.files.contains_key(spec);
        let mut known = self.made.get(&shape).into_iter().flatten();
        if let Some((_, map)) = known.find(|(known, _)| is_file || *known == seed) {
            return Ok(Arc::clone(map));
        }
        let mut map = Arc::new(Map::new(reshape(self.load(spec, seed)?, network)?));
        let made = self.made.entry(shape).or_default();
        match made.first() {
            Some((_, first)) if is_same(&first.topology, &map.topology) => map = Arc::clone(first),
            first => {
                let to_come = first.map_or(1, |_| self.seeds.saturating_sub(made.len()).max(1));
                self.room = room_after(self.room, map.memory(), to_come as u64)?;
                if map.topology.components().len() > 1 {
                    log::warn!("{spec} is in pieces; --components largest keeps one");
                }
            }
        }
        made.push((seed, Arc::clone(&map)));
        Ok(map)
    }
}

fn reshape(mut topology: Topology, network: &Network) -> Result<Topology> {
    if network.largest_component {
        topology = topology.largest_component()?;
    }
    if network.leaves > 0 {
        topology = topology.with_leaves(network.leaves as usize).map_err(|it| usage(it.into()))?;
    }
    network.link_delay.inspect(|&delay| topology.set_delays(delay));
    Ok(topology)
}

fn is_same(one: &Topology, other: &Topology) -> bool {
    one.node_count() == other.node_count()
        && one.links() == other.links()
        && (0..one.node_count()).all(|node| one.name(node) == other.name(node))
}

/// What is left after one map of so many `bytes`, if `count` of them fit.
fn room_after(room: u64, bytes: u64, count: u64) -> Result<u64> {
    ensure!(
        bytes * count <= room,
        UsageError(format!(
            "the maps of this sweep need about {:.1} GB more of memory, and {:.1} GB is \
             available; --runs repeats a case on one map",
            (bytes * count) as f64 / 1e9,
            room as f64 / 1e9
        ))
    );
    Ok(room - bytes)
}

#[cfg(test)]
mod tests {
    use clap::FromArgMatches;

    use super::*;
    use crate::cli::content::sim::lists::command;
    use crate::cli::content::sim::options::Options;

    fn get(maps: &mut Maps, spec: &str, seed: u64) -> Result<Arc<Map>> {
        let options = Options::from_arg_matches(&command().get_matches_from(["--leaves=1"]))?;
        maps.get(spec, seed, &options.network)
    }

    #[test]
    fn seeds_share_a_map_unless_it_is_random() {
        for (spec, is_shared) in [("grid:4x4", true), ("random:20:3", false)] {
            let mut maps = Maps::new();
            let [one, two, again] = [1, 2, 2].map(|seed| get(&mut maps, spec, seed).unwrap());
            assert_eq!((Arc::ptr_eq(&one, &two), Arc::ptr_eq(&two, &again)), (is_shared, true));
        }
    }

    #[test]
    fn too_many_random_maps_are_refused_at_the_second() {
        let mut maps = Maps { room: 1_000_000, seeds: 1000, ..Maps::new() };
        assert!((1..=1000).all(|seed| get(&mut maps, "grid:4x4", seed).is_ok()));
        get(&mut maps, "random:20:3", 1).unwrap();
        assert!(get(&mut maps, "random:20:3", 2).unwrap_err().to_string().contains("of memory"));
    }
}
