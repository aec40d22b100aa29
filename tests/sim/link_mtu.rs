//! Measuring a link's MTU, and following it as it changes.

use std::time::Duration;

use aplasia::sim::network::{Fault, Medium, Network};
use aplasia::topology::{Format, Topology};

use crate::fabric::*;

fn cable(delay_ms: u64) -> Topology {
    Topology::parse(&format!("a b {delay_ms}"), Format::EdgeList).unwrap()
}

fn mtus(network: &Network<'_>) -> [Option<u16>; 2] {
    [0, 1].map(|node| network.router(node).unwrap().link_mtu(0))
}

/// Two nodes with 9000-byte devices, at the moment when their link has come up.
fn linked(topology: &Topology, cable_mtus: [u16; 2], loss: f64, seed: u64) -> Network<'_> {
    let mut network =
        Network::new(topology, Medium { real_delays: true, loss, ..Medium::default() }, seed);
    network.set_cable_mtu(0, cable_mtus);
    start_probing(&mut network, 9000, |_| {});
    time_until(&mut network, |it| {
        (0..2).all(|node| it.router(node).unwrap().neighbor(0).is_some())
    });
    network
}

#[track_caller]
fn time_until_measured(network: &mut Network<'_>, mtu: u16) -> Duration {
    time_until(network, |it| mtus(it) == [Some(mtu); 2])
}

#[test]
fn what_both_devices_take_is_confirmed_in_one_round_trip() {
    let topology = cable(10);
    let mut network = Network::new(&topology, Medium { real_delays: true, ..Medium::default() }, 1);
    for (node, mtu) in [(0, 9000), (1, 1504)] {
        network.set_up(node, 0, |it| it.device_mtu = Some(mtu));
        network.start(node, as_probing).unwrap();
    }
    // Two hellos, a probe and its answer.
    assert_eq!(time_until_measured(&mut network, 1504), ms(40));
    assert_eq!((network.sent.probes, network.sent.oversize), (8, 0));
    network.run_for(ms(10_500));
    assert_eq!(network.sent.probes, 8 + 10 * 8, "one check a second");
}

#[test]
fn measuring_delays_no_path_and_costs_no_flood() {
    let topology = map("torus:4x4");
    let outcomes = [false, true].map(|probing| {
        let mut network = Network::new(&topology, Medium::default(), 1);
        if probing {
            start_probing(&mut network, 9000, |_| {});
        } else {
            (0..16).for_each(|node| network.start(node, as_edge).unwrap());
        }
        let took = time_until(&mut network, |it| score(it).primary_connected() == 1.0);
        network.run_for(ms(3000));
        (
            took,
            (0..16)
                .map(|node| network.router(node).unwrap().counters().advertisements)
                .sum::<u64>(),
        )
    });
    assert_eq!(outcomes[0], outcomes[1]);
}

#[test]
fn any_size_is_found_exactly_in_either_direction() {
    let topology = cable(1);
    // Those that lie 4 bytes above a round figure are the next test's.
    let sizes = (300..9000).step_by(38).map(|size| size | 1).chain([1279, 1280, 1492, 1500, 8999]);
    for (index, size) in sizes.enumerate() {
        let mut limits = [size, u16::MAX];
        limits.rotate_left(index % 2);
        let mut network = linked(&topology, limits, 0.0, 1);
        assert_eq!(mtus(&network), [None; 2]);
        let took = time_until_measured(&mut network, size);
        assert!(took <= ms(430), "{size} took {took:?}");
        assert!(network.sent.probes <= 2 * 130, "{size} took {} frames", network.sent.probes);
        assert_eq!(network.sent.oversize, 0);
    }
}

#[test]
fn the_room_for_a_vlan_tag_is_not_counted() {
    let topology = cable(1);
    for (crosses, shown) in
        [(1504, 1500), (1284, 1280), (1454, 1450), (1496, 1492), (4100, 4096), (1476, 1476)]
    {
        let mut network = linked(&topology, [crosses; 2], 0.0, 1);
        time_until_measured(&mut network, shown);
        network.run_for(ms(5000));
        assert_eq!(mtus(&network), [Some(shown); 2]);
    }
}

#[test]
fn a_long_link_is_measured_in_as_few_round_trips() {
    for delay in [200, 400, 1200] {
        let topology = cable(delay);
        for (size, round_trips) in [(9000, 1), (1500, 7), (1280, 7), (4321, 13)] {
            let took =
                time_until_within(&mut linked(&topology, [size; 2], 0.0, 1), ms(60_000), |it| {
                    mtus(it) == [Some(size); 2]
                });
            // Each round also leaves an eighth of a round trip for late answers.
            assert!(took <= ms(2 * delay * round_trips * 9 / 8), "{size}, {delay} ms: {took:?}");
        }
    }
}

#[test]
fn random_loss_neither_falsifies_the_result_nor_makes_it_flap() {
    let topology = cable(1);
    for seed in 0..60 {
        let size = [9000, 1500, 2345][seed as usize % 3];
        let mut network = linked(&topology, [size; 2], 0.1, seed);
        network.medium.jitter = ms(seed % 4);
        let took = time_until_measured(&mut network, size);
        assert!(took <= ms(1500), "seed {seed} took {took:?}");
        for _ in 0..1200 {
            network.run_for(ms(50));
            assert_eq!(mtus(&network), [Some(size); 2], "seed {seed}");
        }
    }
}

#[test]
fn a_silent_change_is_followed_within_one_check_and_one_search() {
    let topology = cable(1);
    for phase in (0..1000).step_by(111) {
        let mut network = linked(&topology, [9000; 2], 0.0, 1);
        for size in [1500, 1280, 4001, 9000] {
            network.run_for(ms(1000 + phase));
            network.set_cable_mtu(0, [size; 2]);
            let took = time_until_measured(&mut network, size);
            assert!(took <= ms(1000 + 430), "{size} took {took:?}");
        }
        assert_eq!((who_logged(&network, is_down), failovers(&network)), (vec![], 0));
    }
}

#[test]
fn a_change_of_either_device_is_followed_at_once() {
    let topology = cable(1);
    let mut network = linked(&topology, [u16::MAX; 2], 0.0, 1);
    network.run_for(ms(500));
    // A hello rules a size out. A larger one also takes a probe and its answer.
    for (node, device, link, bound) in
        [(0, 1500, 1500, 1), (1, 1400, 1400, 1), (1, 9000, 1500, 3), (0, u16::MAX, 9000, 3)]
    {
        network.set_up(node, 0, |it| it.device_mtu = Some(device));
        assert_eq!(time_until_measured(&mut network, link), ms(bound));
        network.run_for(ms(2500));
    }
    assert_eq!((who_logged(&network, is_down), failovers(&network)), (vec![], 0));
    assert_eq!(network.sent.oversize, 0);
}

#[test]
fn a_link_that_returns_is_measured_anew() {
    let topology = cable(1);
    let mut network = linked(&topology, [9000; 2], 0.0, 1);
    time_until_measured(&mut network, 9000);
    network.set_fault(0, Some(Fault::Cut));
    network.set_cable_mtu(0, [1500; 2]);
    network.set_fault(0, None);
    time_until(&mut network, |it| mtus(it) != [None; 2]);
    assert!(mtus(&network).into_iter().flatten().all(|mtu| mtu == 1500));
}

#[test]
fn a_node_without_the_capability_is_sent_no_probe() {
    let topology = cable(1);
    let mut network = Network::new(&topology, Medium::default(), 1);
    start_probing(&mut network, 9000, |_| {});
    network.start(1, as_edge).unwrap();
    network.run_for(ms(100));
    network.sent.probes = 0;
    network.run_for(ms(5000));
    assert_eq!((mtus(&network), network.sent.probes), ([None; 2], 0));
    assert_eq!(path_mtus(&network, 0, 1), [None]);
}
