//! Bytes in on one port of a node, and the bytes expected on another.

use anyhow::Result;
use aplasia::lab::{Backend, Namespace, Node, RawSocket, Rig, veth};
use aplasia::port::State;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::support::frames::{
    BROADCAST, Mac, Routed, gather, is_plain, is_routed, mac, next, padded, plain,
};
use crate::support::host::Host;
use crate::support::{BINARY, SILENCE, drops, eventually, plan, up};

on_both_backends!(
    a_frame_leaves_with_only_its_slot_pointer_and_addresses_changed,
    variable_size_slots_keep_their_size,
    short_frames_are_padded_and_padding_is_never_payload,
    each_malformed_frame_is_counted_under_its_reason,
    mutated_frames_do_not_stop_the_node,
);

const ID: Mac = [0, 0, 0, 0, 0, 7];
const HOST_PORT: u8 = 3;

/// One node with three fabric ports and a host port, and a socket at the far end of each.
pub struct Lone {
    pub node: Node,
    pub switch: Namespace,
    pub peers: Vec<RawSocket>,
    macs: Vec<Mac>,
    _rig: Rig,
}

impl Lone {
    pub fn start(backend: Backend) -> Result<Self> {
        let (mut rig, switch, outside) =
            (Rig::new(BINARY)?, Namespace::silent()?, Namespace::silent()?);
        let (mut peers, mut macs, mut arguments) =
            (Vec::new(), Vec::new(), vec!["--id=7".to_owned()]);
        for port in 0..=HOST_PORT {
            let name = format!("port{port}");
            let (inner, outer) = (switch.device(&name), outside.device(&name));
            veth(&inner, &outer)?;
            outer.set_mtu(9000)?;
            peers.push(outer.raw_socket()?);
            macs.push(inner.raw_socket()?.mac());
            let flag = if port == HOST_PORT { "host-port" } else { "port" };
            arguments.push(match backend {
                Backend::AfPacket => format!("--{flag}={name}"),
                Backend::Dpdk => {
                    // This driver cannot raise an MTU.
                    inner.set_mtu(2000)?;
                    format!("--{flag}=dpdk:net_af_packet{port},iface={name}")
                }
            });
        }
        let mut node = rig.node(&switch, "lone", arguments)?;
        node.start()?;
        eventually("its ports", || {
            Ok(node.status()?.ports.iter().all(|port| port.state == State::Up))
        })?;
        Ok(Self { node, switch, peers, macs, _rig: rig })
    }

    /// Sends `sent` into port `input`. The next frame out of `output` must be `expected`.
    fn expect(
        &mut self,
        input: usize,
        sent: &Routed,
        output: usize,
        expected: &Routed,
    ) -> Result<()> {
        self.peers[input].send(&sent.bytes())?;
        let expected = padded(expected.sent_by(self.macs[output]));
        assert_eq!(next(&mut self.peers[output], is_routed)?, expected);
        Ok(())
    }

    /// A frame with this payload must be the next to cross from port 0 to port 1.
    pub fn expect_forwarding(&mut self, payload: &[u8]) -> Result<()> {
        let expected = Routed { current_hop: 2, ..Routed::new(&[5, 0], payload) };
        self.expect(0, &Routed::new(&[5, 1], payload), 1, &expected)
    }
}

fn a_frame_leaves_with_only_its_slot_pointer_and_addresses_changed(backend: Backend) -> Result<()> {
    let mut lone = Lone::start(backend)?;
    let hops = [(2, 1), (5, 2), (24, 23), (255, 1), (255, 254)];
    let ports = [(0, 1), (2, 0), (1, 1)].into_iter().cycle();
    let cases = (0..8).flat_map(|kind| hops.map(|hop| (kind, hop))).zip(ports);
    for ((kind, (length, current_hop)), (input, output)) in cases {
        let mut route: Vec<u8> = (0..length).rev().collect();
        route[usize::from(current_hop)] = output;
        let payload = vec![kind; 40 + 200 * usize::from(kind)];
        let sent = Routed {
            version_and_type: 0x10 | kind,
            flags: kind << 5,
            current_hop,
            destination: mac(9),
            ..Routed::new(&route, &payload)
        };
        route[usize::from(current_hop)] = input;
        let expected = Routed { current_hop: current_hop + 1, route, ..sent.clone() };
        lone.expect(input.into(), &sent, output.into(), &expected)?;
    }
    Ok(())
}

fn variable_size_slots_keep_their_size(backend: Backend) -> Result<()> {
    let mut lone = Lone::start(backend)?;
    let frame = |current_hop, route: &[u8]| Routed {
        flags: 1,
        current_hop,
        ..Routed::new(route, &[7; 64])
    };
    lone.expect(2, &frame(2, &[0x81, 0x2c, 1, 9]), 1, &frame(3, &[0x81, 0x2c, 2, 9]))?;
    lone.expect(2, &frame(1, &[4, 0x80, 1, 9]), 1, &frame(3, &[4, 0x80, 2, 9]))
}

fn short_frames_are_padded_and_padding_is_never_payload(backend: Backend) -> Result<()> {
    let mut lone = Lone::start(backend)?;
    // The long frame first, so that stale bytes would show in the short one's padding.
    lone.expect_forwarding(&[0xaa; 100])?;
    lone.expect_forwarding(&[1, 2, 3])?;
    for length in [64, 15] {
        let inner = plain(BROADCAST, mac(1), 0x55)[..length].to_vec();
        let arrived = Routed { destination: ID, ..Routed::new(&[0], &inner) };
        lone.peers[0].send(&[arrived.bytes(), vec![0xee; 9]].concat())?;
        assert_eq!(next(&mut lone.peers[usize::from(HOST_PORT)], is_plain)?, padded(inner));
    }
    Ok(())
}

fn malformed_frames() -> Vec<(&'static str, Vec<u8>)> {
    let inner = plain(BROADCAST, mac(1), 1);
    let passing = || Routed::new(&[0, 1], &inner);
    let arrived = Routed::new(&[0], &inner);
    let mut corrupt = arrived.bytes();
    corrupt[14 + 6] ^= 1;
    vec![
        ("not_fabric", inner.clone()),
        ("bad_version", Routed { version_and_type: 0x20, ..passing() }.bytes()),
        ("bad_pointer", Routed { current_hop: 0, ..passing() }.bytes()),
        ("bad_pointer", Routed { current_hop: 3, ..passing() }.bytes()),
        ("truncated", passing().bytes()[..14 + 22 + 2 + 63].to_vec()),
        ("truncated", Routed::new(&[1; 200], &[]).bytes()[..100].to_vec()),
        ("truncated", passing().bytes()[..20].to_vec()),
        ("no_such_port", Routed::new(&[0, 4], &inner).bytes()),
        ("no_such_port", Routed { flags: 1, ..Routed::new(&[0, 0x81, 1], &inner) }.bytes()),
        ("host_port", Routed::new(&[0, HOST_PORT], &inner).bytes()),
        ("bad_checksum", corrupt),
        ("wrong_node", Routed { destination: [0, 0, 0, 0, 0, 8], ..arrived }.bytes()),
    ]
}

fn each_malformed_frame_is_counted_under_its_reason(backend: Backend) -> Result<()> {
    let mut lone = Lone::start(backend)?;
    for (reason, frame) in malformed_frames() {
        let before = drops(&lone.node, reason)?;
        lone.peers[0].send(&frame)?;
        eventually(reason, || Ok(drops(&lone.node, reason)? == before + 1))?;
    }
    lone.expect_forwarding(b"still here")?;
    let leaked = gather(&mut lone.peers[usize::from(HOST_PORT)], SILENCE, |frame| {
        is_plain(frame) || is_routed(frame)
    })?;
    assert!(leaked.is_empty(), "{leaked:x?}");
    Ok(())
}

fn mutated_frames_do_not_stop_the_node(backend: Backend) -> Result<()> {
    let mut lone = Lone::start(backend)?;
    let mut seeds: Vec<_> = malformed_frames().into_iter().map(|(_, frame)| frame).collect();
    seeds.push(next(&mut lone.peers[0], |frame| !is_routed(frame))?);
    let mut rng = Pcg64Mcg::seed_from_u64(1);
    for kind in (0x10..0x20).cycle().take(64) {
        let noise: Vec<u8> = (0..rng.random_range(0..80)).map(|_| rng.random()).collect();
        seeds.push(Routed { version_and_type: kind, ..Routed::new(&[0], &noise) }.bytes());
    }
    for seed in seeds.iter().cycle().take(20_000) {
        let mut frame = seed.clone();
        for _ in 0..rng.random_range(0..3) {
            let at = rng.random_range(14..frame.len());
            frame[at] = rng.random::<u8>() >> rng.random_range(0..8);
        }
        frame.truncate(rng.random_range(14..frame.len() * 3));
        lone.peers[2].send(&frame)?;
    }
    gather(&mut lone.peers[1], SILENCE, is_routed)?;
    lone.peers[0].send(&Routed::new(&[5, 1], b"still here, and forwarding").bytes())?;
    next(&mut lone.peers[1], |frame| frame.ends_with(b"still here, and forwarding"))?;
    assert!(lone.node.stop()?.success());
    Ok(())
}

#[test]
fn an_edge_writes_the_documented_header_and_frames_go_to_the_neighbours_address() -> Result<()> {
    let lab = up(plan("bus:3")?.edges([0, 2]))?;
    let [host] = Host::of(&lab, [0]);
    let mut last_link = lab.switch(2).device("port0").raw_socket()?;
    let sender = lab.switch(1).device("port1").raw_socket()?.mac();
    let priority_5 = [&BROADCAST[..], &mac(1), &[0x81, 0, 0xa0, 9, 0x90, 1], &[3; 50]].concat();
    host.device.raw_socket()?.send(&priority_5)?;

    let frame = next(&mut last_link, |frame| frame.ends_with(&priority_5))?;
    assert_eq!(frame[..12], [last_link.mac(), sender].concat());
    let expected = Routed {
        flags: 5 << 5,
        current_hop: 2,
        flow_hash: [frame[20], frame[21]],
        source: 1,
        destination: [0, 0, 0, 0, 0, 3],
        ..Routed::new(&[0, 0], &priority_5)
    };
    assert_eq!(frame[12..], expected.bytes()[12..]);
    Ok(())
}
