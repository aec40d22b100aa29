//! Links and nodes fail, return and restart, while frames are lost and reordered. Ports come and
//! go, and costs, roles and MTUs change.
//!
//! `APLASIA_CHURN_SEEDS=0..10000` runs more seeds than the default.

use aplasia::apl::{Config, Event, Path};
use aplasia::sim::network::{Fault, Medium, Network, id_of};
use aplasia::topology::{Format, Topology};
use aplasia::wire::Port;
use aplasia::wire::control::Capabilities;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rayon::prelude::*;

use crate::fabric::*;
use crate::quality::random_edge_list;

const PERIOD_MS: u64 = 2000;

/// The longest hold-down, and then three periods.
const RECOVERY_MS: u64 = 6400 + 3 * PERIOD_MS;

/// What the edges want to send whole.
const WANTED_MTU: u16 = 1522;

/// None lies 4 bytes above a round figure, which would be rounded down.
const MTUS: [u16; 5] = [1280, 1433, 1500, 2000, 3001];

/// What the test remembers of each node.
struct Role {
    edge: bool,
    probing: bool,
    last_port: Port,
}

fn any_mtu(rng: &mut Pcg32) -> u16 {
    MTUS[rng.random_range(0..MTUS.len())]
}

fn start(network: &mut Network<'_>, node: usize, role: &Role, rng: &mut Pcg32) {
    let started = network.start(node, |config: &mut Config| {
        config.edge = role.edge;
        config.capabilities = if role.probing { Capabilities::ALL } else { Capabilities::NONE };
        config.advertisement_period = ms(PERIOD_MS);
        config.beta = rng.random_range(0.0..0.8);
        config.paths = rng.random_range(2..=3);
        config.max_frame_len = [256, 1200][rng.random_range(0..2)];
    });
    started.unwrap();
    network.call(node, |router, now| router.set_wanted_mtu(now, WANTED_MTU));
}

fn disturb(network: &mut Network<'_>, roles: &[Role], rng: &mut Pcg32) {
    let topology = network.topology();
    let (node, link) =
        (rng.random_range(0..topology.node_count()), rng.random_range(0..topology.link_count()));
    let mute = Fault::Mute(topology.links()[link].ends()[node % 2].node());
    match rng.random_range(0..12) {
        0 => network.stop(node),
        1..4 => start(network, node, &roles[node], rng),
        kind @ 4..7 => {
            network.set_fault(link, Some([Fault::Cut, Fault::Blackhole, mute][kind - 4]))
        }
        7 => {
            // A returned frame, which may well be out of date.
            let end = topology.links()[link].ends()[0];
            let id = id_of(end.node());
            network.call(node, |router, now| router.link_failed(now, id, end.port()));
        }
        _ => network.set_fault(link, None),
    }
}

fn reconfigure(network: &mut Network<'_>, roles: &mut [Role], rng: &mut Pcg32) {
    let link = rng.random_range(0..network.topology().link_count());
    let ends = network.topology().links()[link].ends();
    let end = ends[rng.random_range(0..2)];
    let (node, socket) = (end.node(), end.port());
    let follows_costs = ends.iter().all(|end| roles[end.node()].probing);
    let role = &mut roles[node];
    match rng.random_range(0..8) {
        0 => network.set_up(node, socket, |it| it.number = None),
        1..3 => {
            role.last_port += [1, 400][rng.random_range(0..2)];
            network.set_up(node, socket, |it| it.number = Some(role.last_port));
        }
        3..5 if follows_costs => {
            network.set_up(node, socket, |it| it.cost = rng.random_range(1..5))
        }
        5 => {
            role.edge = !role.edge;
            network.call(node, |router, now| router.set_edge(now, role.edge));
        }
        6 => network.set_up(node, socket, |it| it.device_mtu = Some(any_mtu(rng))),
        _ => network.set_cable_mtu(link, [any_mtu(rng), any_mtu(rng)]),
    }
}

/// Whether every link and every path has the MTU that truly crosses it.
fn has_true_mtus(network: &Network<'_>, roles: &[Role]) -> bool {
    let topology = network.topology();
    let mtu_of = |link: usize| {
        let probing = topology.links()[link].ends().iter().all(|end| roles[end.node()].probing);
        (probing && network.is_usable(link)).then(|| network.true_mtu(link))
    };
    let is_right = |path: &Path| {
        let mtus = path.hops().iter().filter_map(|hop| {
            let node = hop.node().get() as usize;
            let socket = network.socket_of(node, hop.output())?;
            mtu_of(topology.ports(node)[usize::from(socket)].link())
        });
        path.mtu() == mtus.min()
    };
    (0..topology.node_count()).all(|node| {
        let Some(router) = network.router(node) else { return true };
        let mut links = (0..).zip(topology.ports(node));
        router.destinations().flat_map(|it| it.paths()).all(is_right)
            && links.all(|(socket, peer)| {
                let measured = network.port_of(node, socket).and_then(|port| router.link_mtu(port));
                measured == mtu_of(peer.link())
            })
    })
}

fn survives(seed: u64) -> bool {
    let mut rng = Pcg32::seed_from_u64(seed);
    let topology = Topology::parse(&random_edge_list(&mut rng, 12), Format::EdgeList).unwrap();
    let medium = Medium {
        real_delays: true,
        loss: rng.random_range(0.0..0.3),
        jitter: ms(rng.random_range(0..40)),
    };
    let mut network = Network::new(&topology, medium, seed);
    set_devices(&mut network, MTUS[4]);
    let nodes = 0..topology.node_count();
    let role = |_| Role { edge: true, probing: rng.random_bool(0.8), last_port: 100 };
    let mut roles: Vec<Role> = nodes.clone().map(role).collect();
    nodes.clone().for_each(|node| start(&mut network, node, &roles[node], &mut rng));
    for _ in 0..40 {
        let longest = [3, 60, 600][rng.random_range(0..3)];
        network.run_for(ms(rng.random_range(0..longest)));
        disturb(&mut network, &roles, &mut rng);
        reconfigure(&mut network, &mut roles, &mut rng);
    }
    network.medium.loss = 0.0;
    network.run_for(ms(RECOVERY_MS));
    let edges: Vec<usize> = nodes.filter(|&node| roles[node].edge).collect();
    let measures = score_from(&network, &edges);
    (is_optimal(&measures) || (measures.pairs(), measures.broken_paths()) == (0, 0))
        && has_true_mtus(&network, &roles)
        && who_logged(&network, |it| matches!(it, Event::DuplicateId(_))).is_empty()
}

pub fn seeds() -> std::ops::Range<u64> {
    let seeds = std::env::var("APLASIA_CHURN_SEEDS").unwrap_or("0..100".into());
    let (first, end) = seeds.split_once("..").expect("APLASIA_CHURN_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_connected_pair_ends_with_valid_optimal_paths_of_the_true_mtu() {
    let failed: Vec<u64> = seeds().into_par_iter().filter(|&seed| !survives(seed)).collect();
    assert_eq!(failed, [0; 0], "these seeds failed");
}
