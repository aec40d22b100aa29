//! More than two paths, which the oracle does not score: here every path is tried instead.

use aplasia::apl::Config;
use aplasia::sim::network::{Medium, Network};
use aplasia::topology::{Format, Topology};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use crate::fabric::*;
use crate::quality::random_edge_list;

const WANTED_MTU: u16 = 1522;

/// For each hop, the node that it leaves and the link that it takes.
type Route = Vec<(usize, usize)>;

fn every_route(topology: &Topology, route: Route, here: usize, end: usize) -> Vec<Route> {
    if here == end {
        return vec![route];
    }
    let onward =
        topology.ports(here).iter().filter(|peer| route.iter().all(|hop| hop.0 != peer.node()));
    let routes = onward.flat_map(|peer| {
        every_route(topology, [&route[..], &[(here, peer.link())]].concat(), peer.node(), end)
    });
    routes.collect()
}

/// Links shared with the better routes, transit nodes shared, cost, and narrow links.
fn rank(network: &Network<'_>, route: &Route, better: &[Route]) -> (usize, usize, u32, usize) {
    let cost = route.iter().map(|hop| network.topology().links()[hop.1].cost()).sum();
    let narrow = route.iter().filter(|hop| network.true_mtu(hop.1) < WANTED_MTU);
    let links = better.iter().flatten().filter(|hop| route.iter().any(|own| own.1 == hop.1));
    let transits = better.iter().flat_map(|other| &other[1..]);
    let nodes = transits.filter(|hop| route.iter().any(|own| own.0 == hop.0));
    (links.count(), nodes.count(), cost, narrow.count())
}

fn with_narrow_links<'a>(
    topology: &'a Topology,
    adjust: impl Fn(&mut Config),
    rng: &mut Pcg32,
) -> Network<'a> {
    let mut network = Network::new(topology, Medium::default(), 1);
    for link in (0..topology.link_count()).filter(|_| rng.random_bool(0.3)) {
        network.set_cable_mtu(link, [1500; 2]);
    }
    start_probing(&mut network, 2000, adjust);
    network.call(0, |router, now| router.set_wanted_mtu(now, WANTED_MTU));
    network.run_for(ms(3000));
    network
}

#[test]
fn each_further_path_is_the_best_one_left() {
    for seed in 0..300 {
        let mut rng = Pcg32::seed_from_u64(seed);
        let topology = Topology::parse(&random_edge_list(&mut rng, 8), Format::EdgeList).unwrap();
        let wanted = rng.random_range(1..=8);
        let adjust = |it: &mut Config| (it.paths, it.beta) = (wanted, 0.0);
        let network = if seed % 2 == 0 {
            settled(&topology, adjust)
        } else {
            with_narrow_links(&topology, adjust, &mut rng)
        };
        for destination in network.router(0).unwrap().destinations() {
            let mut left = every_route(&topology, Vec::new(), 0, destination.id().get() as usize);
            assert_eq!(destination.paths().len(), wanted.min(left.len()), "seed {seed}");
            let mut better = Vec::new();
            for path in destination.paths() {
                let hops = path
                    .hops()
                    .iter()
                    .map(|hop| (hop.node().get() as usize, usize::from(hop.output())));
                let route: Route =
                    hops.map(|(node, port)| (node, topology.ports(node)[port].link())).collect();
                let best = left.iter().map(|other| rank(&network, other, &better)).min();
                assert_eq!(Some(rank(&network, &route, &better)), best, "seed {seed}");
                better
                    .push(left.swap_remove(left.iter().position(|other| *other == route).unwrap()));
            }
        }
    }
}
