//! The fast path: a frame that is only passing through.
//!
//! This handles the common case, and leaves any other frame untouched for `fabric`,
//! which knows all the cases. A property test holds both to the same rules.

use super::Settings;
use super::lane::Lane;
use crate::io::Buffer;
use crate::wire::ethernet::{ADDRESSES, HEADER, MIN_FRAME};
use crate::wire::{ETHERTYPE, Kind, Port, field, read_array, read_u16};

const ROUTE: usize = HEADER + field::ROUTE;

/// The EtherType, version, type and flags of a frame for the fast path.
const SIGNATURE: u32 = {
    let [high, low] = ETHERTYPE.to_be_bytes();
    u32::from_ne_bytes([high, low, Kind::DATA.first_byte(), 0])
};

#[derive(Clone, Copy)]
pub(super) struct Transit {
    /// The bits that must match the signature.
    mask: u32,
    input: u8,
}

impl Transit {
    /// None for a port whose number needs a two-byte slot.
    pub fn new(settings: &Settings, input: Port) -> Option<Self> {
        // Types 0 to 7 pass, or 0 to 3 where returned frames, type 4, need a closer look.
        let kind = if settings.reroute_early { 0xfc } else { 0xf8 };
        let mask = u32::from_ne_bytes([0xff, 0xff, kind, field::VARIABLE_PORTS]);
        Some(Self { mask, input: input.try_into().ok()? })
    }

    /// Moves `frames` to the lanes of the fabric ports, and gives the first that it cannot.
    // Kept apart from its caller, so that the loop has the registers to itself.
    #[inline(never)]
    pub fn forward<B: Buffer>(
        self,
        frames: &mut impl Iterator<Item = B>,
        lanes: &mut [Lane<B>],
    ) -> Option<B> {
        for mut frame in frames {
            let size = frame.size();
            let bytes = frame.window();
            let signature = u32::from_ne_bytes(read_array(bytes, ADDRESSES));
            let route_length = usize::from(bytes[HEADER + field::ROUTE_LENGTH]);
            let hop = usize::from(bytes[HEADER + field::CURRENT_HOP]);
            let payload_length = usize::from(read_u16(bytes, HEADER + field::PAYLOAD_LENGTH));
            if signature & self.mask != SIGNATURE
                || hop == 0
                || hop >= route_length
                || size < ROUTE + route_length + payload_length
                || size < MIN_FRAME
            {
                return Some(frame);
            }
            let output = usize::from(bytes[ROUTE + hop]);
            let Some(lane) = lanes.get_mut(output).filter(|lane| !lane.data.is_full()) else {
                return Some(frame);
            };
            bytes[ROUTE + hop] = self.input;
            bytes[HEADER + field::CURRENT_HOP] = hop as u8 + 1;
            bytes[..ADDRESSES].copy_from_slice(&lane.header[..ADDRESSES]);
            lane.data.push(frame);
        }
        None
    }
}
