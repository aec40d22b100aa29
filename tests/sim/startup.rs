//! Fabrics that come up, grow and run idle.

use aplasia::apl::{Bound, Config, CounterStore, Event, Refine};
use aplasia::sim::network::{Medium, Network, id_of};
use aplasia::sim::{Live, Run, Scenario};
use aplasia::topology::{Format, Topology};
use aplasia::wire::control::Capabilities;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use crate::fabric::*;

#[test]
fn two_edges_find_each_other_soon_after_the_last_start_in_any_order() {
    let maps = ["bus:5", "ring:7", "grid:3x4"].map(map);
    for seed in 0..180 {
        let (topology, mut rng) = (&maps[seed % 3], Pcg32::seed_from_u64(seed as u64));
        let refine = [Refine::None, Refine::Lon, Refine::Exact][seed / 3 % 3];
        let mut network = Network::new(topology, Medium::default(), rng.random());
        let mut order: Vec<usize> = (0..topology.node_count()).collect();
        order.shuffle(&mut rng);
        let edges = [0, 4];
        let capabilities = [Capabilities::NONE, Capabilities::ALL][seed % 2];
        set_devices(&mut network, 1500);
        for node in order {
            network.run_for(ms(rng.random_range(0..[5, 200, 3000][seed / 9 % 3])));
            let role = |it: &mut Config| {
                (it.edge, it.refine, it.capabilities) =
                    (edges.contains(&node), refine, capabilities);
            };
            network.start(node, role).unwrap();
        }
        let took = time_until(&mut network, |network| {
            let measures = score_from(network, &edges);
            if refine == Refine::Exact {
                is_optimal(&measures)
            } else {
                measures.primary_connected() == 1.0
            }
        });
        assert!(took < ms(500), "seed {seed} took {took:?}");
        assert_eq!(network.router(1).unwrap().destinations().count(), 0);
    }
}

#[test]
fn a_hundred_edges_start_without_a_storm() {
    let mut live = Live::default();
    (live.start_within, live.duration) = (ms(3000), ms(3000));
    let mut scenario = Scenario::default();
    scenario.live = Some(live);
    let topology = map("random:100:4");
    let run = Run::new(&topology, &scenario).unwrap();
    assert!(is_optimal(run.measures()));
    assert!(run.measures().messages() < 250_000.0, "{}", run.measures().messages());
}

#[test]
fn an_idle_fabric_sends_only_what_is_periodic_and_changes_no_path() {
    let topology = map("torus:4x4");
    let mut network = settled(&topology, |_| {});
    let advertisements =
        |network: &Network<'_>| network.router(5).unwrap().counters().advertisements;
    let (before, hellos_before) = (advertisements(&network), network.sent.hellos);
    network.run_for(Config::DEFAULT_ADVERTISEMENT_PERIOD * 6);
    assert!((6..=8).contains(&(advertisements(&network) - before)));
    assert_eq!(network.sent.hellos - hellos_before, 64 * 600);
    assert!(network.log.is_empty(), "{:?}", network.log[0]);
}

#[test]
fn a_lossy_link_is_not_taken_for_dead() {
    // The links are too long for the answer to a probe to come in time.
    let topology = Topology::parse("a b 20\nb c 20\nc d 20\nd a 20", Format::EdgeList).unwrap();
    let medium = Medium { real_delays: true, loss: 0.05, ..Medium::default() };
    let mut network = Network::new(&topology, medium, 1);
    (0..4).for_each(|node| network.start(node, |it| it.hello_interval = ms(10)).unwrap());
    network.run_for(ms(60_000));
    assert_eq!(who_logged(&network, is_down), NOBODY);
}

#[test]
fn floods_cross_a_long_chain_of_lossy_links() {
    let mut live = Live::default();
    live.loss = 0.05;
    let mut scenario = Scenario::default();
    scenario.live = Some(live);
    assert!(is_optimal(Run::new(&map("bus:40"), &scenario).unwrap().measures()));
}

#[test]
fn a_list_of_neighbours_may_outgrow_a_frame() {
    // Two hubs, each joined to 300 leaves. Only leaf 2 keeps paths.
    let links = (2..302).flat_map(|leaf| [(0, leaf), (1, leaf)]);
    let topology = Topology::from_links(302, links).unwrap();
    let mut network = Network::new(&topology, Medium::default(), 1);
    for node in 0..302 {
        network.start(node, |it| (it.edge, it.beta) = (node == 2, 0.0)).unwrap();
    }
    network.run_for(ms(500));
    assert!(is_optimal(&score_from(&network, &[2])));
    network.stop(300);
    network.run_for(ms(500));
    assert!(is_optimal(&score_from(&network, &[2])));
    assert_eq!(path_count(&network, 2, 300), 0);
}

#[test]
fn paths_reach_255_hops_and_longer_ones_are_reported() {
    let topology = map("bus:258");
    let mut network = Network::new(&topology, Medium::default(), 1);
    (0..258).for_each(|node| network.start(node, |it| it.edge = node == 0).unwrap());
    network.run_for(ms(2000));
    assert_eq!([255, 256].map(|far| path_count(&network, 0, far)), [1, 0]);
    assert_eq!(who_logged(&network, |event| event == Event::PathTooLong(id_of(256))), [0]);
    assert!(network.router(0).unwrap().counters().hits(Bound::PathLength) > 0);
}

#[test]
fn a_small_fifo_of_counters_converges_at_no_greater_cost() {
    let topology = map("random:40:4");
    let mut scenario = Scenario::default();
    (scenario.live, scenario.counters) = (Some(Live::default()), CounterStore::Fifo(8));
    let run = Run::new(&topology, &scenario).unwrap();
    assert!(is_optimal(run.measures()));
    assert!(run.measures().messages_per_node() < 10.0);
}
