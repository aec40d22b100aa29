//! What a router hands back: frames, events and refusals.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;

use super::bounds::{Bound, Counters, MAX_NODES};
use crate::wire::{NodeId, Port};

/// The most frames, and the most events, that wait to be polled.
const MAX_QUEUED: usize = 32_768;

/// Twice the nodes that a cache holds: room for all that left and all that came.
const MAX_CHANGED: usize = 2 * MAX_NODES;

/// A control frame to send.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// The fabric port to send it on.
    pub port: Port,
    /// The frame, from its version byte on.
    pub bytes: Vec<u8>,
}

/// Something that the router's owner should act on, or log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// This destination came or went, or its paths, their MTUs or what it says of itself changed.
    PathsChanged(NodeId),
    /// A link works in both directions.
    NeighborUp {
        /// Our end of the link.
        port: Port,
        /// The neighbour.
        id: NodeId,
    },
    /// A link is out of use.
    NeighborDown {
        /// Our end of the link.
        port: Port,
        /// The former neighbour.
        id: NodeId,
        /// What showed it.
        cause: DownCause,
    },
    /// Two live nodes use this id, which may be our own.
    DuplicateId(NodeId),
    /// A path to this node does not fit in a frame.
    PathTooLong(NodeId),
}

/// Why a link went out of use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DownCause {
    /// The port lost its carrier.
    Carrier,
    /// The neighbour missed three hellos.
    Silent,
    /// The neighbour no longer hears us.
    OneWay,
    /// The neighbour has started anew.
    Restarted,
    /// The port was removed.
    Removed,
}

impl fmt::Display for DownCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Carrier => "carrier lost",
            Self::Silent => "three hellos missed",
            Self::OneWay => "it no longer hears this node",
            Self::Restarted => "it restarted",
            Self::Removed => "the port was removed",
        })
    }
}

/// Why a control frame was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejected {
    /// The frame breaks the format, or is of another version.
    #[error("the frame is malformed")]
    Malformed,
    /// The frame is of a type that this version does not know.
    #[error("the frame's type is unknown")]
    UnknownType,
    /// The port is no fabric port, or has no carrier.
    #[error("the port is down, or is no fabric port")]
    PortDown,
    /// The sender is not this port's two-way neighbour.
    #[error("the sender is not this port's neighbour")]
    NotNeighbor,
    /// The hello is our own, or comes from a node with our id.
    #[error("the hello bears this node's own id")]
    OwnId,
}

/// The queues that a router's parts write to.
#[derive(Debug, Default)]
pub(super) struct Outbox {
    frames: VecDeque<Transmit>,
    events: VecDeque<Event>,
    changed: BTreeSet<NodeId>,
    pub counters: Counters,
}

impl Outbox {
    pub fn send(&mut self, port: Port, bytes: Vec<u8>) {
        if self.frames.len() < MAX_QUEUED {
            self.frames.push_back(Transmit { port, bytes });
        } else {
            self.hit(Bound::TransmitQueue);
        }
    }

    pub fn report(&mut self, event: Event) {
        match event {
            Event::PathsChanged(id) if self.changed.len() < MAX_CHANGED => {
                self.changed.insert(id);
            }
            _ if self.events.len() < MAX_QUEUED => self.events.push_back(event),
            _ => self.hit(Bound::EventQueue),
        }
    }

    pub fn hit(&mut self, bound: Bound) {
        self.counters.hit(bound);
    }

    pub fn next_frame(&mut self) -> Option<Transmit> {
        self.frames.pop_front()
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front().or_else(|| self.changed.pop_first().map(Event::PathsChanged))
    }
}
