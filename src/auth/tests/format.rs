//! The bytes behind a frame, as `docs/keys.md` gives them.

use super::network::{Network, echo, released_tag, secret};
use crate::auth::{MAX_OVERHEAD, bears_tag};

#[test]
fn the_trailer_has_the_documented_layout() {
    let mut network = Network::pair();
    let sealed = network.nodes[0].seal(network.now, echo()).remove(0);
    let (frame, added) = sealed.split_at(echo().len());
    assert_eq!((frame, added.len()), (&echo()[..], 61));
    let key = secret(0).into_bytes();
    assert_eq!(added[..16], released_tag(&key, frame));
    assert_eq!(added[45..], released_tag(&key, &[b"aplasia trailer", &added[..45]].concat()));

    assert_eq!(network.inject(1, &sealed), Ok(()));
    let answer = network.nodes[1].seal(network.now, echo()).remove(0);
    let count = network.nodes[0].tape.len() as u64 + 1;
    assert_eq!((added[16], &added[25..31]), (0, &count.to_be_bytes()[2..]));
    assert_eq!(answer[frame.len()..][31..45], added[17..31], "it echoes session and count");
}

#[test]
fn padding_is_written_over_and_ignored() {
    let mut network = Network::pair();
    for padding in [1, MAX_OVERHEAD - 1, MAX_OVERHEAD, 9000] {
        let padded = [echo(), vec![0; padding]].concat();
        assert!(!bears_tag(&padded));
        let sealed = network.nodes[0].seal(network.now, padded).remove(0);
        assert_eq!(sealed.len(), echo().len() + padding.max(MAX_OVERHEAD));
        assert!(bears_tag(&sealed));
        assert_eq!(network.inject(1, &[sealed, vec![0; 9]].concat()), Ok(()));
    }
}

#[test]
fn every_bit_is_covered() {
    let mut network = Network::pair();
    let sealed = network.nodes[0].seal(network.now, echo()).remove(0);
    for bit in 0..sealed.len() * 8 {
        let mut damaged = sealed.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(network.inject(1, &damaged).is_err());
        assert!(network.inject(1, &sealed[..bit / 8]).is_err());
    }
    assert_eq!(network.inject(1, &sealed), Ok(()));
}
