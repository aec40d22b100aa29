//! The advertisement: a node's list of neighbours (LoN), and the path it has travelled.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::fields::{self, Reader, TLV_HEADER_LEN, Tlvs};
use super::record::{Adjacency, Hop, RECORD_LEN, Record};
use super::{ADVERTISEMENT, Capabilities, MAX_NAME_LEN, Malformed};
use crate::wire::{NodeId, Port, envelope};

const TLVS_LEN_OFFSET: usize = 26;
const LINKS_LEN_OFFSET: usize = 28;
const SKIPPED_OFFSET: usize = 30;
const HEADER_LEN: usize = 31;

/// How many links one frame of `max_len` bytes lists. A quarter of the room is left for hops.
pub fn links_per_frame(max_len: usize, capabilities: Capabilities) -> usize {
    let mut room = max_len - HEADER_LEN - TLV_HEADER_LEN - MAX_NAME_LEN;
    let mut record = RECORD_LEN + fields::cost_len(u16::MAX);
    if !capabilities.is_empty() {
        room -= fields::CAPABILITIES_LEN;
        record += fields::MTU_LEN;
    }
    room * 3 / 4 / record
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
    /// What the advertiser can read.
    pub capabilities: Capabilities,
}

impl Origin<'_> {
    /// The frame that leaves by `output`, a link of `cost`. `links` ascend by port.
    pub fn encode(&self, links: &[Adjacency], output: Port, cost: u16) -> Vec<u8> {
        let mut frame = super::open(ADVERTISEMENT, self.flags.to_byte());
        frame.extend(self.id.to_bytes());
        frame.extend(self.boot.to_be_bytes());
        frame.extend(self.sequence.to_be_bytes());
        fields::put_millis(&mut frame, self.lifetime);
        frame.extend(self.ports.start().to_be_bytes());
        frame.extend(self.ports.end().to_be_bytes());
        frame.resize(HEADER_LEN, 0);
        fields::put_name(&mut frame, self.name);
        fields::put_capabilities(&mut frame, self.capabilities);
        let links_start = frame.len();
        for &link in links {
            Record::from(link).put(&mut frame);
        }
        let links_len = frame.len() - links_start;
        fields::set_length(&mut frame, TLVS_LEN_OFFSET, links_start - HEADER_LEN);
        fields::set_length(&mut frame, LINKS_LEN_OFFSET, links_len);
        Record::from(Hop { node: self.id, input: 0, output, cost }).put(&mut frame);
        envelope::seal(frame)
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
    /// `reader` holds what follows the envelope of `frame`.
    pub(super) fn parse(
        flags: u8,
        mut reader: Reader<'a>,
        frame: &'a [u8],
    ) -> Result<Self, Malformed> {
        let (id, boot, sequence) = (reader.node()?, reader.u32()?, reader.u32()?);
        let (lifetime, ports) = (reader.millis()?, reader.port()?..=reader.port()?);
        let (tlvs_len, links_len, skipped) = (reader.u16()?, reader.u16()?, reader.u8()?);
        let Tlvs { name, capabilities, .. } = Tlvs::parse(reader.take(tlvs_len.into())?)?;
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
        let origin = Origin { id, boot, sequence, lifetime, ports, flags, name, capabilities };
        Ok(Self { origin, skipped, sender, head, links, hops })
    }

    /// The advertiser's links, by ascending port.
    pub fn links(&self) -> impl Iterator<Item = Adjacency> + use<'a> {
        Record::all(self.links).map(Adjacency::from)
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
        Some(envelope::seal(frame))
    }
}

/// Links ascend by port, within the range that the frame speaks for.
fn check_links(mut links: Reader<'_>, ports: &RangeInclusive<Port>) -> Result<(), Malformed> {
    let mut lowest = *ports.start();
    while !links.0.is_empty() {
        let port = Adjacency::from(Record::parse(&mut links)?).port;
        if !(lowest..=*ports.end()).contains(&port) {
            return Err(Malformed);
        }
        lowest = port + 1;
    }
    if ports.is_empty() { Err(Malformed) } else { Ok(()) }
}
