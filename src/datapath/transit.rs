//! The fast path: a frame that is only passing through.
//!
//! This handles the common case, and leaves any other frame untouched for `fabric`,
//! which knows all the cases. A property test holds both, and `train`, to the same rules.

use super::Settings;
use super::lane::Lane;
use super::passing::{Addresses, Passing, ROUTE};
use super::train::{GROUP, Train};
use crate::io::{BURST, Batch, Buffer, move_front};
use crate::wire::ethernet::{HEADER, MIN_FRAME};
use crate::wire::{ETHERTYPE, Kind, Port, field, read_u16};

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

    #[inline(always)]
    fn check(self, frame: &mut impl Buffer) -> Option<Passing<'_>> {
        let size = frame.size();
        let frame = Passing::new(frame.window());
        let route_length = usize::from(frame.bytes[HEADER + field::ROUTE_LENGTH]);
        let payload_length = usize::from(read_u16(frame.bytes, HEADER + field::PAYLOAD_LENGTH));
        let passes = frame.signature() & self.mask == SIGNATURE
            && (0 < frame.hop && frame.hop < route_length)
            && size >= MIN_FRAME
            && size >= ROUTE + route_length + payload_length;
        passes.then_some(frame)
    }

    /// Moves the leading frames in one piece, as far as they are a train. Gives their port,
    /// if a full burst then waits there.
    #[inline]
    pub fn forward_train<B: Buffer>(
        self,
        batch: &mut Batch<B>,
        lanes: &mut [Lane<B>],
    ) -> Option<Port> {
        let [first, ..] = batch.first_chunk_mut::<GROUP>()?;
        let first = self.check(first)?;
        let (signature, output) = (first.signature(), first.output());
        let (header, lane) = lanes.get_mut(usize::from(output))?.for_routes()?;
        let train =
            Train { signature, input: self.input, output, addresses: Addresses::of(header) };
        let fitting = batch.len().min(lane.remaining_capacity());
        let count = train.advance(&mut batch[..fitting]);
        move_front(batch, count, lane);
        (lane.len() >= BURST).then_some(output.into())
    }

    /// Moves frames to their lanes one by one, with no branch on which port it is.
    /// Gives the first frame that it cannot move.
    // Never inlined, so that the loop has the registers to itself.
    #[inline(never)]
    pub fn scatter<B: Buffer>(
        self,
        frames: &mut impl Iterator<Item = B>,
        lanes: &mut [Lane<B>],
    ) -> Option<B> {
        for mut frame in frames {
            let Some(passing) = self.check(&mut frame) else { return Some(frame) };
            let lane = lanes.get_mut(usize::from(passing.output())).and_then(Lane::for_routes);
            let Some((header, lane)) = lane.filter(|(_, lane)| lane.len() < lane.capacity()) else {
                return Some(frame);
            };
            passing.advance(self.input, Addresses::of(header));
            lane.push(frame);
        }
        None
    }
}
