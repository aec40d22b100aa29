use std::time::Duration;

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::wire::{MAX_PORT, NodeId, Port};

fn node() -> impl Strategy<Value = NodeId> {
    (0..NodeId::ANY.get()).prop_map(NodeId::new)
}

fn port() -> impl Strategy<Value = Port> {
    0..=MAX_PORT
}

fn cost() -> impl Strategy<Value = u16> {
    prop_oneof![Just(DEFAULT_COST), 1..=u16::MAX]
}

fn mtu() -> impl Strategy<Value = Option<u16>> {
    proptest::option::of(MIN_MTU..)
}

fn endpoint() -> impl Strategy<Value = Endpoint> {
    (node(), any::<u32>(), port()).prop_map(|(id, boot, port)| Endpoint { id, boot, port })
}

fn links() -> impl Strategy<Value = Vec<Adjacency>> {
    btree_map(port(), (node(), port(), cost(), mtu()), 0..8).prop_map(|links| {
        let links = links.into_iter();
        links
            .map(|(port, (peer, peer_port, cost, mtu))| Adjacency {
                port,
                peer,
                peer_port,
                cost,
                mtu,
            })
            .collect()
    })
}

fn hops(count: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Hop>> {
    let hop = (node(), port(), port(), cost());
    vec(hop.prop_map(|(node, input, output, cost)| Hop { node, input, output, cost }), count)
}

fn origin(name: &str) -> Origin<'_> {
    Origin {
        id: NodeId::new(0x0a),
        boot: 0x0102_0304,
        sequence: 7,
        lifetime: Duration::from_secs(45),
        ports: 0..=MAX_PORT,
        flags: Flags { edge: true, ..Flags::default() },
        name,
        capabilities: Capabilities::NONE,
    }
}

fn hello() -> Hello<'static> {
    Hello {
        capabilities: Capabilities::NONE,
        sender: Endpoint { id: NodeId::new(0x0a), boot: 0x0102_0304, port: 3 },
        hears: None,
        sequence: 7,
        interval: Duration::from_millis(100),
        probe: true,
        lossy: false,
        name: "a",
        cost: 9,
        device_mtu: None,
    }
}

fn advertisement(bytes: &[u8]) -> Advertisement<'_> {
    match Frame::parse(bytes) {
        Ok(Frame::Advertisement(frame)) => frame,
        other => panic!("{other:?}"),
    }
}

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

const LINK: Adjacency =
    Adjacency { port: 3, peer: NodeId::new(0x0b), peer_port: 1, cost: 1, mtu: None };

#[test]
fn frames_have_the_documented_bytes() {
    let expected = "18 01 002b 00000000000a 01020304 0003 ffffffffffff 00000000 0000 \
                    00000007 00000064 010161 02020009";
    assert_eq!(hello().encode(), hex(expected));
    let expected = "19 01 003c 00000000000a 01020304 00000007 0000afc8 0000 3fff 0003 000b 00 \
                    010161 00000000000b 0003 0001 00 00000000000a 0000 0003 04 02020009";
    assert_eq!(origin("a").encode(&[LINK], 3, 9), hex(expected));
}

#[test]
fn capabilities_and_mtus_have_the_documented_bytes() {
    let (capabilities, mtu) = (Capabilities::JOINING, Some(1500));
    let bytes = Hello { capabilities, device_mtu: mtu, ..hello() }.encode();
    assert!(bytes.ends_with(&hex("010161 02020009 030102 040205dc")));
    let expected = "19 01 003f 00000000000a 01020304 00000007 0000afc8 0000 3fff 0006 000f 00 \
                    010161 030102 00000000000b 0003 0001 04 040205dc 00000000000a 0000 0003 00";
    let origin = Origin { capabilities, ..origin("a") };
    assert_eq!(origin.encode(&[Adjacency { mtu, ..LINK }], 3, 1), hex(expected));
    assert_eq!(advertisement(&hex(expected)).origin, origin);

    let tiny = origin.encode(&[Adjacency { mtu: Some(0), ..LINK }], 3, 1);
    assert_eq!(advertisement(&tiny).links().next().unwrap().mtu, Some(MIN_MTU));
}

#[test]
fn a_probe_counts_only_with_all_its_padding() {
    let probe = MtuProbe { sender: hello().sender, answer: true, size: 1500, stamp: 7 };
    let mut bytes = probe.encode();
    let stated = hex("1b 01 001a 00000000000a 01020304 0003 05dc 0000000000000007");
    assert_eq!(bytes, [stated, vec![0; 1500 - 26]].concat());
    bytes[26..90].fill(0xee);
    assert_eq!(Frame::parse(&bytes), Ok(Frame::MtuProbe(probe)));
    assert!((0..1500).all(|length| Frame::parse(&bytes[..length]).is_err()));
    assert_eq!(Frame::parse(&MtuProbe { size: MIN_MTU - 1, ..probe }.encode()), Err(Malformed));
}

#[test]
fn unknown_tlvs_and_flags_are_skipped_and_relayed() {
    let frame = hex("19 81 003f 00000000000a 01020304 00000007 0000afc8 0000 3fff 0006 000d 00 \
                     7701ee 010161 00000000000b 0003 0001 02 7800 00000000000a 0000 0003 02 7900");
    let parsed = advertisement(&frame);
    assert_eq!((&parsed.origin, parsed.links().collect()), (&origin("a"), vec![LINK]));
    let relayed =
        parsed.relay(Hop { node: LINK.peer, input: 1, output: 2, cost: 1 }, 1400).unwrap();
    assert_eq!((relayed[1], &relayed[4..frame.len()]), (0x81, &frame[4..]));
}

#[test]
fn fields_out_of_range_are_malformed() {
    let (hello, advertisement) = (hello().encode(), origin("a").encode(&[LINK], 3, 9));
    let cases = [
        ("another version", &hello, 0, "28"),
        ("a length inside the envelope", &hello, 2, "0003"),
        ("no sender", &hello, 4, "ffffffffffff"),
        ("a port past the last", &hello, 14, "4000"),
        ("no interval", &hello, 32, "00000000"),
        ("a name that is not UTF-8", &hello, 38, "ff"),
        ("a cost of 0", &hello, 41, "0000"),
        ("a link outside the ports", &advertisement, 22, "0004"),
        ("skipped hops that begin at the origin", &advertisement, 30, "01"),
        ("hops that begin elsewhere", &advertisement, 50, "0c"),
    ];
    for (fault, frame, offset, patch) in cases {
        let (mut frame, patch) = (frame.clone(), hex(patch));
        frame[offset..offset + patch.len()].copy_from_slice(&patch);
        assert_eq!(Frame::parse(&frame), Err(Malformed), "{fault}");
    }
    assert_eq!(Frame::parse(&origin("a").encode(&[LINK, LINK], 3, 1)), Err(Malformed));
    assert_eq!(Frame::parse(&hex("1c 00 0004")), Ok(Frame::Unknown));
}

#[test]
fn a_full_list_of_neighbours_leaves_room_for_hops() {
    for max_len in [256, 1400, 9000] {
        for (capabilities, mtu) in [(Capabilities::NONE, None), (Capabilities::ALL, Some(1500))] {
            let ports = 0..links_per_frame(max_len, capabilities) as Port;
            let links: Vec<_> =
                ports.map(|port| Adjacency { port, cost: 2, mtu, ..LINK }).collect();
            let name = "n".repeat(MAX_NAME_LEN);
            let frame = Origin { capabilities, ..origin(&name) }.encode(&links, 0, 2);
            assert!(frame.len() + 15 <= max_len, "{max_len}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_hello_survives_padding_but_no_cut(
        (sender, hears) in (endpoint(), proptest::option::of(endpoint())),
        (sequence, millis, [probe, lossy]) in (any::<u32>(), 1..=u32::MAX, any::<[bool; 2]>()),
        (name, cost, device_mtu) in (".{0,15}", cost(), mtu()),
        padding in vec(any::<u8>(), 0..20),
    ) {
        let interval = Duration::from_millis(millis.into());
        let (name, capabilities) = (name.as_str(), Capabilities(sequence as u8));
        let hello = Hello {
            sender, hears, sequence, interval, probe, lossy, name, cost, capabilities, device_mtu
        };
        let bytes = hello.encode();
        prop_assert!((0..bytes.len()).all(|length| Frame::parse(&bytes[..length]).is_err()));
        let padded = [bytes, padding].concat();
        prop_assert_eq!(Frame::parse(&padded), Ok(Frame::Hello(hello)));
    }

    #[test]
    fn an_advertisement_keeps_its_origin_and_its_newest_hops(
        (name, flags, links) in (".{0,15}", any::<u8>(), links()),
        relays in hops(0..60),
        max_len in 288..900_usize,
    ) {
        let origin = Origin { flags: Flags::from_byte(flags), ..origin(&name) };
        let mut bytes = origin.encode(&links, 5, 1);
        for &hop in &relays {
            bytes = advertisement(&bytes).relay(hop, max_len).unwrap();
        }
        prop_assert!(bytes.len() <= max_len);
        let frame = advertisement(&bytes);
        let travelled = [vec![Hop { node: origin.id, input: 0, output: 5, cost: 1 }], relays].concat();
        prop_assert_eq!(frame.hops().collect::<Vec<_>>(), &travelled[frame.skipped.into()..]);
        prop_assert!(frame.skipped == 0 || bytes.len() + 15 > max_len);
        prop_assert_eq!(Some(&frame.sender), travelled.last());
        prop_assert_eq!(frame.links().collect::<Vec<_>>(), links);
        prop_assert_eq!(frame.origin, origin);
    }

    #[test]
    fn a_damaged_advertisement_is_refused_or_relayed_well_formed(
        (links, relays) in (links(), hops(1..4)),
        damage in vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = origin("a").encode(&links, 5, 1);
        for &hop in &relays {
            bytes = advertisement(&bytes).relay(hop, 1400).unwrap();
        }
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(Frame::Advertisement(frame)) = Frame::parse(&bytes) {
            let relayed = frame.relay(relays[0], 1400).unwrap();
            prop_assert_eq!(advertisement(&relayed).hops().count(), frame.hops().count() + 1);
        }
    }
}
