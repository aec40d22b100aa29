use super::*;
use crate::datapath::{Permit, Punt, Settings};
use crate::wire::lan::Vlan;

/// Node 1: edges 2 and 3 are behind fabric ports 0 and 1, and hosts on ports 2 and 3.
fn edge(spread: bool) -> Bench {
    let mut node = Bench::with(Settings { spread, ..Bench::settings(1) }, 2, 2);
    node.add_edge(2, &[&[(1, 0, 0)], &[(1, 1, 0), (3, 1, 1)]]);
    node.add_edge(3, &[&[(1, 1, 0)]]);
    node
}

fn from_edge_2(frame: &[u8]) -> Vec<u8> {
    routed(header(Kind::DATA, 2, 1), &[0], frame)
}

#[test]
fn a_broadcast_goes_everywhere_once_and_never_back_into_the_fabric() {
    let (mut node, frame) = (edge(false), host_frame(1, 255));
    let sent = node.feed(2, &frame);
    assert_eq!(ports(&sent), [0, 1, 3]);
    assert_eq!((parsed(&sent[0].1).payload(), &sent[2].1), (&frame[..], &frame));
    assert_eq!(ports(&node.feed(0, &from_edge_2(&host_frame(9, 255)))), [2, 3]);
}

#[test]
fn learned_hosts_get_the_only_copy() {
    let mut node = edge(false);
    node.feed(2, &host_frame(1, 255));
    node.feed(3, &host_frame(2, 255));
    assert_eq!(only(2, node.feed(0, &from_edge_2(&host_frame(9, 1)))), host_frame(9, 1));
    assert_eq!(only(3, node.feed(2, &host_frame(1, 2))), host_frame(1, 2));
    let sent = only(0, node.feed(2, &host_frame(1, 9)));
    assert!(parsed(&sent).checksum_is_valid());
    assert_eq!(parsed(&sent).header().destination, NodeId::new(2));
}

#[test]
fn each_vlan_has_its_own_hosts() {
    let mut node = edge(false);
    node.feed(3, &host_frame(2, 255));
    let mut tagged = host_frame(1, 2);
    tagged.splice(12..12, [0x81, 0, 0, 5]);
    assert_eq!(ports(&node.feed(2, &tagged)), [0, 1, 3]);
}

#[test]
fn a_host_that_moves_here_is_announced_to_every_edge() {
    let mut node = edge(false);
    node.feed(0, &from_edge_2(&host_frame(9, 255)));
    node.feed(3, &host_frame(2, 255));
    let lldp = [&[1, 0x80, 0xc2, 0, 0, 0x0e], &host_frame(9, 2)[6..]].concat();
    assert_eq!(node.feed(2, &lldp), [], "a frame that goes nowhere must not use up the news");
    let sent = node.feed(2, &host_frame(9, 2));
    assert_eq!(ports(&sent), [0, 1, 3]);

    let mut other = Bench::new(3, 1, 1);
    other.feed(0, &sent[1].1);
    let (host, location, _) = other.shared.hosts.entries().next().unwrap();
    assert_eq!((host.mac().0[5], location), (9, crate::datapath::Location::Edge(NodeId::new(1))));
}

#[test]
fn spreading_uses_every_path_but_one_for_each_flow() {
    let mut node = edge(true);
    node.feed(0, &from_edge_2(&host_frame(200, 255)));
    let mut port_of = |host| {
        node.feed(2, &host_frame(host, 255));
        let twice = [(); 2].map(|()| ports(&node.feed(2, &host_frame(host, 200))));
        assert_eq!(twice[0], twice[1]);
        usize::from(twice[0][0])
    };
    let on_the_secondary: usize = (0..100).map(&mut port_of).sum();
    assert!((30..70).contains(&on_the_secondary), "{on_the_secondary}");
}

#[test]
fn a_short_frame_is_padded_with_zeros_and_padding_is_no_payload() {
    let short = &host_frame(9, 255)[..15];
    let arriving = [&from_edge_2(short)[..], &[0xff; 20]].concat();
    assert_eq!(edge(false).feed(0, &arriving)[0].1, [short, &[0; 45]].concat());
}

#[test]
fn what_a_host_must_not_send_is_dropped() {
    let fabric = from_edge_2(&host_frame(9, 255));
    let tagged = [&fabric[..12], &[0x81, 0, 0, 5], &fabric[12..]].concat();
    let lldp = [&[1, 0x80, 0xc2, 0, 0, 0x0e], &host_frame(1, 2)[6..]].concat();
    let cases = [
        (fabric, "fabric_from_host"),
        (tagged, "fabric_from_host"),
        (host_frame(255, 1), "bad_source"),
        (vec![0; 13], "truncated"),
        (lldp, "filtered"),
    ];
    for (frame, reason) in cases {
        let mut node = edge(false);
        assert_eq!((node.feed(2, &frame), node.drops()), (vec![], vec![(2, reason, 1)]));
    }
}

#[test]
fn a_port_on_standby_passes_nothing_either_way() {
    let mut node = edge(false);
    node.ports[2].state = State::Standby;
    assert_eq!(node.feed(2, &host_frame(1, 255)), []);
    assert_eq!(ports(&node.feed(0, &from_edge_2(&host_frame(9, 255)))), [3]);
}

#[test]
fn a_damaged_header_teaches_and_delivers_nothing() {
    let (mut node, mut frame) = (edge(false), from_edge_2(&host_frame(9, 255)));
    frame[27] ^= 1;
    assert_eq!((node.feed(0, &frame), node.drops()), (vec![], vec![(0, "bad_checksum", 1)]));
    assert_eq!(node.shared.hosts.count(), 0);
}

#[test]
fn a_port_without_carrier_teaches_nothing_and_its_hosts_are_sought_elsewhere() {
    let mut node = edge(false);
    node.feed(2, &host_frame(1, 255));
    node.ports[2].state = State::Down;
    assert_eq!(
        (node.feed(2, &host_frame(5, 255)), node.drops()),
        (vec![], vec![(2, "link_down", 1)])
    );
    assert_eq!(node.shared.hosts.count(), 1);
    assert_eq!(ports(&node.feed(3, &host_frame(2, 1))), [0, 1]);
}

#[test]
fn an_edge_that_sends_to_the_wrong_place_is_told_once_and_then_floods() {
    let mut sender = edge(false);
    sender.feed(0, &from_edge_2(&host_frame(9, 255)));
    sender.feed(2, &host_frame(1, 255));
    let astray = only(0, sender.feed(2, &host_frame(1, 9)));

    let mut old_place = Bench::new(2, 1, 1);
    old_place.add_measured_edge(1, Capabilities::ALL, &[(&[(2, 0, 0)], None)]);
    let sent = old_place.feed(0, &astray);
    assert_eq!(ports(&sent), [0, 1]);
    assert_eq!(ports(&old_place.feed(0, &astray)), [1]);
    old_place.now += Duration::from_millis(250);
    assert_eq!(ports(&old_place.feed(0, &astray)), [0, 1]);

    assert_eq!(sender.feed(0, &sent[0].1), []);
    assert_eq!(ports(&sender.feed(2, &host_frame(1, 9))), [0, 1, 3]);
    assert_eq!(
        ports(&edge(false).feed(0, &from_edge_2(&host_frame(9, 8)))),
        [2, 3],
        "it cannot read that"
    );
}

#[test]
fn the_news_that_all_hosts_are_gone_reaches_the_slow_path() {
    let mut node = edge(false);
    let all_gone = crate::wire::HostAddress::ALL_GONE.to_bytes();
    node.feed(0, &routed(header(Kind::HOST_NEWS, 2, 1), &[0], &all_gone));
    assert_eq!(node.shared.next_punt(), Some((0, Punt::HostsGone { from: NodeId::new(2) })));
}

/// Port 2 may forward for an hour, in no VLAN yet.
fn edge_with_permit() -> (Bench, Permit) {
    let (mut node, permit) = (edge(false), Permit::new(std::time::Instant::now()));
    permit.renew(Duration::from_secs(3600));
    node.ports[2].permit = Some(permit.clone());
    (node, permit)
}

#[test]
fn frames_wait_in_order_until_their_vlan_is_cleared_or_their_port_stands_by() {
    for (state, released) in [(State::Up, &[0, 0, 1, 1, 2, 3, 3][..]), (State::Standby, &[])] {
        let (mut node, mut permit) = edge_with_permit();
        assert_eq!(node.feed(2, &host_frame(1, 255)), []);
        assert_eq!(node.feed(2, &host_frame(2, 255)), []);
        assert_eq!(ports(&node.feed(0, &from_edge_2(&host_frame(9, 255)))), [3]);
        assert_eq!(node.shared.next_punt(), Some((2, Punt::NewVlan(Vlan::NONE))));
        assert_eq!(node.worker.pool().in_use(), 0);

        permit.cover(0);
        (node.ports[2].permit, node.ports[2].state) = (Some(permit), state);
        let sent = node.settle();
        assert_eq!(ports(&sent), released);
        if state == State::Up {
            assert_eq!([&sent[5].1, &sent[6].1], [&host_frame(1, 255), &host_frame(2, 255)]);
        } else {
            assert_eq!(node.drops(), [(2, "standby", 3)]);
        }
    }
}

#[test]
fn only_so_many_frames_wait() {
    let (mut node, _) = edge_with_permit();
    node.cable(2).incoming.extend(std::iter::repeat_n(host_frame(1, 255), 1030));
    assert_eq!((node.settle(), node.drops()), (vec![], vec![(2, "listening", 6)]));
}

#[test]
fn a_worker_passes_nothing_on_a_permit_that_has_expired() {
    let (mut node, mut permit) = edge_with_permit();
    permit.cover(0);
    permit.renew(Duration::ZERO);
    node.ports[2].permit = Some(permit);
    assert_eq!(node.feed(2, &host_frame(1, 255)), []);
    assert_eq!(ports(&node.feed(0, &from_edge_2(&host_frame(9, 255)))), [3]);
    assert_eq!(node.drops(), [(2, "standby", 2)]);
}

#[test]
fn frames_do_not_wait_into_another_term() {
    let ((mut node, _), (_, mut next)) = (edge_with_permit(), edge_with_permit());
    node.feed(2, &host_frame(1, 255));
    next.cover(0);
    node.ports[2].permit = Some(next);
    assert_eq!((node.settle(), node.drops()), (vec![], vec![(2, "standby", 1)]));
}
