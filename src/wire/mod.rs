//! The frames on a fabric link: views and codecs, bytes only.
//!
//! `docs/wire-format.md` describes the format in full.

mod address;
#[doc(hidden)]
pub mod control;

#[doc(hidden)]
pub use address::MacAddr;
pub use address::{NodeId, ParseNodeIdError};

/// The EtherType of every fabric frame.
pub const ETHERTYPE: u16 = 0x88B5;

/// The format version, in the high four bits of a frame's first byte.
pub const VERSION: u8 = 1;

/// A port of a node. Fabric ports are numbered from 0, and host ports follow.
pub type Port = u16;

/// The highest port that a route can name.
pub const MAX_PORT: Port = (1 << 14) - 1;
