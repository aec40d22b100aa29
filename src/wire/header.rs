//! The header of a routed frame, and how an origin writes it.

use super::checksum::Sum;
use super::flow::Flow;
use super::{FrameError, NodeId, Route, VERSION, read_array, read_u16, write_u16};

/// Offsets from the end of the Ethernet header, and the bits of the flags.
pub mod field {
    pub const VERSION_AND_KIND: usize = 0;
    pub const FLAGS: usize = 1;
    pub const ROUTE_LENGTH: usize = 2;
    pub const CURRENT_HOP: usize = 3;
    pub const PAYLOAD_LENGTH: usize = 4;
    pub const FLOW_HASH: usize = 6;
    pub const SOURCE: usize = 8;
    pub const DESTINATION: usize = 14;
    pub const CHECKSUM: usize = 20;
    pub const ROUTE: usize = 22;

    pub const VARIABLE_PORTS: u8 = 1;
    pub const REROUTES_SHIFT: u8 = 1;
    pub const CLASS_SHIFT: u8 = 5;
}

/// A frame's type: the low four bits of its first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Kind(u8);

impl Kind {
    /// A host's Ethernet frame.
    pub const DATA: Self = Self(0);
    /// Asks the node at the route's end to send the payload back.
    pub const ECHO_REQUEST: Self = Self(1);
    /// The answer to an echo request.
    pub const ECHO_REPLY: Self = Self(2);
    /// Says that a host is now behind the source edge, or that its hosts may have left.
    pub const HOST_NEWS: Self = Self(3);
    /// A frame on its way back from a dead port.
    pub const RETURNED: Self = Self(4);
    /// Says that the source edge forwards for a LAN on which it heard another edge.
    pub const LAN_CLAIM: Self = Self(5);
    /// Its payload starts with a subtype.
    pub(crate) const EXTENDED: Self = Self(7);
    pub(crate) const HELLO: Self = Self(super::control::HELLO);
    pub(crate) const CONTROL_ECHO: Self = Self(10);

    /// The type in a frame's first byte, if that has our version.
    #[inline]
    pub fn of(first_byte: u8) -> Option<Self> {
        (first_byte >> 4 == VERSION).then_some(Self(first_byte & 0xf))
    }

    /// The first byte of a frame of this type.
    #[inline]
    pub const fn first_byte(self) -> u8 {
        VERSION << 4 | self.0
    }

    /// Whether frames of this type follow a route; the others go to the next node's slow path.
    #[inline]
    pub const fn is_routed(self) -> bool {
        self.0 < 8
    }
}

/// What a routed frame says of itself, apart from its route. No transit node changes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// What the payload is.
    pub kind: Kind,
    /// The traffic class, from 0 to 7.
    pub class: u8,
    /// How often the frame was put on another path, from 0 to 3.
    pub reroutes: u8,
    /// The same for all frames that must stay in order.
    pub flow_hash: u16,
    /// The node that made the frame.
    pub source: NodeId,
    /// The node that it is for, or [`NodeId::ANY`].
    pub destination: NodeId,
}

impl Header {
    pub(crate) const MAX_REROUTES: u8 = 3;

    /// A header whose other fields are zero.
    pub fn new(kind: Kind, source: NodeId, destination: NodeId) -> Self {
        Self { kind, class: 0, reroutes: 0, flow_hash: 0, source, destination }
    }

    /// The frame as it leaves its origin, without the Ethernet header.
    pub fn encode(&self, route: &Route, payload: &[u8]) -> Result<Vec<u8>, FrameError> {
        if !self.kind.is_routed() {
            return Err(FrameError::NotRouted);
        }
        let length = u16::try_from(payload.len()).map_err(|_| FrameError::PayloadTooLong)?;
        let mut bytes = vec![0; route.header_len()];
        self.write(route, length, &mut bytes);
        bytes.extend_from_slice(payload);
        Ok(bytes)
    }

    /// Fills the first `route.header_len()` bytes.
    pub(crate) fn write(&self, route: &Route, payload_length: u16, bytes: &mut [u8]) {
        bytes[field::VERSION_AND_KIND] = self.kind.first_byte();
        bytes[field::FLAGS] = self.class << field::CLASS_SHIFT
            | self.reroutes.min(Self::MAX_REROUTES) << field::REROUTES_SHIFT
            | u8::from(route.is_variable());
        bytes[field::ROUTE_LENGTH] = route.as_bytes().len() as u8;
        bytes[field::CURRENT_HOP] = route.first_slot().bytes as u8;
        write_u16(bytes, field::PAYLOAD_LENGTH, payload_length);
        write_u16(bytes, field::FLOW_HASH, self.flow_hash);
        bytes[field::SOURCE..field::DESTINATION].copy_from_slice(&self.source.to_bytes());
        bytes[field::DESTINATION..field::CHECKSUM].copy_from_slice(&self.destination.to_bytes());
        write_u16(bytes, field::CHECKSUM, sum(bytes).finish());
        bytes[field::ROUTE..route.header_len()].copy_from_slice(route.as_bytes());
    }

    #[inline]
    pub(super) fn read(bytes: &[u8; field::ROUTE]) -> Self {
        Self {
            kind: Kind(bytes[field::VERSION_AND_KIND] & 0xf),
            class: bytes[field::FLAGS] >> field::CLASS_SHIFT,
            reroutes: (bytes[field::FLAGS] >> field::REROUTES_SHIFT) & Self::MAX_REROUTES,
            flow_hash: read_u16(bytes, field::FLOW_HASH),
            source: NodeId::from_bytes(read_array(bytes, field::SOURCE)),
            destination: NodeId::from_bytes(read_array(bytes, field::DESTINATION)),
        }
    }
}

/// The sum of all that the checksum covers: the fixed header, but for CH and itself.
#[inline]
pub(super) fn sum(bytes: &[u8]) -> Sum {
    Sum::default()
        .bytes(&bytes[..field::CURRENT_HOP])
        .bytes(&bytes[field::PAYLOAD_LENGTH..field::CHECKSUM])
}

/// A data frame's header for one path, built ahead of time.
#[derive(Debug)]
pub struct Template {
    bytes: Box<[u8]>,
    sum: Sum,
}

impl Template {
    pub fn new(source: NodeId, destination: NodeId, route: &Route) -> Self {
        let mut bytes = vec![0; route.header_len()].into_boxed_slice();
        Header::new(Kind::DATA, source, destination).write(route, 0, &mut bytes);
        Self { sum: sum(&bytes), bytes }
    }

    #[inline]
    pub fn header_len(&self) -> usize {
        self.bytes.len()
    }

    /// Fills `header`, which is `header_len()` bytes long.
    #[inline]
    pub fn write(&self, flow: Flow, payload_length: u16, header: &mut [u8]) {
        let class = flow.class << field::CLASS_SHIFT;
        let checksum = self.sum.word(class.into()).word(payload_length).word(flow.hash).finish();
        header.copy_from_slice(&self.bytes);
        let fixed = &mut header[..field::ROUTE];
        fixed[field::FLAGS] = self.bytes[field::FLAGS] | class;
        write_u16(fixed, field::PAYLOAD_LENGTH, payload_length);
        write_u16(fixed, field::FLOW_HASH, flow.hash);
        write_u16(fixed, field::CHECKSUM, checksum);
    }
}
