//! What the tests share: starting a fabric, and judging it.

use std::time::Duration;

use aplasia::apl::{Config, Event};
use aplasia::sim::network::{Medium, Network, id_of};
use aplasia::sim::{Measures, Scenario};
use aplasia::topology::Topology;
use aplasia::wire::Port;
use aplasia::wire::control::Capabilities;

pub const NOBODY: [usize; 0] = [];

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn map(spec: &str) -> Topology {
    Topology::load(spec).unwrap()
}

pub fn as_edge(config: &mut Config) {
    config.edge = true;
}

/// An edge as the switch runs it.
pub fn as_probing(config: &mut Config) {
    (config.edge, config.capabilities) = (true, Capabilities::ALL);
}

/// Gives every port a device of `mtu`.
pub fn set_devices(network: &mut Network<'_>, mtu: u16) {
    for node in 0..network.topology().node_count() {
        for socket in 0..network.topology().ports(node).len() as Port {
            network.set_up(node, socket, |it| it.device_mtu = Some(mtu));
        }
    }
}

/// Starts every node as a probing edge, with devices of `mtu`.
pub fn start_probing(network: &mut Network<'_>, mtu: u16, adjust: impl Fn(&mut Config)) {
    set_devices(network, mtu);
    for node in 0..network.topology().node_count() {
        let started = network.start(node, |config| {
            as_probing(config);
            adjust(config);
        });
        started.unwrap();
    }
}

/// Every node as an edge, three seconds after they all started, with the log emptied.
pub fn settled(topology: &Topology, adjust: impl Fn(&mut Config)) -> Network<'_> {
    let mut network = Network::new(topology, Medium::default(), 1);
    for node in 0..topology.node_count() {
        let started = network.start(node, |config| {
            as_edge(config);
            adjust(config);
        });
        started.unwrap();
    }
    network.run_for(ms(3000));
    network.log.clear();
    network
}

/// Scores the paths from `sources` to every node.
pub fn score_from(network: &Network<'_>, sources: &[usize]) -> Measures {
    let all: Vec<usize> = (0..network.topology().node_count()).collect();
    network.score(&Scenario::default(), sources, &all)
}

pub fn score(network: &Network<'_>) -> Measures {
    score_from(network, &(0..network.topology().node_count()).collect::<Vec<_>>())
}

pub fn is_optimal(measures: &Measures) -> bool {
    (measures.primary_optimal(), measures.secondary_optimal(), measures.broken_paths())
        == (1.0, 1.0, 0)
}

/// Runs until `done`, and returns how long that took, to the millisecond.
#[track_caller]
pub fn time_until(network: &mut Network<'_>, done: impl Fn(&Network<'_>) -> bool) -> Duration {
    time_until_within(network, ms(20_000), done)
}

#[track_caller]
pub fn time_until_within(
    network: &mut Network<'_>,
    limit: Duration,
    done: impl Fn(&Network<'_>) -> bool,
) -> Duration {
    let began = network.now();
    while !done(network) {
        assert!(network.now() - began < limit, "it never happened");
        network.run_for(ms(1));
    }
    network.now() - began
}

pub fn path_count(network: &Network<'_>, source: usize, destination: usize) -> usize {
    path_mtus(network, source, destination).len()
}

pub fn path_mtus(network: &Network<'_>, source: usize, destination: usize) -> Vec<Option<u16>> {
    let known = network.router(source).unwrap().destination(id_of(destination));
    known.iter().flat_map(|known| known.paths()).map(|path| path.mtu()).collect()
}

pub fn failovers(network: &Network<'_>) -> u64 {
    let routers = (0..network.topology().node_count()).filter_map(|node| network.router(node));
    routers.map(|router| router.counters().failovers).sum()
}

pub fn is_down(event: Event) -> bool {
    matches!(event, Event::NeighborDown { .. })
}

/// The nodes that logged an event of some kind, once for each time.
pub fn who_logged(network: &Network<'_>, wanted: impl Fn(Event) -> bool) -> Vec<usize> {
    let mut nodes: Vec<_> =
        network.log.iter().filter(|it| wanted(it.event)).map(|it| it.node).collect();
    nodes.sort_unstable();
    nodes
}
