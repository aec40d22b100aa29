//! A router that takes advertisements at once, for fuzz targets, benchmarks and tests.

use std::time::Duration;

use super::{Config, Refine, Router};
use crate::wire::control::{Capabilities, Endpoint, Frame, Hello, MTU_PROBE};
use crate::wire::{NodeId, Port};

/// What the devices at both ends of each link of [`feed`] take.
const DEVICE_MTU: u16 = 1500;

/// The id of the neighbour on `port` of [`with_neighbors`]. Its own port on that link is 0.
pub fn neighbor_id(port: Port) -> NodeId {
    NodeId::new(u64::from(port) + 2)
}

/// A router at time zero, with a two-way neighbour on every port.
pub fn with_neighbors(config: Config) -> Router {
    let mut router = Router::new(config, Duration::ZERO).expect("the settings are valid");
    router.advance(Duration::ZERO);
    let greetings: Vec<_> = std::iter::from_fn(|| router.poll_transmit()).collect();
    for greeting in greetings {
        let Ok(Frame::Hello(ours)) = Frame::parse(&greeting.bytes) else { continue };
        let sender = Endpoint { id: neighbor_id(greeting.port), boot: 0, port: 0 };
        let interval = Config::MAX_INTERVAL;
        let answer = Hello {
            sender,
            hears: Some(ours.sender),
            interval,
            name: "peer",
            device_mtu: Some(DEVICE_MTU),
            ..ours
        };
        router
            .receive(Duration::ZERO, greeting.port, &answer.encode())
            .expect("the hello is valid");
    }
    while router.poll_transmit().is_some() || router.poll_event().is_some() {}
    router
}

/// Feeds `data` to edges with id 1 and two neighbours, and panics if one of them misbehaves.
///
/// `data` is a series of control frames, each as long as its length field says. An advertisement
/// arrives from the neighbour that it names as its last hop, if there is one. A probe is
/// given its padding.
pub fn feed(data: &[u8]) {
    for refine in [Refine::Lon, Refine::Exact] {
        let mut config = Config::new(NodeId::new(1), "fuzzed", 2);
        (config.edge, config.refine, config.paths) = (true, refine, 3);
        config.capabilities = Capabilities::ALL;
        let mut router = with_neighbors(config);
        router.set_wanted_mtu(Duration::ZERO, DEVICE_MTU);
        (0..2).for_each(|port| router.set_device_mtu(Duration::ZERO, port, DEVICE_MTU));
        let (mut rest, mut now) = (data, Duration::ZERO);
        while let &[_, _, high, low, ..] = rest {
            let mut padded = rest.to_vec();
            if rest[0] & 0x0f == MTU_PROBE {
                padded.resize(rest.len().max(2 * usize::from(DEVICE_MTU)), 0);
            }
            let port = match Frame::parse(rest) {
                Ok(Frame::Advertisement(frame)) => Port::from(frame.sender.node == neighbor_id(1)),
                _ => 0,
            };
            // Most of these frames are refused, as they should be.
            let _ = router.receive(now, port, &padded);
            now += Duration::from_millis(u64::from(low) * 20);
            router.advance(now);
            check(&mut router);
            let length = usize::from(u16::from_be_bytes([high, low])).max(4);
            rest = rest.get(length..).unwrap_or_default();
        }
    }
}

fn check(router: &mut Router) {
    while let Some(sent) = router.poll_transmit() {
        let limit = match Frame::parse(&sent.bytes).expect("sent a malformed frame") {
            Frame::MtuProbe(_) => DEVICE_MTU.into(),
            _ => Config::DEFAULT_MAX_FRAME_LEN,
        };
        assert!(sent.bytes.len() <= limit, "sent an oversize frame");
    }
    assert!(router.link_mtu(0) <= Some(DEVICE_MTU), "measured more than the device takes");
    while router.poll_event().is_some() {}
    for destination in router.destinations() {
        for path in destination.paths() {
            let mut nodes: Vec<_> = path.hops().iter().map(|hop| hop.node()).collect();
            nodes.push(destination.id());
            nodes.sort_unstable();
            assert!(nodes.windows(2).all(|pair| pair[0] != pair[1]), "kept a path with a loop");
            assert!(router.neighbor(path.hops()[0].output()).is_some(), "kept a dead path");
        }
    }
}
