//! What a caching node believes of the fabric: its nodes, their LoNs, and the links in use.

mod links;
mod survey;

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use super::bounds::{MAX_LINK_ENDS, MAX_NODES};
use super::known_node::{Exit, Node};
use super::lon::Lon;
use super::mtu::UNMEASURED_MTU;
use super::outbox::Outbox;
use super::{Bound, Config, Hop, Map, Slot, new_map};
use crate::wire::control::{Adjacency, Capabilities};
use crate::wire::{NodeId, Port};

/// This node.
pub(super) const SELF: Slot = 0;

/// How the links have changed.
#[derive(Debug, Default)]
pub(super) struct Changes {
    pub added: bool,
    /// Both ends of each link that has another MTU or weight.
    pub revised: Vec<(Slot, Port)>,
    /// A link has another weight.
    pub reweighed: bool,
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
    exits: usize,
    listed: usize,
    wanted_mtu: u16,
    /// The MTU of a link that was only overheard.
    unlisted_mtu: Option<u16>,
    /// The links that were last removed, each from one of its ends. Routing never reads them.
    lost: VecDeque<(NodeId, Adjacency)>,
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
    pub fn new(config: &Config) -> Self {
        let (id, mut slots) = (config.id, new_map(config.seed));
        slots.insert(id, SELF);
        let nodes = vec![Node { lon: Some(Box::default()), ..Node::new(id, Duration::MAX) }];
        Self {
            nodes,
            slots,
            vacant: Vec::new(),
            exits: 0,
            listed: 0,
            wanted_mtu: 0,
            unlisted_mtu: config
                .capabilities
                .has(Capabilities::MTU_PROBES)
                .then_some(UNMEASURED_MTU),
            lost: VecDeque::new(),
            changes: Changes::default(),
        }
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

    /// The hop from `from` over `exit`.
    pub fn hop(&self, from: Slot, exit: Exit) -> Hop {
        Hop { node: self[from].id, slot: from, output: exit.port, input: exit.peer_port }
    }

    /// The links that `hops` cross.
    pub fn exits_of(&self, hops: &[Hop]) -> impl Iterator<Item = Exit> {
        hops.iter().filter_map(|hop| self[hop.slot].exit(hop.output))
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
}
