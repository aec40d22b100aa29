//! Frames that were recorded, withheld, reflected or cut short.

use proptest::prelude::*;

use super::network::{Network, Version, current, echo, secret};
use crate::auth::sender::ECHO_LIFE;
use crate::auth::{Refusal, fuzz};
use crate::wire::envelope::stated_bytes;

/// Plays `tape` to node 0 under a stream. It refuses all, and counts all but a meeting's frames.
fn assert_refused(network: &mut Network, tape: &[Vec<u8>]) {
    network.run(500);
    for node in &mut network.nodes {
        (node.downs, node.echoes_sent, node.echoes_received) = (0, 0, 0);
        node.drops.clear();
    }
    network.streaming = true;
    let mut counted = 0;
    for frame in tape {
        counted += usize::from(network.inject(0, frame).unwrap_err() == Refusal::Replayed);
        network.run(1);
    }
    assert!(tape.len() > 10 && counted >= tape.len() - 2, "{counted} of {}", tape.len());
    network.assert_undisturbed(0, 1);
    network.assert_no_drops();
}

/// A pair, and all that node 1 sent: hellos, advertisements and echoes. The last never arrived.
fn recorded() -> (Network, Vec<Vec<u8>>) {
    let mut network = Network::pair();
    network.streaming = true;
    network.run(20);
    network.loss = 1.0;
    network.run(12);
    (network.loss, network.streaming) = (0.0, false);
    let tape = network.nodes[1].tape.clone();
    assert!((8..=10).all(|kind| tape.iter().any(|frame| frame[0] & 0xf == kind)));
    (network, tape)
}

#[test]
fn a_frame_passes_once() {
    let mut network = Network::pair();
    let tape = network.nodes[1].tape.clone();
    assert_refused(&mut network, &tape);
}

#[test]
fn a_recording_is_refused_after_either_node_restarts_or_loses_its_port() {
    for index in 0..2 {
        for times in [1, 20] {
            let (mut network, tape) = recorded();
            for _ in 0..times {
                network.restart(index, current(&[0]));
                network.link(0, 1);
            }
            assert_refused(&mut network, &tape);
        }
        let (mut network, tape) = recorded();
        network.nodes[index].auth.remove_port(0);
        assert_refused(&mut network, &tape);
    }
}

#[test]
fn a_recording_is_refused_after_a_flap() {
    let (mut network, tape) = recorded();
    for up in [false, true] {
        network.nodes.iter_mut().for_each(|node| node.router.set_carrier(network.now, 0, up));
        network.run(1);
    }
    assert_refused(&mut network, &tape);
}

#[test]
fn a_withheld_frame_goes_stale_on_a_steady_link() {
    let (mut network, tape) = recorded();
    network.run(2 * ECHO_LIFE.as_millis() as u32);
    assert_refused(&mut network, &tape);
}

#[test]
fn a_withheld_frame_goes_stale_on_a_port_that_is_silent() {
    let mut network = Network::pair();
    let withheld = network.nodes[1].seal(network.now, echo()).remove(0);
    network.now += 2 * ECHO_LIFE;
    assert!(network.inject(0, &withheld).is_err());
    network.run(100);
    assert!(network.inject(0, &withheld).is_err());
    network.streaming = true;
    network.run(20);
    network.assert_undisturbed(0, 1);
}

#[test]
fn a_recording_raises_no_dead_neighbour() {
    for restart in [false, true] {
        let (mut network, tape) = recorded();
        network.nodes[1].segment = 1;
        network.run(100);
        if restart {
            network.restart(0, current(&[0]));
        }
        for frame in &tape {
            assert!(network.inject(0, frame).is_err());
            network.run(1);
        }
    }
}

#[test]
fn frames_from_another_link_are_refused() {
    for version in [current(&[0]), Version::Released(secret(0))] {
        let mut network = Network::pair();
        (0..2).for_each(|_| network.add(version.clone(), 1));
        network.run(300);
        let tape = network.nodes[2].tape.clone();
        assert_refused(&mut network, &tape);
    }
}

#[test]
fn another_port_of_the_same_node_refuses_a_frame() {
    let mut network = Network::pair();
    let frame = network.nodes[1].seal(network.now, echo()).remove(0);
    assert!(network.nodes[0].auth.check(network.now, 7, &frame).is_err());
    assert_eq!(network.nodes[0].auth.check(network.now, 0, &frame), Ok(()));
}

#[test]
fn reflected_frames_are_refused() {
    let mut network = Network::pair();
    let tape = network.nodes[0].tape.clone();
    assert_refused(&mut network, &tape);
    network.restart(0, current(&[0]));
    assert_refused(&mut network, &tape);
}

#[test]
fn stripping_the_trailer_downgrades_nothing() {
    let (mut network, mut tape) = recorded();
    tape.iter_mut().for_each(|frame| frame.truncate(stated_bytes(frame).unwrap().len() + 16));
    assert_refused(&mut network, &tape);
    network.nodes[1].segment = 1;
    network.run(100);
    assert!(tape.iter().all(|frame| network.inject(0, frame).is_err()));
}

#[test]
fn frames_from_before_an_upgrade_are_refused() {
    let mut network = Network::new(1, 10, &[current(&[0]), Version::Released(secret(0))]);
    network.run(300);
    let tape = network.restart(1, current(&[0])).tape;
    network.link(0, 1);
    assert!(tape.iter().all(|frame| network.inject(0, frame) == Err(Refusal::Replayed)));
    assert_refused(&mut network, &tape);
}

#[test]
fn a_hello_may_overtake_a_full_queue() {
    let mut network = Network::pair();
    let now = network.now;
    let queued: Vec<_> = (0..4096).flat_map(|_| network.nodes[1].seal(now, echo())).collect();
    network.run(30);
    for expected in [Ok(()), Err(Refusal::Replayed)] {
        assert!(queued.iter().all(|frame| network.inject(0, frame) == expected));
    }
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn no_order_of_frames_gets_one_accepted_twice(
        steps in prop::collection::vec(
            (prop_oneof![4 => 0..4u8, 1 => any::<u8>()], 0..4u8, any::<u8>()),
            0..300,
        ),
    ) {
        fuzz::feed(&steps.into_iter().flat_map(<[u8; 3]>::from).collect::<Vec<_>>());
    }
}
