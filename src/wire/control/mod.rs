//! Frames for the next node's slow path: hellos and advertisements.
//!
//! `docs/control-frames.md` gives the layout.

mod advertisement;
mod capabilities;
mod fields;
mod hello;
#[cfg(test)]
mod tests;

pub use advertisement::{Advertisement, Flags, Hop, Link, Origin, links_per_frame};
pub use capabilities::Capabilities;
pub use hello::{Endpoint, Hello};

use fields::Reader;

use super::VERSION;

/// The frame type of a hello.
pub const HELLO: u8 = 8;

/// The frame type of an advertisement.
pub const ADVERTISEMENT: u8 = 9;

/// The longest node name, in bytes of UTF-8.
pub const MAX_NAME_LEN: usize = 63;

/// The administrative cost of a link that states none.
pub const DEFAULT_COST: u16 = 1;

/// Version and type, flags, and the total length.
const ENVELOPE_LEN: usize = 4;

/// A control frame that has passed every check of its format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    /// A neighbour's sign of life.
    Hello(Hello<'a>),
    /// One copy of a flood.
    Advertisement(Advertisement<'a>),
    /// A type that this version does not know.
    Unknown,
}

/// The bytes break the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed control frame")]
pub struct Malformed;

impl<'a> Frame<'a> {
    /// Reads a frame from its version byte on. Bytes past its stated length are ignored.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut envelope = Reader(bytes);
        let (first, flags, length) = (envelope.u8()?, envelope.u8()?, envelope.u16()?);
        if first >> 4 != VERSION {
            return Err(Malformed);
        }
        let body = bytes.get(ENVELOPE_LEN..length.into()).ok_or(Malformed)?;
        match first & 0x0f {
            HELLO => Hello::parse(flags, Reader(body)).map(Self::Hello),
            ADVERTISEMENT => Advertisement::parse(&bytes[..length.into()]).map(Self::Advertisement),
            _ => Ok(Self::Unknown),
        }
    }
}

/// Starts a frame. [`seal`] fills in its length.
fn open(frame_type: u8, flags: u8) -> Vec<u8> {
    let mut frame = Vec::with_capacity(64);
    frame.extend([VERSION << 4 | frame_type, flags, 0, 0]);
    frame
}

fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    let length = frame.len();
    fields::set_length(&mut frame, 2, length);
    frame
}
