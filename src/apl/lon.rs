//! The freshest that a node has said of itself: its name, its role and its list of neighbours.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use super::floods::MAX_FLOOD_AGE;
use super::is_newer;
use crate::wire::Port;
use crate::wire::control::{Adjacency, Capabilities, Origin};

/// The ports that one frame of an advertisement spoke for.
#[derive(Debug)]
struct Part {
    ports: RangeInclusive<Port>,
    sequence: u32,
    heard: Duration,
}

/// How a frame compares with what is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Age {
    Fresh,
    /// Another copy of the flood that is held.
    Current,
    Stale,
}

#[derive(Debug, Default)]
pub(super) struct Lon {
    pub name: Box<str>,
    pub edge: bool,
    pub capabilities: Capabilities,
    /// News of this node may have been missed since it was last heard.
    pub suspect: bool,
    boot: u32,
    sequence: u32,
    /// The boot nonce and the last sequence number of the run before this one.
    former_run: Option<(u32, u32)>,
    /// By ascending port, without overlap.
    parts: Vec<Part>,
    /// By ascending port.
    links: Vec<Adjacency>,
}

impl Lon {
    pub fn age_of(&self, now: Duration, origin: &Origin<'_>) -> Age {
        if origin.boot != self.boot {
            let late = self.former_run.is_some_and(|(boot, sequence)| {
                boot == origin.boot && !is_newer(origin.sequence, sequence)
            });
            // Of two live nodes with one id we stay with the one we have, rather than flap.
            return if late || origin.flags.duplicate { Age::Stale } else { Age::Fresh };
        }
        // The ranges move as ports come and go, so a late frame may overlap several newer ones.
        let outdates = |part: &Part| {
            is_newer(part.sequence, origin.sequence) && now < part.heard + MAX_FLOOD_AGE
        };
        if self.part(*origin.ports.start()).is_some_and(|part| part.sequence == origin.sequence) {
            Age::Current
        } else if self.parts[self.overlapping(&origin.ports)].iter().any(outdates) {
            Age::Stale
        } else {
            Age::Fresh
        }
    }

    /// Takes in a fresh frame. True if the node's name, role or capabilities have changed.
    pub fn update(
        &mut self,
        now: Duration,
        origin: &Origin<'_>,
        links: impl Iterator<Item = Adjacency>,
    ) -> bool {
        let first = self.parts.is_empty();
        if origin.boot != self.boot {
            self.former_run = (!first).then_some((self.boot, self.sequence));
            self.parts.clear();
            self.links.clear();
        }
        (self.boot, self.sequence, self.suspect) = (origin.boot, origin.sequence, false);
        self.replace(
            Part { ports: origin.ports.clone(), sequence: origin.sequence, heard: now },
            links,
        );
        let changed = first
            || *self.name != *origin.name
            || (self.edge, self.capabilities) != (origin.flags.edge, origin.capabilities);
        if changed {
            (self.name, self.edge) = (origin.name.into(), origin.flags.edge);
            self.capabilities = origin.capabilities;
        }
        changed
    }

    /// Sets every link at once, as this node does for itself.
    pub fn set_links(&mut self, links: impl Iterator<Item = Adjacency>) {
        self.replace(Part { ports: 0..=Port::MAX, sequence: 0, heard: Duration::ZERO }, links);
    }

    fn replace(&mut self, part: Part, links: impl Iterator<Item = Adjacency>) {
        self.links.splice(self.span(&part.ports), links);
        self.parts.splice(self.overlapping(&part.ports), [part]);
    }

    fn overlapping(&self, ports: &RangeInclusive<Port>) -> Range<usize> {
        self.parts.partition_point(|held| held.ports.end() < ports.start())
            ..self.parts.partition_point(|held| held.ports.start() <= ports.end())
    }

    /// Denies the link on `port` until the node's next advertisement.
    pub fn withdraw(&mut self, port: Port) {
        self.links.retain(|link| link.port != port);
        self.suspect = true;
    }

    /// Whether the node has spoken for that port, and did not list this link on it.
    pub fn denies(&self, link: Adjacency) -> bool {
        self.part(link.port).is_some() && self.entry(link).is_none()
    }

    /// What the node says of this link, if it lists it.
    pub fn entry(&self, link: Adjacency) -> Option<Adjacency> {
        self.links(&(link.port..=link.port)).first().copied().filter(|it| it.is_same_link(link))
    }

    pub fn links(&self, ports: &RangeInclusive<Port>) -> &[Adjacency] {
        &self.links[self.span(ports)]
    }

    pub fn degree(&self) -> usize {
        self.links.len()
    }

    /// What it counts for against the bound on all LoNs.
    pub fn weight(&self) -> usize {
        self.links.len() + self.parts.len()
    }

    /// The weight that a fresh frame for `ports` would replace.
    pub fn weight_of(&self, ports: &RangeInclusive<Port>) -> usize {
        self.span(ports).len() + usize::from(self.part(*ports.start()).is_some())
    }

    fn span(&self, ports: &RangeInclusive<Port>) -> Range<usize> {
        self.links.partition_point(|link| link.port < *ports.start())
            ..self.links.partition_point(|link| link.port <= *ports.end())
    }

    fn part(&self, port: Port) -> Option<&Part> {
        let index = self.parts.partition_point(|part| *part.ports.end() < port);
        self.parts.get(index).filter(|part| part.ports.contains(&port))
    }
}
