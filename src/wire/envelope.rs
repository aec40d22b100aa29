//! The four bytes that start every frame for the slow path: type, flags and length.

use super::{Kind, read_u16, write_u16};

pub const BYTES: usize = 4;
pub(super) const FLAGS: usize = 1;
const LENGTH: usize = 2;

/// The frame without whatever follows the length that it states.
#[inline]
pub fn stated_bytes(frame: &[u8]) -> Option<&[u8]> {
    let length = read_u16(frame.get(..BYTES)?, LENGTH).into();
    frame.get(..length).filter(|_| length >= BYTES)
}

pub fn wrap(kind: Kind, body: &[u8]) -> Vec<u8> {
    let mut frame = open(kind.first_byte(), 0);
    frame.extend(body);
    seal(frame)
}

/// Starts a frame. [`seal`] fills in its length.
pub(super) fn open(first_byte: u8, flags: u8) -> Vec<u8> {
    let mut frame = Vec::with_capacity(64);
    frame.extend([first_byte, flags, 0, 0]);
    frame
}

pub(super) fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    let length = frame.len() as u16;
    write_u16(&mut frame, LENGTH, length);
    frame
}
