//! One node of the graph: its links, its LoN and our paths to it.

use std::time::Duration;

use super::lon::Lon;
use super::path::{Weight, weigh};
use super::{Destination, Path, Slot};
use crate::wire::control::Adjacency;
use crate::wire::{NodeId, Port};

/// A believed link, from one of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Exit {
    pub port: Port,
    pub peer: Slot,
    pub peer_port: Port,
    pub cost: u16,
    pub mtu: Option<u16>,
    /// Our largest frames must be split to cross it.
    pub narrow: bool,
}

impl Exit {
    /// The same link from its other end, where this end is `from`.
    pub fn reversed(self, from: Slot) -> Self {
        Self { port: self.peer_port, peer: from, peer_port: self.port, ..self }
    }

    #[inline]
    pub fn weight(self) -> Weight {
        weigh(self.cost, self.narrow)
    }
}

#[derive(Debug)]
pub(super) struct Node {
    /// [`NodeId::ANY`] in a vacant slot.
    pub id: NodeId,
    /// By ascending port.
    pub exits: Vec<Exit>,
    /// Best first. They cross believed links only.
    pub paths: Vec<Path>,
    /// `None` while the node is known from others only.
    pub lon: Option<Box<Lon>>,
    pub expires: Duration,
    /// Traffic flows to it until this time.
    pub busy_until: Duration,
    /// Its paths await the running refresh.
    pub queued: bool,
    pub reported_too_long: bool,
}

impl Node {
    pub fn new(id: NodeId, expires: Duration) -> Self {
        Self {
            id,
            exits: Vec::new(),
            paths: Vec::new(),
            lon: None,
            expires,
            busy_until: Duration::ZERO,
            queued: false,
            reported_too_long: false,
        }
    }

    pub fn exit(&self, port: Port) -> Option<Exit> {
        self.find(port).ok().map(|index| self.exits[index])
    }

    pub fn destination(&self) -> Option<Destination<'_>> {
        let lon = self.lon.as_ref().filter(|_| !self.paths.is_empty())?;
        Some(Destination {
            id: self.id,
            name: &lon.name,
            edge: lon.edge,
            capabilities: lon.capabilities,
            paths: &self.paths,
        })
    }

    pub fn find(&self, port: Port) -> Result<usize, usize> {
        self.exits.binary_search_by_key(&port, |exit| exit.port)
    }

    pub fn denies(&self, link: Adjacency) -> bool {
        self.lon.as_ref().is_some_and(|lon| lon.denies(link))
    }

    /// What its LoN says of this link.
    pub fn entry(&self, link: Adjacency) -> Option<Adjacency> {
        self.lon.as_ref()?.entry(link)
    }
}
