//! How soon a neighbour is believed.

use super::network::{Network, ROUND_TRIP, Version, current, echo, secret};
use crate::auth::Refusal;
use crate::auth::channel::MAX_PEERS;
use crate::auth::sender::CHALLENGE;

fn challenges(network: &Network) -> usize {
    let frames = network.nodes.iter().flat_map(|node| &node.tape);
    frames.filter(|frame| frame.starts_with(&CHALLENGE)).count()
}

#[test]
fn meeting_and_restarting_cost_one_round_trip_and_no_drop() {
    let times = |[a, b]: [Version; 2]| {
        let mut network = Network::new(1, 1000, &[a.clone(), b.clone()]);
        let mut times = vec![network.link(0, 1)];
        for (index, version) in [(0, &a), (1, &b)].repeat(MAX_PEERS + 2) {
            network.run(37);
            network.assert_no_drops();
            network.restart(index, version.clone());
            times.push(network.link(0, 1));
        }
        times
    };
    let unkeyed = times([Version::Current(None), Version::Current(None)]);
    for files in [[&[0][..], &[0]], [&[1, 0, 2], &[0]], [&[1, 0], &[0, 2]], [&[0, 1], &[0, 1]]] {
        for (keyed, unkeyed) in times(files.map(current)).into_iter().zip(&unkeyed) {
            assert!(keyed <= unkeyed + ROUND_TRIP, "{files:?}: {keyed} against {unkeyed}");
        }
    }
}

#[test]
fn a_steady_link_carries_no_handshake_and_one_copy_of_each_frame() {
    let mut network = Network::new(1, 10, &[current(&[0, 1]), current(&[1, 0])]);
    network.run(100);
    let before = challenges(&network);
    network.run(10_000);
    assert_eq!((before, challenges(&network)), (2, 2));
    assert_eq!(network.nodes[0].seal(network.now, echo()).len(), 1);
}

#[test]
fn nodes_meet_through_loss_and_reordering() {
    for seed in 0..40 {
        let mut network = Network::new(seed, 20, &[current(&[0, 1]), current(&[1])]);
        (network.loss, network.jitter) = (0.3, 8);
        network.link(0, 1);
        network.restart(seed as usize % 2, current(&[1, 2]));
        network.link(0, 1);
        network.loss = 0.0;
        network.run(1000);
        network.nodes.iter_mut().for_each(|node| node.downs = 0);
        network.streaming = true;
        network.run(100);
        network.assert_undisturbed(0, 1);
    }
}

#[test]
fn a_port_that_is_removed_and_added_meets_again_without_a_drop() {
    let mut network = Network::pair();
    for round in 0..4 * MAX_PEERS {
        network.nodes[round % 2].auth.remove_port(0);
        network.run(15);
    }
    network.streaming = true;
    network.run(100);
    network.assert_undisturbed(0, 1);
    network.assert_no_drops();
}

#[test]
fn a_link_returns_after_an_outage_of_any_length() {
    for outage in [20, 100, 3000, 10_000] {
        let mut network = Network::pair();
        network.loss = 1.0;
        network.run(outage);
        network.loss = 0.0;
        // One hello interval, the router's hold-down, and meeting.
        assert!(network.link(0, 1) <= 10 + 200 + 3 * ROUND_TRIP);
        network.assert_no_drops();
    }
}

#[test]
fn a_moved_cable_or_another_version_is_believed_once_the_old_neighbour_is_missed() {
    let missed = 33 + 10 + 3 * ROUND_TRIP;
    let mut network = Network::pair();
    network.add(current(&[0]), 0);
    network.nodes[1].segment = 1;
    assert!(network.link(0, 2) <= missed);
    network.restart(2, Version::Released(secret(0)));
    assert!(network.link(0, 2) <= missed);
    network.run(100);
    network.restart(2, current(&[0]));
    assert!(network.link(0, 2) <= 3 * ROUND_TRIP);
}

#[test]
fn a_third_node_is_heard_and_leaves_the_pair_alone() {
    let released = || Version::Released(secret(0));
    for second in [current(&[0]), released()] {
        let mut network = Network::new(1, 10, &[current(&[0]), second]);
        network.run(300);
        network.add(current(&[0]), 0);
        network.run(300);
        let before = challenges(&network);
        network.run(5000);
        assert_eq!(challenges(&network), before);
        assert!(network.linked(0, 1));
        assert_eq!((network.nodes[0].downs, network.nodes[1].downs), (0, 0));
        assert_eq!(network.nodes[0].drops, []);
        let copies = network.nodes[2].seal(network.now, echo());
        assert!(copies.iter().any(|copy| network.inject(0, copy).is_ok()));
    }
}

#[test]
fn a_crowd_on_one_segment_sends_a_bounded_number_of_frames() {
    let mut network = Network::pair();
    network.streaming = true;
    (0..MAX_PEERS + 3).for_each(|_| network.add(current(&[0]), 0));
    network.run(30);
    network.streaming = false;
    network.run(200);
    network.nodes.iter_mut().for_each(|node| node.tape.clear());
    network.run(200);
    assert!(network.linked(0, 1));
    assert_eq!((network.nodes[0].downs, network.nodes[1].downs), (0, 0));
    // Twenty hellos for each peer, and as much again for advertisements and challenges.
    let busiest = network.nodes.iter().map(|node| node.tape.len()).max().unwrap();
    assert!(busiest <= 2 * 20 * MAX_PEERS, "{busiest}");
}

#[test]
fn a_node_with_other_keys_or_none_is_counted_and_never_a_neighbour() {
    for stranger in [current(&[1]), current(&[1, 2]), Version::Current(None)] {
        let mut network = Network::new(1, 10, &[current(&[0]), stranger]);
        network.run(100);
        assert!(network.nodes.iter().all(|node| node.router.neighbor(0).is_none()));
        let drops = &network.nodes[0].drops;
        assert!(drops.len() >= 10 && drops.iter().all(|&drop| drop == Refusal::NoValidTag));
    }
}
