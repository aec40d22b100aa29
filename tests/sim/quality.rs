//! How good the paths are, and what they cost.

use aplasia::apl::{Disjoint, Event, Refine, Router};
use aplasia::sim::network::{Medium, Network, id_of};
use aplasia::sim::{Live, Measures, Run, Scenario, model};
use aplasia::topology::{Format, Topology};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use crate::fabric::*;

/// A graph with delays, and at times with costs, parallel links and several components.
pub fn random_edge_list(rng: &mut Pcg32, most_nodes: u32) -> String {
    let nodes = rng.random_range(3..=most_nodes);
    let highest_cost = [1, 9][rng.random_range(0..2)];
    let links = (0..rng.random_range(nodes..=nodes * 5 / 2)).map(|_| {
        let from = rng.random_range(0..nodes);
        let to = (from + rng.random_range(1..nodes)) % nodes;
        let (delay, cost) = (rng.random_range(0.05..12.0), rng.random_range(1..=highest_cost));
        format!("n{from} n{to} {delay:.2} {cost}\n")
    });
    links.collect()
}

fn measure(topology: &Topology, adjust: impl FnOnce(&mut Scenario)) -> Measures {
    let mut scenario = Scenario::default();
    adjust(&mut scenario);
    Run::new(topology, &scenario).unwrap().measures().clone()
}

#[test]
fn exact_is_optimal_on_random_graphs_for_any_beta() {
    for seed in 0..200 {
        let mut rng = Pcg32::seed_from_u64(seed);
        let topology = Topology::parse(&random_edge_list(&mut rng, 30), Format::EdgeList).unwrap();
        let measures = measure(&topology, |it| {
            (it.seed, it.real_delays, it.paths) = (seed, true, rng.random_range(2..=5));
            it.beta = f64::from(rng.random_range(0..10)) / 10.0;
            it.disjoint = [Disjoint::Nodes, Disjoint::Links][rng.random_range(0..2)];
        });
        assert!(measures.pairs() > 0 && is_optimal(&measures), "seed {seed}");
    }
}

#[test]
fn exact_gets_there_within_three_periods_with_5_percent_loss() {
    for seed in 0..12 {
        let edges = random_edge_list(&mut Pcg32::seed_from_u64(seed), 40);
        let mut live = Live::default();
        live.loss = 0.05;
        let measures = measure(&Topology::parse(&edges, Format::EdgeList).unwrap(), |it| {
            (it.seed, it.real_delays, it.live) = (seed, true, Some(live));
        });
        assert!(is_optimal(&measures), "seed {seed}");
    }
}

#[test]
fn each_refinement_and_a_higher_beta_find_better_secondaries() {
    let topology = map("random:60:3");
    let settings =
        [(Refine::None, 0.0), (Refine::None, 0.7), (Refine::Lon, 0.7), (Refine::Exact, 0.0)];
    let results = settings.map(|setting| measure(&topology, |it| (it.refine, it.beta) = setting));
    assert!(results.iter().all(|it| it.primary_optimal() == 1.0 && it.broken_paths() == 0));
    assert!(results.is_sorted_by(|a, b| a.secondary_optimal() < b.secondary_optimal()));
    assert!(results[0].shared_links().is_some() && results[3].shared_links().is_none());
}

#[test]
fn the_quickest_path_can_hide_the_shortest_from_greedy_nodes() {
    // Thesis figure 4.2(a).
    let topology =
        Topology::parse("a b 9\nb e 9\na c 1\nc d 1\nd e 1\ne f 1", Format::EdgeList).unwrap();
    let greedy = |real_delays| {
        measure(&topology, |it| {
            (it.refine, it.beta, it.real_delays) = (Refine::None, 0.0, real_delays)
        })
    };
    assert_eq!(greedy(false).primary_optimal(), 1.0);
    assert!(greedy(true).primary_optimal() < 1.0 && greedy(true).primary_stretch() > Some(1.0));
}

#[test]
fn a_flood_costs_what_the_thesis_models_say() {
    let topology = map("random:1000:4");
    let sampled = |beta| {
        measure(&topology, |it| (it.beta, it.advertisers, it.observers) = (beta, Some(10), Some(2)))
    };
    // Every link carries the first copy both ways, but for the one that brought it.
    assert!((sampled(0.0).messages_per_node() - 3.001).abs() < 1e-9);

    let measures = sampled(0.7);
    let share = measures.messages_per_node() / model::messages_per_node(4.0, 0.7);
    assert!((0.9..1.0).contains(&share), "{share}");
    let peak = |rounds: Vec<f64>| {
        (0..rounds.len()).max_by(|&a, &b| rounds[a].total_cmp(&rounds[b])).unwrap()
    };
    let modelled = peak(model::messages_by_round(1000, 4.0, 0.7).take(20).collect());
    assert!(peak(measures.messages_by_round().collect()).abs_diff(modelled) <= 1);
}

#[test]
fn parallel_cables_are_distinct_paths_and_costs_steer_them() {
    let topology = Topology::parse("a b 1 5\na b 1 7\na c 1 1\nc b 1 1", Format::EdgeList).unwrap();
    // One end's cost is enough.
    let network = settled(&topology, |it| {
        it.paths = 4;
        it.costs.retain(|_| it.id == id_of(1));
    });
    let paths = network.router(0).unwrap().destination(id_of(1)).unwrap().paths();
    let found: Vec<_> = paths.iter().map(|path| (path.hops()[0].output(), path.cost())).collect();
    assert_eq!(found, [(2, 2), (0, 5), (1, 7)]);
}

#[test]
fn spreading_trades_stretch_for_load() {
    let topology = Topology::parse("a b\na b\na c\nc b", Format::EdgeList).unwrap();
    let [backup, spread] = [false, true].map(|spread| measure(&topology, |it| it.spread = spread));
    assert_eq!((backup.traffic_stretch(), backup.busiest_link()), (Some(1.0), Some(1.0 / 6.0)));
    // Between a and b both paths are one hop. The other four pairs send half over two hops.
    assert_eq!(spread.traffic_stretch(), Some((2.0 + 4.0 * 1.5) / 6.0));
}

#[test]
fn an_edge_among_a_thousand_refreshes_in_slices_and_busy_destinations_first() {
    let topology = map("random:1000:4");
    let edge = (0..1000).find(|&node| topology.ports(node).len() == 4).unwrap();
    let mut network = Network::new(&topology, Medium::default(), 1);
    for node in 0..1000 {
        network.start(node, |it| (it.edge, it.beta) = (node == edge, 0.0)).unwrap();
    }
    network.run_for(ms(20));
    network.call(edge, |router, now| {
        // The first floods have come, and the search that they call for is waiting.
        assert_eq!(router.destinations().count(), 999);
        let uses_port_0 = |router: &Router, node| {
            let paths = router.destination(id_of(node)).map_or(&[][..], |it| it.paths());
            paths.len() == 2 && paths.iter().any(|path| path.hops()[0].output() == 0)
        };
        let busy = id_of((0..1000).rev().find(|&node| uses_port_0(router, node)).unwrap());
        router.prioritize(busy);
        router.set_carrier(now, 0, false);
        assert_eq!(router.destination(busy).unwrap().paths().len(), 1);
        while router.poll_event().is_some() {}

        // Were each slice to take 20 ms, hellos would still leave on time.
        let (mut now, mut slices, mut refreshed) = (now, 0, Vec::new());
        while router.next_deadline() <= now {
            (now, slices) = (now + ms(20), slices + 1);
            router.advance(now);
            let hellos =
                std::iter::from_fn(|| router.poll_transmit()).filter(|it| it.bytes[0] == 0x18);
            assert!(hellos.count() >= 3 || now.as_millis() % 100 != 0);
            (1..4).for_each(|port| router.heard(now, port));
            let events = std::iter::from_fn(|| router.poll_event());
            refreshed.extend(events.map(|event| (event, slices)));
        }
        let (_, slice) = refreshed.iter().find(|it| it.0 == Event::PathsChanged(busy)).unwrap();
        assert!(*slice == 1 && slices >= 5, "slice {slice} of {slices}");
    });
}
