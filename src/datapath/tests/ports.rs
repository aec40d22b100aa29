//! Ports that come and go, stall, or flood the slow path.

use super::*;
use crate::datapath::Punt;
use crate::datapath::lane::STALL_LIMIT;
use crate::wire::lan::{LanProbe, LanToken, Vlan};

fn passing(output: Port) -> Vec<u8> {
    routed(header(Kind::DATA, 1, 3), &[9, output, 7], &[0xcd; 40])
}

#[test]
fn a_route_may_name_a_fabric_port_behind_a_host_port_and_never_the_host_port() {
    let mut node = Bench::new(2, 1, 1);
    node.add_port(Role::Fabric);
    // Eight of them make a train.
    for count in [1, 8] {
        node.cable(0)
            .incoming
            .extend([1, 2].into_iter().flat_map(|port| vec![passing(port); count]));
        assert_eq!(ports(&node.settle()), vec![2; count]);
    }
    assert_eq!(node.drops(), [(0, "host_port", 9)]);
}

#[test]
fn frames_for_a_port_whose_queues_were_taken_are_turned_around() {
    let mut node = Bench::new(2, 2, 0);
    node.cable(1).is_full = true;
    assert_eq!(node.feed(0, &passing(1)), []);
    let taken = node.worker.take(1);
    assert!(taken.rx.is_some() && taken.tx.is_some());
    let sent = node.feed(0, &passing(1));
    assert_eq!(ports(&sent), [0, 0]);
    assert!(sent.iter().all(|(_, frame)| parsed(frame).header().kind == Kind::RETURNED));

    node.cable(1).is_full = false;
    node.worker.give(1, taken);
    only(1, node.feed(0, &passing(1)));
    assert_eq!((node.drops(), node.worker.pool().in_use()), (vec![], 0));
}

#[test]
fn frames_wait_for_a_stalled_device_until_the_limit_and_no_longer() {
    let mut node = Bench::new(2, 2, 0);
    node.cable(1).is_full = true;
    node.feed(0, &passing(1));
    node.now += STALL_LIMIT;
    node.settle();
    assert_eq!((node.drops(), node.worker.pool().in_use()), (vec![], 1));
    node.now += Duration::from_nanos(1);
    node.settle();
    assert_eq!((node.drops(), node.worker.pool().in_use()), (vec![(1, "tx_full", 1)], 0));

    node.feed(0, &passing(1));
    node.now += STALL_LIMIT;
    node.cable(1).is_full = false;
    assert_eq!(ports(&node.settle()), [1], "each stall is timed by itself");
}

#[test]
fn floods_of_probes_on_other_ports_leave_room_for_a_quiet_ports() {
    let mut node = Bench::new(2, 0, 5);
    let probe = LanProbe::forwarding(LanToken([7; 16]));
    for port in 0..4 {
        node.cable(port).incoming.extend(vec![probe.to_frame(Vlan::NONE); 5000]);
    }
    node.settle();
    node.feed(4, &probe.to_frame(Vlan::NONE));
    assert!(node.drops().iter().map(|&(port, ..)| port).eq(0..4));
    let last = std::iter::from_fn(|| node.shared.next_punt()).last();
    assert_eq!(last, Some((4, Punt::LanProbe(Vlan::NONE, probe))));
}
