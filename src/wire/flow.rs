//! What an edge copies from a host's frame into the fabric header.

use super::ethernet::EthernetFrame;
use super::ip::{IpPacket, SCTP, TCP, UDP};

/// The same for all frames of one flow, so that they take one path and one queue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flow {
    pub hash: u16,
    pub class: u8,
}

impl Flow {
    #[inline(always)]
    pub fn of(frame: EthernetFrame<'_>) -> Self {
        let ip = IpPacket::inside(frame);
        let hash = match ip {
            Some(ip) => {
                let (words, _) = ip.addresses().as_chunks::<8>();
                let add = |hash, word: &[u8; 8]| mix(hash, u64::from_le_bytes(*word));
                // IPv4 has one word, and is worth keeping out of the loop.
                if ip.is_v4() {
                    add(ports(ip), &words[0])
                } else {
                    words.iter().fold(ports(ip), add)
                }
            }
            None => mix(mix(0, frame.source().bits()), frame.destination().bits()),
        };
        let class = frame.priority().or(ip.map(IpPacket::precedence)).unwrap_or(0);
        Self { hash: (mix(hash, 0) >> 48) as u16, class }
    }
}

#[inline]
fn ports(ip: IpPacket<'_>) -> u64 {
    match (ip.protocol(), ip.payload().first_chunk()) {
        (Some(TCP | UDP | SCTP), Some(&ports)) => mix(0, u32::from_le_bytes(ports).into()),
        _ => 0,
    }
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    (hash.rotate_left(29) ^ word).wrapping_mul(GOLDEN_RATIO)
}
