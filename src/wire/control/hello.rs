//! The hello: who is at this end of a link, and whom it hears at the other.

use std::time::Duration;

use super::fields::{self, Reader, Tlvs};
use super::{Capabilities, HELLO, Malformed};
use crate::wire::{NodeId, Port, envelope};

const PROBE: u8 = 1 << 0;
const LOSSY: u8 = 1 << 1;

/// An id of all ones, which no node has, with a zero boot nonce and port.
const NOBODY: Endpoint = Endpoint { id: NodeId::ANY, boot: 0, port: 0 };

/// One port of one run of one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Endpoint {
    /// The node.
    pub id: NodeId,
    /// Drawn when the node starts, so that a restart shows.
    pub boot: u32,
    /// The node's port.
    pub port: Port,
}

impl Endpoint {
    pub(super) fn parse(reader: &mut Reader<'_>) -> Result<Option<Self>, Malformed> {
        let id = NodeId::from_bytes(reader.array()?);
        let endpoint = Self { id, boot: reader.u32()?, port: reader.port()? };
        Ok((id != NOBODY.id).then_some(endpoint))
    }

    pub(super) fn put(self, frame: &mut Vec<u8>) {
        frame.extend(self.id.to_bytes());
        frame.extend(self.boot.to_be_bytes());
        frame.extend(self.port.to_be_bytes());
    }
}

/// A hello frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello<'a> {
    /// Who sends it.
    pub sender: Endpoint,
    /// Whom the sender hears on this link and is ready to use.
    pub hears: Option<Endpoint>,
    /// Grows by one with each hello on the link, so that a lost or overtaken one shows.
    pub sequence: u32,
    /// The time between the sender's hellos.
    pub interval: Duration,
    /// The sender has missed a hello, and wants one at once.
    pub probe: bool,
    /// Hellos to the sender have lately been lost on this link.
    pub lossy: bool,
    /// The sender's name.
    pub name: &'a str,
    /// The cost that the sender gives this link.
    pub cost: u16,
    /// What the sender can read.
    pub capabilities: Capabilities,
    /// The most that the sender's device takes, from the version byte on.
    pub device_mtu: Option<u16>,
}

impl<'a> Hello<'a> {
    pub(super) fn parse(flags: u8, mut body: Reader<'a>) -> Result<Self, Malformed> {
        let sender = Endpoint::parse(&mut body)?.ok_or(Malformed)?;
        let hears = Endpoint::parse(&mut body)?;
        let (sequence, interval) = (body.u32()?, body.millis()?);
        let Tlvs { name, cost, capabilities, mtu: device_mtu } = Tlvs::parse(body.0)?;
        let (probe, lossy) = (flags & PROBE != 0, flags & LOSSY != 0);
        Ok(Self {
            sender,
            hears,
            sequence,
            interval,
            probe,
            lossy,
            name,
            cost,
            capabilities,
            device_mtu,
        })
    }

    /// The frame's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let flags = (u8::from(self.probe) * PROBE) | (u8::from(self.lossy) * LOSSY);
        let mut frame = super::open(HELLO, flags);
        self.sender.put(&mut frame);
        self.hears.unwrap_or(NOBODY).put(&mut frame);
        frame.extend(self.sequence.to_be_bytes());
        fields::put_millis(&mut frame, self.interval);
        fields::put_name(&mut frame, self.name);
        fields::put_cost(&mut frame, self.cost);
        fields::put_capabilities(&mut frame, self.capabilities);
        fields::put_mtu(&mut frame, self.device_mtu);
        envelope::seal(frame)
    }
}
