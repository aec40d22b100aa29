//! What a caching node believes of the fabric: its nodes, their LoNs, and the links in use.
//!
//! A link is believed once a LoN lists it or an advertisement has crossed it, for as long as
//! neither end's freshest LoN denies it. That is what keeps a late frame from reviving it.

use std::ops::{Index, IndexMut, RangeInclusive};
use std::time::Duration;

use super::lon::Lon;
use super::outbox::Outbox;
use super::{Bound, Destination, Hop, Map, Path, new_map};
use crate::wire::control::Link;
use crate::wire::{NodeId, Port};

pub(super) const MAX_NODES: usize = 65_536;

/// The most link ends that are believed, and the most that all LoNs together may list.
pub(super) const MAX_LINK_ENDS: usize = 1 << 20;

/// A node's index in the graph.
pub(super) type Slot = u32;

/// This node.
pub(super) const SELF: Slot = 0;

/// A believed link, from one of its ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Arc {
    pub port: Port,
    pub peer: Slot,
    pub peer_port: Port,
    pub cost: u16,
}

impl Arc {
    /// The same link from its other end, where this end is `from`.
    pub fn reversed(self, from: Slot) -> Self {
        Self { port: self.peer_port, peer: from, peer_port: self.port, cost: self.cost }
    }
}

#[derive(Debug)]
pub(super) struct Node {
    /// [`NodeId::ANY`] in a vacant slot.
    pub id: NodeId,
    /// By ascending port.
    pub arcs: Vec<Arc>,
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
    fn new(id: NodeId, expires: Duration) -> Self {
        Self {
            id,
            arcs: Vec::new(),
            paths: Vec::new(),
            lon: None,
            expires,
            busy_until: Duration::ZERO,
            queued: false,
            reported_too_long: false,
        }
    }

    pub fn arc(&self, port: Port) -> Option<Arc> {
        self.find(port).ok().map(|index| self.arcs[index])
    }

    pub fn destination(&self) -> Option<Destination<'_>> {
        let lon = self.lon.as_ref().filter(|_| !self.paths.is_empty())?;
        Some(Destination { id: self.id, name: &lon.name, edge: lon.edge, paths: &self.paths })
    }

    fn find(&self, port: Port) -> Result<usize, usize> {
        self.arcs.binary_search_by_key(&port, |arc| arc.port)
    }

    fn denies(&self, link: Link) -> bool {
        self.lon.as_ref().is_some_and(|lon| lon.denies(link))
    }
}

/// How the links have changed.
#[derive(Debug, Default)]
pub(super) struct Changes {
    pub added: bool,
    /// Both ends of each link that was removed.
    pub removed: Vec<(Slot, Port)>,
    /// They were only overheard, and a first LoN from before they came up denies them.
    pub unconfirmed: bool,
}

#[derive(Debug)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    slots: Map<NodeId, Slot>,
    vacant: Vec<Slot>,
    arcs: usize,
    listed: usize,
    pub changes: Changes,
}

impl Index<Slot> for Graph {
    type Output = Node;

    fn index(&self, slot: Slot) -> &Node {
        &self.nodes[slot as usize]
    }
}

impl IndexMut<Slot> for Graph {
    fn index_mut(&mut self, slot: Slot) -> &mut Node {
        &mut self.nodes[slot as usize]
    }
}

impl Graph {
    pub fn new(id: NodeId, seed: u64) -> Self {
        let mut slots = new_map(seed);
        slots.insert(id, SELF);
        let nodes = vec![Node { lon: Some(Box::default()), ..Node::new(id, Duration::MAX) }];
        Self { nodes, slots, vacant: Vec::new(), arcs: 0, listed: 0, changes: Changes::default() }
    }

    /// How many slots there are, vacant ones included.
    pub fn size(&self) -> Slot {
        self.nodes.len() as Slot
    }

    pub fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter()
    }

    pub fn slot(&self, id: NodeId) -> Option<Slot> {
        self.slots.get(&id).copied()
    }

    /// The hop from `from` over `arc`.
    pub fn hop(&self, from: Slot, arc: Arc) -> Hop {
        Hop { node: self[from].id, slot: from, output: arc.port, input: arc.peer_port }
    }

    /// The slot of `id`. A node that is new lives until `expires`.
    pub fn intern(&mut self, id: NodeId, expires: Duration, out: &mut Outbox) -> Option<Slot> {
        if let Some(slot) = self.slot(id) {
            return Some(slot);
        }
        let slot = self.vacant.pop().unwrap_or(self.size());
        match self.nodes.get_mut(slot as usize) {
            Some(vacancy) => *vacancy = Node::new(id, expires),
            None if (slot as usize) < MAX_NODES => self.nodes.push(Node::new(id, expires)),
            None => {
                out.hit(Bound::Nodes);
                return None;
            }
        }
        self.slots.insert(id, slot);
        Some(slot)
    }

    /// Frees the slot of a node that has no link left, and so no path.
    pub fn vacate(&mut self, slot: Slot) {
        let node = std::mem::replace(&mut self[slot], Node::new(NodeId::ANY, Duration::MAX));
        self.listed -= node.lon.map_or(0, |lon| lon.weight());
        self.slots.remove(&node.id);
        self.vacant.push(slot);
    }

    /// Changes the LoN of `slot`, within the bound on all LoNs: it may grow by `growth`.
    pub fn edit_lon<T>(
        &mut self,
        slot: Slot,
        growth: usize,
        edit: impl FnOnce(&mut Lon) -> T,
    ) -> Option<T> {
        let before = self[slot].lon.as_ref().map_or(0, |lon| lon.weight());
        if slot != SELF && growth > 0 && self.listed + growth > MAX_LINK_ENDS {
            return None;
        }
        let lon = self[slot].lon.get_or_insert_default();
        let result = edit(lon);
        let after = lon.weight();
        self.listed = self.listed + after - before;
        Some(result)
    }

    /// Makes the links on `ports` of `slot` follow its LoN. Nodes that it names live until `expires`.
    pub fn reconcile(
        &mut self,
        slot: Slot,
        ports: &RangeInclusive<Port>,
        expires: Duration,
        out: &mut Outbox,
    ) {
        let node = &self[slot];
        let arcs = node.arcs.iter().filter(|arc| ports.contains(&arc.port));
        let denied: Vec<Port> =
            arcs.filter(|&&arc| node.denies(self.link(arc))).map(|arc| arc.port).collect();
        let listed = node.lon.as_ref().map_or(Vec::new(), |lon| lon.links(ports).to_vec());
        for port in denied {
            self.disconnect(slot, port);
        }
        for link in listed {
            self.believe(slot, link, expires, out);
        }
    }

    /// The arc for `link` of `from`, which is added unless either end denies it.
    pub fn believe(
        &mut self,
        from: Slot,
        link: Link,
        expires: Duration,
        out: &mut Outbox,
    ) -> Option<Arc> {
        let known = self[from].arc(link.port).filter(|&arc| self.link(arc) == link);
        let arc = known.or_else(|| self.connect(from, link, expires, out))?;
        let peer = &mut self[arc.peer];
        if peer.lon.is_none() {
            peer.expires = peer.expires.max(expires);
        }
        Some(arc)
    }

    fn connect(
        &mut self,
        from: Slot,
        link: Link,
        expires: Duration,
        out: &mut Outbox,
    ) -> Option<Arc> {
        let Link { port, peer, peer_port, cost } = link;
        if self[from].denies(link) || peer == self[from].id {
            return None;
        }
        let back = Link { port: peer_port, peer: self[from].id, peer_port: port, cost };
        let peer = self.intern(peer, expires, out).filter(|&peer| !self[peer].denies(back))?;
        // A port has one link. Where no LoN decides between two, the first stays.
        let (here, there) = (self[from].find(port).err()?, self[peer].find(peer_port).err()?);
        if self.arcs >= MAX_LINK_ENDS {
            out.hit(Bound::Links);
            return None;
        }
        let arc = Arc { port, peer, peer_port, cost };
        self[from].arcs.insert(here, arc);
        self[peer].arcs.insert(there, arc.reversed(from));
        self.arcs += 2;
        self.changes.added = true;
        Some(arc)
    }

    /// Stops believing the link on `port` of `slot`. True if there was one.
    pub fn disconnect(&mut self, slot: Slot, port: Port) -> bool {
        let Some(arc) = self[slot].arc(port) else { return false };
        for (end, port) in [(slot, port), (arc.peer, arc.peer_port)] {
            self[end].arcs.retain(|arc| arc.port != port);
            self.changes.removed.push((end, port));
        }
        self.arcs -= 2;
        true
    }

    fn link(&self, arc: Arc) -> Link {
        Link { port: arc.port, peer: self[arc.peer].id, peer_port: arc.peer_port, cost: arc.cost }
    }
}
