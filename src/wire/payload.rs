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

/// The random name by which a host port probes its LAN. It tells a host nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LanToken(pub [u8; 16]);

impl LanToken {
    /// The second of IEEE's two local experimental EtherTypes.
    const ETHERTYPE: u16 = 0x88B6;
    /// A locally administered group, which bridges flood.
    const GROUP: MacAddr = MacAddr([0x03, b'A', b'P', b'L', 0, 1]);

    /// The token that starts `payload`.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        payload.first_chunk().copied().map(Self)
    }

    #[inline]
    pub(crate) fn is_probe(frame: EthernetFrame<'_>) -> bool {
        frame.ethertype() == Self::ETHERTYPE && frame.destination().mac() == Self::GROUP
    }

    /// The Ethernet frame that a host port sends.
    pub fn probe(self) -> Vec<u8> {
        let mut source = MacAddr(read_array(&self.0, 0));
        source.0[0] = 0x02;
        self.probe_from(HostAddress::new(0, source))
    }

    /// A probe in the name of `host`, which teaches the LAN's bridges the way to it.
    pub fn probe_from(self, host: HostAddress) -> Vec<u8> {
        let mut frame = ethernet::header(Self::GROUP, host.mac(), Self::ETHERTYPE).to_vec();
        if host.vlan() != 0 {
            let tag = [ethernet::CUSTOMER_VLAN, host.vlan()].map(u16::to_be_bytes);
            frame.splice(ethernet::ADDRESSES..ethernet::ADDRESSES, tag.into_iter().flatten());
        }
        frame.extend(self.0);
        frame
    }
}

/// Tells the owner of `token` that the sender forwards for the same LAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LanClaim {
    pub token: LanToken,
    /// The sender has done so for a while, and so outranks a newcomer.
    pub established: bool,
}

impl LanClaim {
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let (&token, rest) = payload.split_first_chunk()?;
        Some(Self { token: LanToken(token), established: rest.first()? & 1 != 0 })
    }

    pub fn to_bytes(self) -> Vec<u8> {
        [&self.token.0[..], &[self.established.into()]].concat()
    }
}
