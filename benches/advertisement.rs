//! The cost of handling one advertisement, and of one slice of an edge's search for paths.

use std::hint::black_box;
use std::time::Duration;

use aplasia::apl::fuzz::{neighbor_id, with_neighbors};
use aplasia::apl::{Config, Refine, Router};
use aplasia::topology::Topology;
use aplasia::wire::control::{Adjacency, Capabilities, Flags, Frame, Hop, Origin};
use aplasia::wire::{MAX_PORT, NodeId};
use criterion::{BatchSize, Criterion, criterion_group, criterion_main};

const PORTS: usize = 4;

/// The first copy of a flood from a node of four links, after `hops` hops. Its last is our port 0.
fn first_copy(sequence: u32, hops: u64) -> Vec<u8> {
    let node = |hop: u64| if hop + 1 == hops { neighbor_id(0) } else { NodeId::new(100 + hop) };
    let peers = [node(1), NodeId::new(50), NodeId::new(51), NodeId::new(52)];
    let links: Vec<_> = (0..)
        .zip(peers)
        .map(|(port, peer)| Adjacency { port, peer, peer_port: 1, cost: 1, mtu: None })
        .collect();
    let relays = (1..hops).map(|hop| (node(hop), 1));
    flood(node(0), sequence, &links, relays)
}

/// An advertisement that each of `relays` takes in on the given port, and sends out of port 0.
fn flood(
    id: NodeId,
    sequence: u32,
    links: &[Adjacency],
    relays: impl Iterator<Item = (NodeId, u16)>,
) -> Vec<u8> {
    let (lifetime, flags) = (Duration::from_secs(45), Flags::default());
    let origin = Origin {
        id,
        boot: 0,
        sequence,
        lifetime,
        ports: 0..=MAX_PORT,
        flags,
        name: "advertiser",
        capabilities: Capabilities::NONE,
    };
    relays.fold(origin.encode(links, 0, 1), |bytes, (node, input)| {
        let Ok(Frame::Advertisement(frame)) = Frame::parse(&bytes) else { unreachable!() };
        let hop = Hop { node, input, output: 0, cost: 1 };
        frame.relay(hop, Config::DEFAULT_MAX_FRAME_LEN).unwrap()
    })
}

fn advertisement(criterion: &mut Criterion) {
    let edges =
        [Refine::None, Refine::Lon, Refine::Exact].map(|it| (format!("edge-{it}"), Some(it)));
    for (role, refine) in [("core".to_owned(), None)].into_iter().chain(edges) {
        for hops in [4, 16] {
            let mut config = Config::new(NodeId::new(1), "measured", PORTS);
            (config.edge, config.refine) = (refine.is_some(), refine.unwrap_or_default());
            let (mut router, mut sequence) = (with_neighbors(config), 0);
            criterion.bench_function(&format!("advertisement/{role}/{hops}-hops"), |bencher| {
                let next_flood = || {
                    sequence += 1;
                    first_copy(sequence, hops)
                };
                let handle = |frame: &mut Vec<u8>| {
                    router.receive(Duration::ZERO, 0, frame).unwrap();
                    let relayed = std::iter::from_fn(|| router.poll_transmit()).map(black_box);
                    assert_eq!(relayed.count(), PORTS - 1);
                };
                bencher.iter_batched_ref(next_flood, handle, BatchSize::NumIterations(256));
            });
        }
    }
}

/// Tells `router` the links of one node of `map`. The map's first two nodes are its neighbours,
/// and so every port of the map is moved up by one.
fn teach(router: &mut Router, map: &Topology, node: u16, sequence: u32) {
    let uplink = Adjacency { port: 0, peer: NodeId::new(1), peer_port: node, cost: 1, mtu: None };
    let others = (1..).zip(map.ports(node.into())).map(|(port, far)| Adjacency {
        port,
        peer: neighbor_id(far.node() as u16),
        peer_port: far.port() + 1,
        cost: 1,
        mtu: None,
    });
    let links: Vec<Adjacency> = (node < 2).then_some(uplink).into_iter().chain(others).collect();
    let relay = (node != 0).then_some((neighbor_id(0), 1));
    let frame = flood(neighbor_id(node), sequence, &links, relay.into_iter());
    router.receive(Duration::ZERO, 0, &frame).unwrap();
    while router.poll_transmit().is_some() || router.poll_event().is_some() {}
}

/// What an edge among 1,000 nodes does after a link has failed: one slice of it, and all of it.
fn refresh(criterion: &mut Criterion) {
    let map = Topology::load("random:1000:4").unwrap();
    let mut config = Config::new(NodeId::new(1), "measured", 2);
    config.edge = true;
    let (mut router, mut sequence) = (with_neighbors(config), 0);
    (0..1000).for_each(|node| teach(&mut router, &map, node, sequence));
    for (name, slices) in [("refresh/one-slice", 1), ("refresh/every-destination", usize::MAX)] {
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                if !router.next_deadline().is_zero() {
                    sequence += 1;
                    router.link_failed(Duration::ZERO, neighbor_id(500), 1);
                    teach(&mut router, &map, 500, sequence);
                }
                for _ in 0..slices {
                    router.advance(Duration::ZERO);
                    if !router.next_deadline().is_zero() {
                        break;
                    }
                }
            });
        });
    }
    assert!(router.destinations().filter(|it| it.paths().len() == 2).count() > 900);
}

criterion_group!(benches, advertisement, refresh);
criterion_main!(benches);
