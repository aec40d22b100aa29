//! What one copy of a flood teaches: its origin's LoN, and the paths that it suggests.

use std::time::Duration;

use smallvec::SmallVec;

use super::{Cache, News};
use crate::apl::graph::SELF;
use crate::apl::lon::Age;
use crate::apl::outbox::Outbox;
use crate::apl::path::Weight;
use crate::apl::{Bound, Event, Hop, Refine, Slot};
use crate::wire::control::{self, Adjacency, Advertisement};
use crate::wire::{NodeId, Port};

impl Cache {
    /// Learns from a loop-free copy of a flood that came in on `port`.
    pub fn learn(
        &mut self,
        now: Duration,
        port: Port,
        frame: &Advertisement<'_>,
        out: &mut Outbox,
    ) {
        let expires = now + frame.origin.lifetime;
        let Some(origin) = self.graph.intern(frame.origin.id, expires, out) else { return };
        let lon = self.graph[origin].lon.as_ref();
        let age = lon.map_or(Age::Fresh, |lon| lon.age_of(now, &frame.origin));
        match age {
            Age::Stale => return,
            Age::Fresh => self.learn_lon(now, origin, frame, out),
            Age::Current => {}
        }
        self.overhear(port, frame, expires, out);
        if self.refine == Refine::Lon || (self.refine == Refine::Exact && age == Age::Fresh) {
            self.extend_from_neighbors(origin, out);
        }
        if frame.skipped > 0 && self.refresh.is_none() && self.graph[origin].paths.is_empty() {
            self.report_too_long(origin, out);
        }
        self.follow_links(out);
    }

    fn learn_lon(
        &mut self,
        now: Duration,
        slot: Slot,
        frame: &Advertisement<'_>,
        out: &mut Outbox,
    ) {
        let (origin, expires) = (&frame.origin, now + frame.origin.lifetime);
        let held = self.graph[slot].lon.as_ref().map(|lon| lon.weight_of(&origin.ports));
        let growth = (frame.links().count() + 1).saturating_sub(held.unwrap_or(0));
        let Some(renamed) =
            self.graph.edit_lon(slot, growth, |lon| lon.update(now, origin, frame.links()))
        else {
            return out.hit(Bound::Links);
        };
        self.graph[slot].expires = expires;
        if held.is_none() {
            self.news = Some(News::Arrival);
        }
        if renamed && !self.graph[slot].paths.is_empty() {
            out.report(Event::PathsChanged(origin.id));
        }
        self.graph.reconcile(slot, &origin.ports, expires, out);
        self.graph.changes.unconfirmed = held.unwrap_or(0) == 0;
        self.follow_links(out);
    }

    /// Offers the way back to each node that the frame has crossed (thesis algorithm 1).
    fn overhear(
        &mut self,
        port: Port,
        frame: &Advertisement<'_>,
        expires: Duration,
        out: &mut Outbox,
    ) {
        let (mut travelled, mut hops) =
            (std::mem::take(&mut self.travelled), std::mem::take(&mut self.candidate));
        travelled.clear();
        travelled.extend(frame.hops());
        hops.clear();
        if has_loop(&travelled) {
            travelled.clear();
        }
        let (mut slot, mut port, mut weight) = (SELF, port, 0);
        for hop in travelled.iter().rev() {
            let link = Adjacency {
                port,
                peer: hop.node,
                peer_port: hop.output,
                cost: hop.cost,
                mtu: None,
            };
            let Some(exit) = self.graph.believe(slot, link, expires, out) else { break };
            hops.push(self.graph.hop(slot, exit));
            (slot, port, weight) = (exit.peer, hop.input, weight + exit.weight());
            // The search will do better for nodes on the way, so one path is enough until then.
            if self.refresh.is_none()
                || hop.node == frame.origin.id
                || self.graph[slot].paths.is_empty()
            {
                self.offer(slot, &hops, weight, out);
            }
        }
        (self.travelled, self.candidate) = (travelled, hops);
    }

    /// Offers the paths to each neighbour of `target`, extended by the last link (thesis 4.2.2).
    fn extend_from_neighbors(&mut self, target: Slot, out: &mut Outbox) {
        let mut hops = std::mem::take(&mut self.candidate);
        for index in 0..self.graph[target].exits.len() {
            let exit = self.graph[target].exits[index];
            let last = self.graph.hop(exit.peer, exit.reversed(target));
            if exit.peer == SELF {
                self.offer(target, &[last], exit.weight(), out);
            }
            for place in 0..self.graph[exit.peer].paths.len() {
                let path = &self.graph[exit.peer].paths[place];
                if path.hops.iter().all(|hop| hop.slot != target) {
                    hops.clear();
                    hops.extend(path.hops());
                    hops.push(last);
                    self.offer(target, &hops, path.weight + exit.weight(), out);
                }
            }
        }
        self.candidate = hops;
    }

    /// Offers a path that was found without the search, which must then look at it again.
    fn offer(&mut self, target: Slot, hops: &[Hop], weight: Weight, out: &mut Outbox) {
        if self.keep(target, hops, weight, out)
            && let Some(refresh) = &mut self.refresh
        {
            refresh.outdate();
        }
    }
}

/// Whether a node occurs twice. Honest relays rule that out, but the wire is not trusted.
fn has_loop(hops: &[control::Hop]) -> bool {
    let mut ids: SmallVec<[NodeId; 32]> = hops.iter().map(|hop| hop.node).collect();
    ids.sort_unstable();
    ids.windows(2).any(|pair| pair[0] == pair[1])
}
