//! The four bytes that start every frame for the slow path: type, flags and length.

use super::{Kind, read_u16};

pub const BYTES: usize = 4;
const LENGTH: usize = 2;

/// The frame without whatever follows the length that it states.
pub fn stated_bytes(frame: &[u8]) -> Option<&[u8]> {
    let length = read_u16(frame.get(..BYTES)?, LENGTH).into();
    frame.get(..length).filter(|_| length >= BYTES)
}

pub fn wrap(kind: Kind, body: &[u8]) -> Vec<u8> {
    let length = (BYTES + body.len()) as u16;
    [&[kind.first_byte(), 0], &length.to_be_bytes(), body].concat()
}
