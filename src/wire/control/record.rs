//! The records of an advertisement: the origin's links, and the hops that it has travelled.

use super::Malformed;
use super::fields::{self, Reader, Tlvs};
use crate::wire::{NodeId, Port};

/// An id, two ports and the length of the record's TLVs.
pub(super) const RECORD_LEN: usize = 11;

/// One entry of a list of neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Adjacency {
    /// The port at this end.
    pub port: Port,
    /// The node at the other end.
    pub peer: NodeId,
    /// The port at the other end.
    pub peer_port: Port,
    /// The administrative cost.
    pub cost: u16,
    /// The most that crosses the link, from the version byte on. `None` unless both ends probe.
    pub mtu: Option<u16>,
}

impl Adjacency {
    /// Whether both are the same cable, whatever they say of its cost and MTU.
    #[inline]
    pub fn is_same_link(self, other: Self) -> bool {
        (self.port, self.peer, self.peer_port) == (other.port, other.peer, other.peer_port)
    }
}

/// One node that an advertisement has crossed (thesis 4.1.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    /// The node.
    pub node: NodeId,
    /// Where the frame came in; 0 at the origin.
    pub input: Port,
    /// Where the frame went out.
    pub output: Port,
    /// The cost of the link at `output`.
    pub cost: u16,
}

/// The one layout that a link and a hop share.
pub(super) struct Record(NodeId, Port, Port, u16, Option<u16>);

impl Record {
    #[inline]
    pub fn parse(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (node, first, second) = (reader.node()?, reader.port()?, reader.port()?);
        let tlvs_len = reader.u8()?;
        let Tlvs { cost, mtu, .. } = Tlvs::parse(reader.take(tlvs_len.into())?)?;
        Ok(Self(node, first, second, cost, mtu))
    }

    /// The records of a section that has been checked.
    pub fn all(section: &[u8]) -> impl Iterator<Item = Self> {
        let mut reader = Reader(section);
        std::iter::from_fn(move || Self::parse(&mut reader).ok())
    }

    pub fn put(self, frame: &mut Vec<u8>) {
        let Self(node, first, second, cost, mtu) = self;
        frame.extend(node.to_bytes());
        frame.extend(first.to_be_bytes());
        frame.extend(second.to_be_bytes());
        frame.push((fields::cost_len(cost) + mtu.map_or(0, |_| fields::MTU_LEN)) as u8);
        fields::put_cost(frame, cost);
        fields::put_mtu(frame, mtu);
    }
}

impl From<Hop> for Record {
    fn from(hop: Hop) -> Self {
        Self(hop.node, hop.input, hop.output, hop.cost, None)
    }
}

impl From<Record> for Hop {
    #[inline]
    fn from(Record(node, input, output, cost, _): Record) -> Self {
        Self { node, input, output, cost }
    }
}

impl From<Adjacency> for Record {
    fn from(link: Adjacency) -> Self {
        Self(link.peer, link.port, link.peer_port, link.cost, link.mtu)
    }
}

impl From<Record> for Adjacency {
    #[inline]
    fn from(Record(peer, port, peer_port, cost, mtu): Record) -> Self {
        Self { port, peer, peer_port, cost, mtu }
    }
}
