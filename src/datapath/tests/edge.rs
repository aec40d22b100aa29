use super::*;
use crate::datapath::{Link, Settings};

/// Node 1: edges 2 and 3 are behind fabric ports 0 and 1, and hosts on ports 2 and 3.
fn edge(spread: bool) -> Bench {
    let mut node = Bench::new(Settings { spread, ..Bench::settings(1, 2, 2) });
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

    let mut other = Bench::new(Bench::settings(3, 1, 1));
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
    node.links[2] = Link::Standby;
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
