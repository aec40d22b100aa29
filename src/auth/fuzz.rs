//! Arbitrary bytes as a key file, and as someone who taps a link and sends on it.

use std::collections::HashSet;
use std::time::Duration;

use super::trailer::Sealed;
use super::{Authenticator, Keys, MAX_OVERHEAD, bears_tag, key_file};
use crate::wire::NodeId;
use crate::wire::control::{Capabilities, Endpoint, Hello};

/// Panics if `data` gives a file too many keys, or makes a node accept a frame that is forged,
/// its own, or not new.
///
/// Each three bytes are one step for one of two nodes: what to do, to which frame, and where in it.
pub fn feed(data: &[u8]) {
    let keys = Keys::parse(data).or_else(|_| Keys::parse(b"0123456789abcdef")).ok();
    assert!(keys.as_ref().is_some_and(|keys| keys.keys.len() <= key_file::MAX_LISTED + 1));
    let start = |step: usize| {
        let mut seed = [0; 32];
        seed[..8].copy_from_slice(&(step as u64).to_be_bytes());
        Authenticator::new(keys.clone(), seed)
    };
    let mut nodes = [start(0), start(1)];
    let (mut sent, mut accepted) = ([Vec::new(), Vec::new()], HashSet::new());
    let mut now = Duration::ZERO;
    assert!(nodes[0].check(now, 0, data).is_err());
    bears_tag(data);

    for (step, &[action, which, place]) in (2..).zip(data.as_chunks().0) {
        let (us, them) = (usize::from(action & 1), usize::from(!action & 1));
        let recorded =
            |from: usize| -> Option<Vec<u8>> { sent[from].iter().rev().nth(which.into()).cloned() };
        let node = &mut nodes[us];
        match (action >> 1 & 7, recorded(them)) {
            (0, _) => {
                let hello = hello(us, step, (place & 1 != 0).then_some(them));
                let copies: Vec<_> = node.seal(now, 0, hello.clone()).collect();
                assert!(copies.iter().all(|copy| copy.len() == hello.len() + MAX_OVERHEAD));
                sent[us].extend(copies);
            }
            (1, Some(frame)) if node.check(now, 0, &frame).is_ok() => {
                let trailer = Sealed::split(&frame).and_then(|sealed| sealed.unverified_trailer());
                let name = trailer.map(|trailer| (trailer.from, trailer.count));
                assert!(accepted.insert(name), "accepted a frame twice");
            }
            (2, Some(mut frame)) => {
                let index = usize::from(place) % frame.len();
                frame[index] ^= 1 << (action >> 5);
                assert!(node.check(now, 0, &frame).is_err(), "accepted a damaged frame");
            }
            (3, Some(frame)) => {
                let cut = &frame[..usize::from(place) % frame.len()];
                assert!(node.check(now, 0, cut).is_err(), "accepted part of a frame");
            }
            (4, _) => {
                let own = recorded(us).unwrap_or_default();
                assert!(node.check(now, 0, &own).is_err(), "accepted its own frame");
            }
            (5, _) => *node = start(step),
            (6, _) => node.remove_port(0),
            (7, _) => now += Duration::from_millis(u64::from(place) * 10),
            _ => {}
        }
        while let Some((_, frame)) = nodes[us].poll_transmit() {
            sent[us].push(frame);
        }
    }
}

fn hello(node: usize, sequence: usize, hears: Option<usize>) -> Vec<u8> {
    let endpoint = |node| Endpoint { id: NodeId::new(node as u64 + 1), boot: 0, port: 0 };
    let hello = Hello {
        sender: endpoint(node),
        hears: hears.map(endpoint),
        sequence: sequence as u32,
        interval: Duration::from_millis(100),
        probe: false,
        lossy: false,
        name: "fuzzed",
        cost: 1,
        capabilities: Capabilities::ALL,
        device_mtu: None,
    };
    hello.encode()
}
