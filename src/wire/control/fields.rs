//! Fields that control frames share: integers, ids, ports, times and TLVs.

use std::time::Duration;

use super::{Capabilities, DEFAULT_COST, MAX_NAME_LEN, MIN_MTU, Malformed};
use crate::wire::{MAX_PORT, NodeId, Port};

const NAME_TLV: u8 = 1;
const COST_TLV: u8 = 2;
const CAPABILITIES_TLV: u8 = 3;
const MTU_TLV: u8 = 4;

/// A TLV's type and length bytes.
pub const TLV_HEADER_LEN: usize = 2;

pub const CAPABILITIES_LEN: usize = TLV_HEADER_LEN + 1;
pub const MTU_LEN: usize = TLV_HEADER_LEN + 2;

/// Takes fields off the front of a slice.
#[derive(Clone, Copy)]
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (head, rest) = self.0.split_first_chunk().ok_or(Malformed)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8, Malformed> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16, Malformed> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    #[inline]
    pub fn node(&mut self) -> Result<NodeId, Malformed> {
        Some(NodeId::from_bytes(self.array()?)).filter(|&id| id != NodeId::ANY).ok_or(Malformed)
    }

    #[inline]
    pub fn port(&mut self) -> Result<Port, Malformed> {
        Some(self.u16()?).filter(|&port| port <= MAX_PORT).ok_or(Malformed)
    }

    pub fn millis(&mut self) -> Result<Duration, Malformed> {
        match self.u32()? {
            0 => Err(Malformed),
            millis => Ok(Duration::from_millis(millis.into())),
        }
    }
}

/// The TLVs that this version knows.
pub struct Tlvs<'a> {
    pub name: &'a str,
    pub cost: u16,
    pub capabilities: Capabilities,
    pub mtu: Option<u16>,
}

impl<'a> Tlvs<'a> {
    /// Reads TLVs to the end of `bytes`, and skips those of an unknown type.
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut tlvs =
            Self { name: "", cost: DEFAULT_COST, capabilities: Capabilities::NONE, mtu: None };
        let mut reader = Reader(bytes);
        while !reader.0.is_empty() {
            let [kind, length] = reader.array()?;
            match (kind, reader.take(length.into())?) {
                (NAME_TLV, name) if name.len() <= MAX_NAME_LEN => {
                    tlvs.name = str::from_utf8(name).map_err(|_| Malformed)?;
                }
                (COST_TLV, &[high, low]) if high | low != 0 => {
                    tlvs.cost = u16::from_be_bytes([high, low]);
                }
                (CAPABILITIES_TLV, &[bits, ..]) => tlvs.capabilities = Capabilities(bits),
                (MTU_TLV, &[high, low]) => {
                    tlvs.mtu = Some(u16::from_be_bytes([high, low]).max(MIN_MTU));
                }
                (NAME_TLV | COST_TLV | MTU_TLV, _) => return Err(Malformed),
                _ => {}
            }
        }
        Ok(tlvs)
    }
}

/// Appends a name TLV. A name that is too long is cut between two characters.
pub fn put_name(frame: &mut Vec<u8>, name: &str) {
    let name = &name[..name.floor_char_boundary(MAX_NAME_LEN)];
    frame.extend([NAME_TLV, name.len() as u8]);
    frame.extend(name.as_bytes());
}

/// Appends a capability TLV, unless there are none.
pub fn put_capabilities(frame: &mut Vec<u8>, capabilities: Capabilities) {
    if !capabilities.is_empty() {
        frame.extend([CAPABILITIES_TLV, 1, capabilities.0]);
    }
}

/// The bytes that [`put_cost`] appends.
pub const fn cost_len(cost: u16) -> usize {
    if cost == DEFAULT_COST { 0 } else { TLV_HEADER_LEN + 2 }
}

/// Appends a cost TLV, unless the cost is the default.
pub fn put_cost(frame: &mut Vec<u8>, cost: u16) {
    if cost != DEFAULT_COST {
        frame.extend([COST_TLV, 2]);
        frame.extend(cost.to_be_bytes());
    }
}

/// Appends an MTU TLV, if there is an MTU.
pub fn put_mtu(frame: &mut Vec<u8>, mtu: Option<u16>) {
    if let Some(mtu) = mtu {
        frame.extend([MTU_TLV, 2]);
        frame.extend(mtu.to_be_bytes());
    }
}

/// Appends a time, rounded up so that a peer never expects us early.
pub fn put_millis(frame: &mut Vec<u8>, time: Duration) {
    let millis = u32::try_from(time.as_nanos().div_ceil(1_000_000)).unwrap_or(u32::MAX);
    frame.extend(millis.to_be_bytes());
}

/// Fills in the 16-bit length field at `offset`.
pub fn set_length(frame: &mut [u8], offset: usize, length: usize) {
    debug_assert!(length <= u16::MAX.into());
    frame[offset..offset + 2].copy_from_slice(&(length as u16).to_be_bytes());
}
