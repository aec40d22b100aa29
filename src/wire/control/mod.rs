//! Frames for the next node's slow path: hellos, advertisements and MTU probes.
//!
//! `docs/control-frames.md` gives the layout.

mod advertisement;
mod capabilities;
mod fields;
mod hello;
mod mtu_probe;
mod record;
#[cfg(test)]
mod tests;

pub use advertisement::{Advertisement, Flags, Origin, links_per_frame};
pub use capabilities::Capabilities;
pub use hello::{Endpoint, Hello};
pub use mtu_probe::MtuProbe;
pub use record::{Adjacency, Hop};

use fields::Reader;

use super::{VERSION, envelope};

/// The frame type of a hello.
pub const HELLO: u8 = 8;

/// The frame type of an advertisement.
pub const ADVERTISEMENT: u8 = 9;

/// The frame type of an MTU probe, and of its answer.
pub const MTU_PROBE: u8 = 11;

/// The smallest probe, which has room for a tag. A lesser MTU on the wire is read as this one.
pub const MIN_MTU: u16 = 128;

/// The longest node name, in bytes of UTF-8.
pub const MAX_NAME_LEN: usize = 63;

/// The administrative cost of a link that states none.
pub const DEFAULT_COST: u16 = 1;

/// A control frame that has passed every check of its format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    /// A neighbour's sign of life.
    Hello(Hello<'a>),
    /// One copy of a flood.
    Advertisement(Advertisement<'a>),
    /// A trial of one size on a link.
    MtuProbe(MtuProbe),
    /// A type that this version does not know.
    Unknown,
}

/// The bytes break the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed control frame")]
pub struct Malformed;

impl<'a> Frame<'a> {
    /// Reads a frame from its version byte on. What follows its stated length is not read.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let frame = envelope::stated_bytes(bytes).filter(|frame| frame[0] >> 4 == VERSION);
        let frame = frame.ok_or(Malformed)?;
        let (flags, body) = (frame[envelope::FLAGS], Reader(&frame[envelope::BYTES..]));
        match frame[0] & 0x0f {
            HELLO => Hello::parse(flags, body).map(Self::Hello),
            ADVERTISEMENT => Advertisement::parse(flags, body, frame).map(Self::Advertisement),
            MTU_PROBE => MtuProbe::parse(flags, body, bytes.len()).map(Self::MtuProbe),
            _ => Ok(Self::Unknown),
        }
    }
}

fn open(frame_type: u8, flags: u8) -> Vec<u8> {
    envelope::open(VERSION << 4 | frame_type, flags)
}
