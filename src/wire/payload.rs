//! The small payloads that nodes write for each other.

use super::{Kind, NodeId, Port, read_array, read_u16, write_u16};

/// Starts the payload of a returned frame. The original frame's payload follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The dead port, at the node that is the returned frame's source.
    pub port: Port,
    /// The original frame's type, source and destination.
    pub kind: Kind,
    pub source: NodeId,
    pub destination: NodeId,
    /// A node on the way back has already sent the payload on another path.
    pub resent: bool,
}

impl Failure {
    pub const BYTES: usize = 16;

    pub fn parse(payload: &[u8]) -> Option<Self> {
        let bytes: &[u8; Self::BYTES] = payload.first_chunk()?;
        Some(Self {
            kind: Kind::of(bytes[0]).filter(|kind| kind.is_routed())?,
            resent: bytes[1] & 1 != 0,
            port: read_u16(bytes, 2),
            source: NodeId::from_bytes(read_array(bytes, 4)),
            destination: NodeId::from_bytes(read_array(bytes, 10)),
        })
    }

    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[0] = self.kind.first_byte();
        bytes[1] = self.resent.into();
        write_u16(&mut bytes, 2, self.port);
        bytes[4..10].copy_from_slice(&self.source.to_bytes());
        bytes[10..].copy_from_slice(&self.destination.to_bytes());
        bytes
    }
}

/// Starts the payload of an echo, and tells its sender which one came back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EchoToken(pub [u8; 8]);

impl EchoToken {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        payload.first_chunk().copied().map(Self)
    }
}
