//! Which links the graph holds.
//!
//! A link is believed once a LoN lists it or an advertisement has crossed it, for as long as
//! neither end's freshest LoN denies it. That is what keeps a late frame from reviving it.
//! Where the two ends differ on its cost or MTU, as they do while one changes, the worse counts.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::Graph;
use crate::apl::bounds::MAX_LINK_ENDS;
use crate::apl::known_node::Exit;
use crate::apl::outbox::Outbox;
use crate::apl::{Bound, Slot};
use crate::wire::Port;
use crate::wire::control::Adjacency;

impl Graph {
    /// Makes the links on `ports` of `slot` follow its LoN. Nodes that it names live until `expires`.
    pub fn reconcile(
        &mut self,
        slot: Slot,
        ports: &RangeInclusive<Port>,
        expires: Duration,
        out: &mut Outbox,
    ) {
        let node = &self[slot];
        let exits = node.exits.iter().filter(|exit| ports.contains(&exit.port));
        let denied: Vec<Port> =
            exits.filter(|&&exit| node.denies(self.link(exit))).map(|exit| exit.port).collect();
        let listed = node.lon.as_ref().map_or(Vec::new(), |lon| lon.links(ports).to_vec());
        for port in denied {
            self.disconnect(slot, port);
        }
        for link in listed {
            if let Some(exit) = self.believe(slot, link, expires, out) {
                self.revise(slot, exit);
            }
        }
    }

    pub fn set_wanted_mtu(&mut self, mtu: u16) {
        self.wanted_mtu = mtu;
        for slot in 0..self.size() {
            for index in 0..self[slot].exits.len() {
                self.revise(slot, self[slot].exits[index]);
            }
        }
    }

    /// Gives a believed link the cost and the MTU that its ends now list.
    fn revise(&mut self, from: Slot, former: Exit) {
        let exit = self.as_listed(from, former);
        if exit == former {
            return;
        }
        for (end, exit) in [(from, exit), (exit.peer, exit.reversed(from))] {
            if let Ok(index) = self[end].find(exit.port) {
                self[end].exits[index] = exit;
            }
            self.changes.revised.push((end, exit.port));
        }
        self.changes.reweighed |= exit.weight() != former.weight();
    }

    fn as_listed(&self, from: Slot, exit: Exit) -> Exit {
        let ends = [(from, exit), (exit.peer, exit.reversed(from))];
        let entries = ends.map(|(end, exit)| self[end].entry(self.link(exit)));
        let entries = entries.iter().flatten();
        let (cost, mtu) = match entries.clone().map(|entry| entry.cost).max() {
            Some(cost) => (cost, entries.filter_map(|entry| entry.mtu).min()),
            None => (exit.cost, self.unlisted_mtu),
        };
        Exit { cost, mtu, narrow: mtu.is_some_and(|mtu| mtu < self.wanted_mtu), ..exit }
    }

    /// The exit for `link` of `from`, which is added unless either end denies it.
    pub fn believe(
        &mut self,
        from: Slot,
        link: Adjacency,
        expires: Duration,
        out: &mut Outbox,
    ) -> Option<Exit> {
        let known = self[from].exit(link.port).filter(|&exit| self.link(exit).is_same_link(link));
        let exit = known.or_else(|| self.connect(from, link, expires, out))?;
        let peer = &mut self[exit.peer];
        if peer.lon.is_none() {
            peer.expires = peer.expires.max(expires);
        }
        Some(exit)
    }

    fn connect(
        &mut self,
        from: Slot,
        link: Adjacency,
        expires: Duration,
        out: &mut Outbox,
    ) -> Option<Exit> {
        let Adjacency { port, peer, peer_port, cost, mtu } = link;
        if self[from].denies(link) || peer == self[from].id {
            return None;
        }
        let back = Adjacency { port: peer_port, peer: self[from].id, peer_port: port, ..link };
        let peer = self.intern(peer, expires, out).filter(|&peer| !self[peer].denies(back))?;
        // A port has one link. Where no LoN decides between two, the first stays.
        let (here, there) = (self[from].find(port).err()?, self[peer].find(peer_port).err()?);
        if self.exits >= MAX_LINK_ENDS {
            out.hit(Bound::Links);
            return None;
        }
        let exit = self.as_listed(from, Exit { port, peer, peer_port, cost, mtu, narrow: false });
        self[from].exits.insert(here, exit);
        self[peer].exits.insert(there, exit.reversed(from));
        self.exits += 2;
        self.changes.added = true;
        Some(exit)
    }

    /// Stops believing the link on `port` of `slot`. True if there was one.
    pub fn disconnect(&mut self, slot: Slot, port: Port) -> bool {
        let Some(exit) = self[slot].exit(port) else { return false };
        self.remember_loss(self[slot].id, self.link(exit));
        for (end, port) in [(slot, port), (exit.peer, exit.peer_port)] {
            self[end].exits.retain(|exit| exit.port != port);
            self.changes.removed.push((end, port));
        }
        self.exits -= 2;
        true
    }

    pub(super) fn link(&self, exit: Exit) -> Adjacency {
        Adjacency {
            port: exit.port,
            peer: self[exit.peer].id,
            peer_port: exit.peer_port,
            cost: exit.cost,
            mtu: exit.mtu,
        }
    }
}
