//! The small payloads that nodes write for each other.

use super::ethernet::{self, EthernetFrame};
use super::{HostAddress, Kind, MacAddr, NodeId, Port, read_array, read_u16, write_u16};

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

/// The random name of a host port. It tells a host nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LanToken(pub [u8; 16]);

impl LanToken {
    /// Reads a token and the flag behind it, and gives the rest.
    fn parse_with_flag(payload: &[u8]) -> Option<(Self, bool, &[u8])> {
        let (&token, rest) = payload.split_first_chunk()?;
        let (flags, rest) = rest.split_first()?;
        Some((Self(token), flags & 1 != 0, rest))
    }
}

/// What a host port sends to find other edges on its LAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LanProbe {
    pub token: LanToken,
    pub forwarding: bool,
}

impl LanProbe {
    /// The second of IEEE's two local experimental EtherTypes.
    const ETHERTYPE: u16 = 0x88B6;
    /// A locally administered group, which bridges flood.
    const GROUP: MacAddr = MacAddr([0x03, b'A', b'P', b'L', 0, 1]);

    #[inline]
    pub(crate) fn is_in(frame: EthernetFrame<'_>) -> bool {
        frame.ethertype() == Self::ETHERTYPE && frame.destination().mac() == Self::GROUP
    }

    pub fn parse(payload: &[u8]) -> Option<Self> {
        LanToken::parse_with_flag(payload).map(|(token, forwarding, _)| Self { token, forwarding })
    }

    pub fn to_frame(self) -> Vec<u8> {
        let mut source = MacAddr(read_array(&self.token.0, 0));
        source.0[0] = 0x02;
        self.to_frame_from(HostAddress::new(0, source))
    }

    /// The probe in the name of `host`, which teaches the LAN's bridges the way to it.
    pub fn to_frame_from(self, host: HostAddress) -> Vec<u8> {
        let mut frame = ethernet::header(Self::GROUP, host.mac(), Self::ETHERTYPE).to_vec();
        if host.vlan() != 0 {
            let tag = [ethernet::CUSTOMER_VLAN, host.vlan()].map(u16::to_be_bytes);
            frame.splice(ethernet::ADDRESSES..ethernet::ADDRESSES, tag.into_iter().flatten());
        }
        frame.extend(self.token.0);
        frame.push(self.forwarding.into());
        frame
    }
}

/// Tells the owner of `heard` that the port `claimant` forwards for the same LAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LanClaim {
    pub heard: LanToken,
    /// The claimant has done so for a while, and so outranks a newcomer.
    pub established: bool,
    pub claimant: LanToken,
}

impl LanClaim {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let (heard, established, rest) = LanToken::parse_with_flag(payload)?;
        Some(Self { heard, established, claimant: LanToken(*rest.first_chunk()?) })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        [&self.heard.0[..], &[self.established.into()], &self.claimant.0].concat()
    }
}
