//! The primary runs 1 > 2 > 3 > 4, leaving each node on port 1 and entering on port 0.

use super::*;
use crate::datapath::{Punt, Settings};

/// Node 1, and the frame that it sends to a host behind node 4.
fn source() -> (Bench, Vec<u8>) {
    let mut node = Bench::new(1, 2, 1);
    node.add_edge(4, &[&[(1, 1, 0), (2, 1, 0), (3, 1, 0)], &[(1, 0, 1)]]);
    node.feed(0, &routed(header(Kind::DATA, 4, 1), &[1], &host_frame(4, 255)));
    node.feed(2, &host_frame(1, 255));
    let frame = only(1, node.feed(2, &host_frame(1, 4)));
    (node, frame)
}

fn broken(id: u64) -> Bench {
    let mut node = Bench::new(id, 2, 0);
    node.ports[1].state = State::Dead;
    node
}

fn assert_rerouted(frame: &[u8]) {
    let Header { kind, source, destination, reroutes, .. } = parsed(frame).header();
    assert_eq!((kind, source.get(), destination.get(), reroutes), (Kind::DATA, 1, 4, 1));
    assert_eq!(parsed(frame).payload(), host_frame(1, 4));
    assert!(parsed(frame).checksum_is_valid());
}

#[test]
fn a_frame_comes_back_from_a_dead_port_and_takes_the_secondary() {
    let (mut first, frame) = source();
    let mut second = Bench::new(2, 2, 0);
    let returned = only(0, broken(3).feed(0, &only(1, second.feed(0, &frame))));
    assert_rerouted(&only(0, first.feed(1, &only(0, second.feed(1, &returned)))));
    assert_eq!(
        first.shared.next_punt(),
        Some((1, Punt::Failure { node: NodeId::new(3), port: 1 }))
    );
}

#[test]
fn a_frame_that_the_device_refuses_for_want_of_carrier_is_not_lost() {
    let (mut first, _) = source();
    first.cable(1).is_cut = true;
    assert_rerouted(&only(0, first.feed(2, &host_frame(1, 4))));
}

#[test]
fn a_caching_node_reroutes_early_and_the_source_sends_no_duplicate() {
    let (mut first, frame) = source();
    let mut second = Bench::with(Settings { reroute_early: true, ..Bench::settings(2) }, 3, 0);
    second.add_edge(4, &[&[(2, 1, 0), (3, 1, 0)], &[(2, 2, 2)]]);
    let returned = only(0, broken(3).feed(0, &only(1, second.feed(0, &frame))));
    let sent = second.feed(1, &returned);
    assert_eq!(ports(&sent), [0, 2]);
    assert_rerouted(&sent[1].1);
    assert_eq!(first.feed(1, &sent[0].1), []);
    assert_eq!(
        first.shared.next_punt(),
        Some((1, Punt::Failure { node: NodeId::new(3), port: 1 }))
    );
}

#[test]
fn a_frame_with_nowhere_to_go_is_rerouted_three_times_at_most() {
    let (mut first, _) = source();
    (0..2).for_each(|port| first.cable(port).is_cut = true);
    first.feed(2, &host_frame(1, 4));
    assert_eq!(first.settle(), []);
    assert_eq!(first.shared.counters[0].rerouted.get(), 3);
    assert_eq!(first.drops(), [(0, "too_many_reroutes", 1)]);
}

#[test]
fn a_returned_frame_is_not_returned_again() {
    let mut node = broken(2);
    let returned = routed(header(Kind::RETURNED, 3, 1), &[0, 1], &[0x10; 40]);
    assert_eq!((node.feed(0, &returned), node.drops()), (vec![], vec![(1, "link_down", 1)]));
}

#[test]
fn more_frames_than_a_lane_holds_are_all_turned_around() {
    let mut node = Bench::new(2, 3, 0);
    node.ports[1].state = State::Dead;
    let frame = routed(header(Kind::DATA, 1, 4), &[0, 1], &[0; 40]);
    for input in [0, 2] {
        node.cable(input).incoming.extend(std::iter::repeat_n(frame.clone(), 1000));
    }
    assert_eq!((node.settle().len(), node.drops()), (2000, vec![]));
}

#[test]
fn many_returned_frames_make_one_report() {
    let (mut first, frame) = source();
    let returned = only(0, broken(2).feed(0, &frame));
    let mut reports_after = |time| {
        first.now += time;
        first.cable(1).incoming.extend(std::iter::repeat_n(returned.clone(), 500));
        assert_eq!(first.settle().len(), 500);
        std::iter::from_fn(|| first.shared.next_punt()).count()
    };
    assert_eq!([0, 9, 1].map(Duration::from_millis).map(&mut reports_after), [1, 0, 1]);
}
