//! The advertisement: a node's list of neighbours (LoN), and the path it has travelled.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::fields::{self, Reader, TLV_HEADER_LEN, Tlvs};
use super::{ADVERTISEMENT, ENVELOPE_LEN, MAX_NAME_LEN, Malformed};
use crate::wire::{NodeId, Port};

const TLVS_LEN_OFFSET: usize = 26;
const LINKS_LEN_OFFSET: usize = 28;
const SKIPPED_OFFSET: usize = 30;
const HEADER_LEN: usize = 31;

/// An id, two ports and the length of the record's TLVs.
const RECORD_LEN: usize = 11;

/// How many links one frame of `max_len` bytes lists. A quarter of the room is left for hops.
pub const fn links_per_frame(max_len: usize) -> usize {
    let room = max_len - HEADER_LEN - TLV_HEADER_LEN - MAX_NAME_LEN;
    room * 3 / 4 / (RECORD_LEN + fields::cost_len(u16::MAX))
}

/// The flags of an advertisement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    /// The origin has host ports.
    pub edge: bool,
    /// The origin asks every node to advertise.
    pub solicit: bool,
    /// The origin learns from the copies of a flood, so answers to it must not be plain.
    pub greedy: bool,
    /// Relay the first copy only, as if beta were 0.
    pub plain: bool,
    /// The origin has heard another live node use its id.
    pub duplicate: bool,
}

impl Flags {
    /// Reads the flags byte, and ignores bits that this version does not know.
    pub fn from_byte(byte: u8) -> Self {
        let [edge, solicit, greedy, plain, duplicate] =
            std::array::from_fn(|bit| byte >> bit & 1 == 1);
        Self { edge, solicit, greedy, plain, duplicate }
    }

    fn to_byte(self) -> u8 {
        let bits = [self.edge, self.solicit, self.greedy, self.plain, self.duplicate];
        bits.into_iter().rfold(0, |byte, bit| byte << 1 | u8::from(bit))
    }
}

/// What the advertiser says of itself. Relays leave it as it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin<'a> {
    /// The advertiser.
    pub id: NodeId,
    /// Its boot nonce.
    pub boot: u32,
    /// Grows with each advertisement, and wraps.
    pub sequence: u32,
    /// How long to believe this advertisement.
    pub lifetime: Duration,
    /// The ports that this frame speaks for. One that it does not list has no link.
    pub ports: RangeInclusive<Port>,
    /// The flags.
    pub flags: Flags,
    /// The advertiser's name.
    pub name: &'a str,
}

/// One entry of a list of neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// The port at this end.
    pub port: Port,
    /// The node at the other end.
    pub peer: NodeId,
    /// The port at the other end.
    pub peer_port: Port,
    /// The administrative cost.
    pub cost: u16,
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
struct Record(NodeId, Port, Port, u16);

impl Record {
    #[inline]
    fn parse(reader: &mut Reader<'_>) -> Result<Self, Malformed> {
        let (node, first, second) = (reader.node()?, reader.port()?, reader.port()?);
        let tlvs_len = reader.u8()?;
        Ok(Self(node, first, second, Tlvs::parse(reader.take(tlvs_len.into())?)?.cost))
    }

    /// The records of a section that has been checked.
    fn all(section: &[u8]) -> impl Iterator<Item = Self> {
        let mut reader = Reader(section);
        std::iter::from_fn(move || Self::parse(&mut reader).ok())
    }

    fn put(self, frame: &mut Vec<u8>) {
        let Self(node, first, second, cost) = self;
        frame.extend(node.to_bytes());
        frame.extend(first.to_be_bytes());
        frame.extend(second.to_be_bytes());
        frame.push(fields::cost_len(cost) as u8);
        fields::put_cost(frame, cost);
    }
}

impl From<Hop> for Record {
    fn from(hop: Hop) -> Self {
        Self(hop.node, hop.input, hop.output, hop.cost)
    }
}

impl From<Record> for Hop {
    #[inline]
    fn from(Record(node, input, output, cost): Record) -> Self {
        Self { node, input, output, cost }
    }
}

impl Origin<'_> {
    /// The frame that leaves by `output`, a link of `cost`. `links` ascend by port.
    pub fn encode(&self, links: &[Link], output: Port, cost: u16) -> Vec<u8> {
        let mut frame = super::open(ADVERTISEMENT, self.flags.to_byte());
        frame.extend(self.id.to_bytes());
        frame.extend(self.boot.to_be_bytes());
        frame.extend(self.sequence.to_be_bytes());
        fields::put_millis(&mut frame, self.lifetime);
        frame.extend(self.ports.start().to_be_bytes());
        frame.extend(self.ports.end().to_be_bytes());
        frame.resize(HEADER_LEN, 0);
        fields::put_name(&mut frame, self.name);
        let links_start = frame.len();
        for link in links {
            Record(link.peer, link.port, link.peer_port, link.cost).put(&mut frame);
        }
        let links_len = frame.len() - links_start;
        fields::set_length(&mut frame, TLVS_LEN_OFFSET, links_start - HEADER_LEN);
        fields::set_length(&mut frame, LINKS_LEN_OFFSET, links_len);
        Record(self.id, 0, output, cost).put(&mut frame);
        super::seal(frame)
    }
}

/// A view of an advertisement frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Advertisement<'a> {
    /// The advertiser.
    pub origin: Origin<'a>,
    /// How many of the oldest hops were left out to make room for newer ones.
    pub skipped: u8,
    /// The newest hop: the neighbour that sent this copy.
    pub sender: Hop,
    /// Everything before the hops.
    head: &'a [u8],
    links: &'a [u8],
    hops: &'a [u8],
}

impl<'a> Advertisement<'a> {
    pub(super) fn parse(frame: &'a [u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(frame);
        let [_, flags, ..] = reader.array::<ENVELOPE_LEN>()?;
        let (id, boot, sequence) = (reader.node()?, reader.u32()?, reader.u32()?);
        let (lifetime, ports) = (reader.millis()?, reader.port()?..=reader.port()?);
        let (tlvs_len, links_len, skipped) = (reader.u16()?, reader.u16()?, reader.u8()?);
        let name = Tlvs::parse(reader.take(tlvs_len.into())?)?.name;
        let links = reader.take(links_len.into())?;
        check_links(Reader(links), &ports)?;
        let (head, hops) = frame.split_at(frame.len() - reader.0.len());

        let mut sender = Hop::from(Record::parse(&mut reader)?);
        if (skipped == 0) != (sender.node == id) {
            return Err(Malformed);
        }
        while !reader.0.is_empty() {
            sender = Record::parse(&mut reader)?.into();
        }
        let flags = Flags::from_byte(flags);
        let origin = Origin { id, boot, sequence, lifetime, ports, flags, name };
        Ok(Self { origin, skipped, sender, head, links, hops })
    }

    /// The advertiser's links, by ascending port.
    pub fn links(&self) -> impl Iterator<Item = Link> + use<'a> {
        Record::all(self.links).map(|Record(peer, port, peer_port, cost)| Link {
            port,
            peer,
            peer_port,
            cost,
        })
    }

    /// The hops, oldest first.
    pub fn hops(&self) -> impl Iterator<Item = Hop> + use<'a> {
        Record::all(self.hops).map(Hop::from)
    }

    /// This frame with `hop` appended, and with every TLV kept, known or not.
    ///
    /// The oldest hops make way where the frame would exceed `max_len`, so that the LoN still
    /// reaches distant nodes. `None` if even that is not enough, or after 255 of them.
    pub fn relay(&self, hop: Hop, max_len: usize) -> Option<Vec<u8>> {
        let fixed_len = self.head.len() + RECORD_LEN + fields::cost_len(hop.cost);
        let (mut kept, mut skipped) = (Reader(self.hops), self.skipped);
        while fixed_len + kept.0.len() > max_len {
            Record::parse(&mut kept).ok()?;
            skipped = skipped.checked_add(1)?;
        }
        let mut frame = Vec::with_capacity(fixed_len + kept.0.len());
        frame.extend(self.head);
        frame[SKIPPED_OFFSET] = skipped;
        frame.extend(kept.0);
        Record::from(hop).put(&mut frame);
        Some(super::seal(frame))
    }
}

/// Links ascend by port, within the range that the frame speaks for.
fn check_links(mut links: Reader<'_>, ports: &RangeInclusive<Port>) -> Result<(), Malformed> {
    let mut lowest = *ports.start();
    while !links.0.is_empty() {
        let Record(_, port, ..) = Record::parse(&mut links)?;
        if !(lowest..=*ports.end()).contains(&port) {
            return Err(Malformed);
        }
        lowest = port + 1;
    }
    if ports.is_empty() { Err(Malformed) } else { Ok(()) }
}
