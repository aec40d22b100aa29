//! The fastest path: consecutive frames of one type for one port, as whole bursts often are.
//!
//! It makes the checks of `transit` on four frames at once, with vector instructions.

use wide::bytemuck::cast;
use wide::{i32x4, u16x8};

use super::passing::{Addresses, Passing, ROUTE};
use crate::io::{Buffer, WINDOW};
use crate::wire::ethernet::{ADDRESSES, MIN_FRAME};
use crate::wire::read_array;

/// The frames in one vector.
pub(super) const GROUP: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Train {
    /// The EtherType, version, type and flags of each frame.
    pub signature: u32,
    pub input: u8,
    pub output: u8,
    pub addresses: Addresses,
}

impl Train {
    /// Rewrites leading frames that belong to the train, and says how many.
    // Never inlined, so that the loop has the registers to itself.
    #[inline(never)]
    pub fn advance(self, frames: &mut [impl Buffer]) -> usize {
        let (groups, _) = frames.as_chunks_mut::<GROUP>();
        for (index, group) in groups.iter_mut().enumerate() {
            let sizes = i32x4::from_array(group.each_ref().map(|frame| frame.size() as i32));
            let windows = group.each_mut().map(Buffer::window);
            if !self.all_pass(&windows, sizes) {
                return index * GROUP;
            }
            for (position, passing) in windows.into_iter().map(Passing::new).enumerate() {
                if passing.output() != self.output {
                    return index * GROUP + position;
                }
                passing.advance(self.input, self.addresses);
            }
        }
        groups.len() * GROUP
    }

    #[inline(always)]
    fn all_pass(self, windows: &[&mut [u8; WINDOW]; GROUP], sizes: i32x4) -> bool {
        // Eight bytes of each frame: its signature, then PL, CH and the payload's length.
        let [a, b, c, d] =
            windows.each_ref().map(|bytes| u64::from_ne_bytes(read_array(*bytes, ADDRESSES)));
        let (front, back): (i32x4, i32x4) = (cast([a, b]), cast([c, d]));
        let (even, odd) = (front.interleave_low(back), front.interleave_high(back));
        let (signatures, lengths) = (even.interleave_low(odd), even.interleave_high(odd));

        let pairs: u16x8 = cast(lengths);
        let swapped: i32x4 = cast::<u16x8, _>(pairs << 8 | pairs >> 8);
        let (route_length, hop) = (lengths & i32x4::splat(0xff), swapped & i32x4::splat(0xff));
        let payload_length = (swapped >> 16_u32) & i32x4::splat(0xffff);
        let last_claimed: i32x4 = route_length + payload_length + i32x4::splat(ROUTE as i32 - 1);

        let passes = signatures.simd_eq(i32x4::splat(self.signature.cast_signed()))
            & hop.simd_gt(i32x4::ZERO)
            & route_length.simd_gt(hop)
            & sizes.simd_gt(i32x4::splat(MIN_FRAME as i32 - 1))
            & sizes.simd_gt(last_claimed);
        // The lanes were taken apart in little-endian order.
        cfg!(target_endian = "little") && passes.all()
    }
}
