//! Links and nodes fail, return and restart, while frames are lost and reordered.
//!
//! `APLASIA_CHURN_SEEDS=0..10000` runs more seeds than the default.

use aplasia::apl::{Config, Event};
use aplasia::sim::network::{Fault, Medium, Network};
use aplasia::topology::{Format, Topology};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use rayon::prelude::*;

use crate::fabric::*;
use crate::quality::random_edge_list;

const PERIOD_MS: u64 = 2000;

/// The longest hold-down, and then three periods.
const RECOVERY_MS: u64 = 6400 + 3 * PERIOD_MS;

fn start(network: &mut Network<'_>, node: usize, rng: &mut Pcg32) {
    let started = network.start(node, |config: &mut Config| {
        config.edge = true;
        config.advertisement_period = ms(PERIOD_MS);
        config.beta = rng.random_range(0.0..0.8);
        config.paths = rng.random_range(2..=3);
        config.max_frame_len = [256, 1400][rng.random_range(0..2)];
    });
    started.unwrap();
}

fn disturb(network: &mut Network<'_>, rng: &mut Pcg32) {
    let topology = network.topology();
    let (node, link) =
        (rng.random_range(0..topology.node_count()), rng.random_range(0..topology.link_count()));
    let mute = Fault::Mute(topology.links()[link].ends()[node % 2].node());
    match rng.random_range(0..12) {
        0 => network.stop(node),
        1..4 => start(network, node, rng),
        kind @ 4..7 => {
            network.set_fault(link, Some([Fault::Cut, Fault::Blackhole, mute][kind - 4]))
        }
        7 => {
            // A returned frame, which may well be out of date.
            let end = topology.links()[link].ends()[0];
            let id = aplasia::sim::network::id_of(end.node());
            network.call(node, |router, now| router.link_failed(now, id, end.port()));
        }
        _ => network.set_fault(link, None),
    }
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
    (0..topology.node_count()).for_each(|node| start(&mut network, node, &mut rng));
    for _ in 0..40 {
        let longest = [3, 60, 600][rng.random_range(0..3)];
        network.run_for(ms(rng.random_range(0..longest)));
        disturb(&mut network, &mut rng);
    }
    network.medium.loss = 0.0;
    network.run_for(ms(RECOVERY_MS));
    is_optimal(&score(&network))
        && who_logged(&network, |it| matches!(it, Event::DuplicateId(_))).is_empty()
}

#[test]
fn every_connected_pair_ends_with_valid_optimal_paths() {
    let seeds = std::env::var("APLASIA_CHURN_SEEDS").unwrap_or("0..100".into());
    let (first, end) = seeds.split_once("..").expect("APLASIA_CHURN_SEEDS is FIRST..END");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    let failed: Vec<u64> = seeds.into_par_iter().filter(|&seed| !survives(seed)).collect();
    assert_eq!(failed, [0; 0], "these seeds failed");
}
