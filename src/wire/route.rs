//! A route: one slot per hop, each holding a port.

use std::fmt;

use arrayvec::ArrayVec;

use super::{FrameError, MAX_PORT, Port};

const WIDE_PREFIX: u16 = 0x8000;
const MAX_NARROW_PORT: Port = 0x7f;
const MAX_FIXED_PORT: Port = 0xff;

/// One hop of a route.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub port: Port,
    pub bytes: usize,
}

impl Slot {
    /// The smallest variable-size slot that holds both ports.
    pub fn variable(port: Port, other: Port) -> Self {
        Self { port, bytes: if port.max(other) <= MAX_NARROW_PORT { 1 } else { 2 } }
    }

    /// The slot that starts `bytes`.
    #[inline]
    pub fn read(bytes: &[u8], variable: bool) -> Option<Self> {
        match *bytes {
            [port, ..] if !variable || port < 0x80 => Some(Self { port: port.into(), bytes: 1 }),
            [high @ 0x80..0xc0, low, ..] => {
                Some(Self { port: u16::from_be_bytes([high, low]) & MAX_PORT, bytes: 2 })
            }
            _ => None,
        }
    }

    /// Writes the slot at the start of `bytes`, if its port fits.
    #[inline]
    pub fn write(self, bytes: &mut [u8], variable: bool) -> Result<(), FrameError> {
        let narrow_limit = if variable { MAX_NARROW_PORT } else { MAX_FIXED_PORT };
        match self.bytes {
            1 if self.port <= narrow_limit => bytes[0] = self.port as u8,
            2 if self.port <= MAX_PORT => {
                bytes[..2].copy_from_slice(&(WIDE_PREFIX | self.port).to_be_bytes());
            }
            _ => return Err(FrameError::PortTooLarge),
        }
        Ok(())
    }
}

/// The slots in `bytes`, up to the first that is malformed.
pub(super) fn slots(mut bytes: &[u8], variable: bool) -> impl Iterator<Item = Slot> + Clone {
    std::iter::from_fn(move || {
        let slot = Slot::read(bytes, variable)?;
        bytes = &bytes[slot.bytes..];
        Some(slot)
    })
}

/// The output ports of a frame's hops, as its origin writes them.
#[derive(Clone, PartialEq, Eq)]
pub struct Route {
    bytes: ArrayVec<u8, { Self::MAX_BYTES }>,
    variable: bool,
}

impl Route {
    pub(crate) const MAX_BYTES: usize = 255;

    /// The shortest route for these links, each an output port and the input port at its far end.
    pub fn from_links(links: &[(Port, Port)]) -> Result<Self, FrameError> {
        // A node leaves its input port in the slot from which it takes its output port.
        let inputs = std::iter::once(0).chain(links.iter().map(|&(_, input)| input));
        let hops = links.iter().map(|&(output, _)| output).zip(inputs);
        if hops.clone().all(|(output, input)| output.max(input) <= MAX_FIXED_PORT) {
            Self::from_slots(hops.map(|(port, _)| Slot { port, bytes: 1 }), false)
        } else {
            Self::from_slots(hops.map(|(output, input)| Slot::variable(output, input)), true)
        }
    }

    /// The route through these output ports, when the input ports are not known.
    ///
    /// If any port needs two bytes, every slot gets two.
    pub fn from_ports(ports: &[Port]) -> Result<Self, FrameError> {
        let variable = ports.iter().any(|&port| port > MAX_FIXED_PORT);
        let bytes = if variable { 2 } else { 1 };
        Self::from_slots(ports.iter().map(|&port| Slot { port, bytes }), variable)
    }

    pub(super) fn from_slots(
        slots: impl Iterator<Item = Slot>,
        variable: bool,
    ) -> Result<Self, FrameError> {
        let mut bytes = ArrayVec::new();
        for slot in slots {
            let mut encoded = [0; 2];
            slot.write(&mut encoded, variable)?;
            bytes
                .try_extend_from_slice(&encoded[..slot.bytes])
                .map_err(|_| FrameError::RouteTooLong)?;
        }
        if bytes.is_empty() { Err(FrameError::EmptyRoute) } else { Ok(Self { bytes, variable }) }
    }

    /// The output port of each hop.
    pub fn ports(&self) -> impl Iterator<Item = Port> + '_ {
        slots(&self.bytes, self.variable).map(|slot| slot.port)
    }

    /// The port on which the origin sends the frame.
    pub fn first_port(&self) -> Port {
        self.first_slot().port
    }

    pub(super) fn first_slot(&self) -> Slot {
        Slot::read(&self.bytes, self.variable).expect("a route has a first slot")
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn is_variable(&self) -> bool {
        self.variable
    }

    /// The size of a header with this route.
    pub(crate) fn header_len(&self) -> usize {
        super::field::ROUTE + self.bytes.len()
    }
}

impl fmt::Debug for Route {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.ports()).finish()
    }
}
