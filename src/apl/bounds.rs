//! The limits on a router's state, and its counters.

pub(super) const MAX_NODES: usize = 65_536;

/// The most link ends that are believed, and the most that all LoNs together may list.
pub(super) const MAX_LINK_ENDS: usize = 1 << 20;

/// A limit on state that the wire can grow. `docs/routing.md` gives the sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// A flood was not relayed, because every counter was in use.
    FloodCounters,
    /// A flood was not relayed, because the frame had no room for another hop.
    FrameLength,
    /// A node was not learned, because the cache was full.
    Nodes,
    /// A link or a list of neighbours was not learned, because the cache was full.
    Links,
    /// A path was not kept, because its route would exceed 255 bytes.
    PathLength,
    /// A duplicate id was not recorded.
    DuplicateIds,
    /// A frame was dropped, because too many were waiting to be polled.
    TransmitQueue,
    /// An event was dropped, because too many were waiting to be polled.
    EventQueue,
}

impl Bound {
    /// Every bound with its name, in the order of declaration.
    const NAMED: [(Self, &'static str); 8] = [
        (Self::FloodCounters, "flood_counters"),
        (Self::FrameLength, "frame_length"),
        (Self::Nodes, "nodes"),
        (Self::Links, "links"),
        (Self::PathLength, "path_length"),
        (Self::DuplicateIds, "duplicate_ids"),
        (Self::TransmitQueue, "transmit_queue"),
        (Self::EventQueue, "event_queue"),
    ];

    /// A name for logs and metrics.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].1
    }
}

/// Totals since the router started.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Times that a destination's paths changed.
    pub path_changes: u64,
    /// Times that a failure took a destination's primary path.
    pub failovers: u64,
    /// Advertisements that this node started.
    pub advertisements: u64,
    hits: [u64; Bound::NAMED.len()],
}

impl Counters {
    /// How often `bound` was hit.
    pub fn hits(&self, bound: Bound) -> u64 {
        self.hits[bound as usize]
    }

    pub(super) fn hit(&mut self, bound: Bound) {
        self.hits[bound as usize] += 1;
    }

    /// Every bound, and how often it was hit.
    pub fn bounds(&self) -> impl Iterator<Item = (Bound, u64)> {
        Bound::NAMED.into_iter().map(|(bound, _)| (bound, self.hits(bound)))
    }
}
