//! The path cache of an edge: learning paths from advertisements, and dropping those that fail.

use std::time::Duration;

use smallvec::SmallVec;

use super::graph::{Changes, Graph, SELF, Slot};
use super::lon::Age;
use super::outbox::Outbox;
use super::path::fits_in_frame;
use super::refresh::{Refresh, SLICE};
use super::selection::Overlap;
use super::{Bound, Config, Destination, Event, Hop, Refine};
use crate::wire::control::{self, Advertisement, Link};
use crate::wire::{NodeId, Port};

/// How long a destination keeps its priority after traffic was last reported.
const BUSY_FOR: Duration = Duration::from_secs(10);

const EVERY_PORT: std::ops::RangeInclusive<Port> = 0..=Port::MAX;

/// What has happened to the cache since the router last asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum News {
    Change,
    /// A node's first advertisement.
    Arrival,
}

#[derive(Debug)]
pub(super) struct Cache {
    graph: Graph,
    refine: Refine,
    limit: usize,
    overlap: Overlap,
    /// Only with [`Refine::Exact`].
    refresh: Option<Refresh>,
    news: Option<News>,
    /// Links have changed since the fabric was last asked to advertise.
    links_changed: bool,
    /// Buffers, kept to spare an allocation for each frame.
    travelled: Vec<control::Hop>,
    candidate: Vec<Hop>,
}

impl Cache {
    pub fn new(config: &Config) -> Self {
        Self {
            graph: Graph::new(config.id, config.seed),
            refine: config.refine,
            limit: config.paths,
            overlap: Overlap::new(config.disjoint),
            refresh: (config.refine == Refine::Exact).then(|| Refresh::new(config)),
            news: None,
            links_changed: false,
            travelled: Vec::new(),
            candidate: Vec::new(),
        }
    }

    pub fn destinations(&self) -> impl Iterator<Item = Destination<'_>> {
        self.graph.nodes().filter_map(|node| node.destination())
    }

    pub fn destination(&self, id: NodeId) -> Option<Destination<'_>> {
        self.graph[self.graph.slot(id)?].destination()
    }

    pub fn name_of(&self, id: NodeId) -> Option<&str> {
        Some(&self.graph[self.graph.slot(id)?].lon.as_ref()?.name)
    }

    pub fn nodes(&self) -> u32 {
        self.graph.size()
    }

    pub fn take_news(&mut self) -> Option<News> {
        self.news.take()
    }

    pub fn deadline(&self) -> Duration {
        self.refresh.as_ref().map_or(Duration::MAX, Refresh::deadline)
    }

    pub fn prioritize(&mut self, now: Duration, id: NodeId) {
        if let (Some(slot), Some(refresh)) = (self.graph.slot(id), &mut self.refresh) {
            self.graph[slot].busy_until = now + BUSY_FOR;
            refresh.prioritize(&self.graph, slot);
        }
    }

    /// Does one slice of the search for optimal paths.
    pub fn advance(&mut self, now: Duration, out: &mut Outbox) {
        let mut budget = SLICE;
        while let Some(refresh) = &mut self.refresh
            && let Some(better) = refresh.work(now, &mut self.graph, &mut budget)
        {
            self.keep(better.target, &better.hops, better.cost, out);
        }
    }

    pub fn set_own_links(
        &mut self,
        links: impl Iterator<Item = Link>,
        expires: Duration,
        out: &mut Outbox,
    ) {
        self.graph.edit_lon(SELF, 0, |lon| lon.set_links(links));
        self.graph.reconcile(SELF, &EVERY_PORT, expires, out);
        self.follow_links(out);
    }

    pub fn link_failed(&mut self, id: NodeId, port: Port, out: &mut Outbox) {
        // Our own links follow our hellos, which are never behind a returned frame.
        let Some(slot) = self.graph.slot(id).filter(|&slot| slot != SELF) else { return };
        if self.graph.disconnect(slot, port) && self.graph[slot].lon.is_some() {
            self.graph.edit_lon(slot, 0, |lon| lon.withdraw(port));
        }
        self.follow_links(out);
    }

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
        let (mut slot, mut port, mut cost) = (SELF, port, 0);
        for hop in travelled.iter().rev() {
            let link = Link { port, peer: hop.node, peer_port: hop.output, cost: hop.cost };
            let Some(arc) = self.graph.believe(slot, link, expires, out) else { break };
            hops.push(self.graph.hop(slot, arc));
            (slot, port, cost) = (arc.peer, hop.input, cost + u64::from(arc.cost));
            // The search will do better for nodes on the way, so one path is enough until then.
            if self.refresh.is_none()
                || hop.node == frame.origin.id
                || self.graph[slot].paths.is_empty()
            {
                self.offer(slot, &hops, cost, out);
            }
        }
        (self.travelled, self.candidate) = (travelled, hops);
    }

    /// Offers the paths to each neighbour of `target`, extended by the last link (thesis 4.2.2).
    fn extend_from_neighbors(&mut self, target: Slot, out: &mut Outbox) {
        let mut hops = std::mem::take(&mut self.candidate);
        for index in 0..self.graph[target].arcs.len() {
            let arc = self.graph[target].arcs[index];
            let last = self.graph.hop(arc.peer, arc.reversed(target));
            if arc.peer == SELF {
                self.offer(target, &[last], arc.cost.into(), out);
            }
            for place in 0..self.graph[arc.peer].paths.len() {
                let path = &self.graph[arc.peer].paths[place];
                if path.hops.iter().all(|hop| hop.slot != target) {
                    hops.clear();
                    hops.extend(path.hops());
                    hops.push(last);
                    self.offer(target, &hops, path.cost + u64::from(arc.cost), out);
                }
            }
        }
        self.candidate = hops;
    }

    /// Offers a path that was found without the search, which must then look at it again.
    fn offer(&mut self, target: Slot, hops: &[Hop], cost: u64, out: &mut Outbox) {
        if self.keep(target, hops, cost, out)
            && let Some(refresh) = &mut self.refresh
        {
            refresh.outdate();
        }
    }

    fn keep(&mut self, target: Slot, hops: &[Hop], cost: u64, out: &mut Outbox) -> bool {
        if !fits_in_frame(hops) {
            self.report_too_long(target, out);
            return false;
        }
        let node = &mut self.graph[target];
        let kept = self.overlap.offer(&mut node.paths, self.limit, hops, cost);
        if kept {
            self.report_change(target, out);
        }
        kept
    }

    /// Brings the paths in line with the links that have come and gone.
    fn follow_links(&mut self, out: &mut Outbox) {
        let mut changes = std::mem::take(&mut self.graph.changes);
        if !changes.added && changes.removed.is_empty() {
            return;
        }
        self.links_changed = true;
        self.news = self.news.max(Some(News::Change));
        match &mut self.refresh {
            Some(refresh) if changes.removed.is_empty() => refresh.outdate(),
            Some(refresh) => refresh.restart(),
            None => {}
        }
        if !changes.removed.is_empty() {
            changes.removed.sort_unstable();
            (0..self.graph.size()).for_each(|slot| self.drop_paths(slot, &changes, out));
        }
    }

    fn drop_paths(&mut self, target: Slot, changes: &Changes, out: &mut Outbox) {
        let removed = &changes.removed;
        let is_broken = |path: &super::Path| {
            path.hops.iter().any(|hop| removed.binary_search(&(hop.slot, hop.output)).is_ok())
        };
        let paths = &mut self.graph[target].paths;
        let Some(first_broken) = paths.iter().position(is_broken) else { return };
        paths.retain(|path| !is_broken(path));
        self.overlap.sort(paths);
        out.counters.failovers += u64::from(first_broken == 0 && !changes.unconfirmed);
        self.report_change(target, out);
    }

    fn report_change(&mut self, target: Slot, out: &mut Outbox) {
        self.news = self.news.max(Some(News::Change));
        let node = &self.graph[target];
        if node.lon.is_some() {
            out.counters.path_changes += 1;
            out.report(Event::PathsChanged(node.id));
        }
    }

    fn report_too_long(&mut self, target: Slot, out: &mut Outbox) {
        out.hit(Bound::PathLength);
        let node = &mut self.graph[target];
        if !std::mem::replace(&mut node.reported_too_long, true) {
            out.report(Event::PathTooLong(node.id));
        }
    }

    /// Whether advertisements from the whole fabric would improve the cache.
    pub fn has_holes(&mut self) -> bool {
        // Without the search, only floods find the paths that a change of links calls for.
        let mut holes = std::mem::take(&mut self.links_changed) && self.refresh.is_none();
        for slot in 0..self.graph.size() {
            let node = &mut self.graph[slot];
            match &mut node.lon {
                None => holes |= !node.arcs.is_empty(),
                // Out of reach, its floods do not get here. Should it return, we must ask.
                Some(lon) if slot != SELF && node.paths.is_empty() => lon.suspect = true,
                Some(lon) => holes |= lon.suspect || lon.degree() != node.arcs.len(),
            }
        }
        holes
    }

    /// Forgets the nodes that have been silent for too long.
    pub fn expire(&mut self, now: Duration, out: &mut Outbox) {
        let expired: Vec<Slot> =
            (0..self.graph.size()).filter(|&slot| now >= self.graph[slot].expires).collect();
        for &slot in &expired {
            while let Some(arc) = self.graph[slot].arcs.last() {
                self.graph.disconnect(slot, arc.port);
            }
        }
        self.follow_links(out);
        expired.into_iter().for_each(|slot| self.graph.vacate(slot));
    }
}

/// Whether a node occurs twice. Honest relays rule that out, but the wire is not trusted.
fn has_loop(hops: &[control::Hop]) -> bool {
    let mut ids: SmallVec<[NodeId; 32]> = hops.iter().map(|hop| hop.node).collect();
    ids.sort_unstable();
    ids.windows(2).any(|pair| pair[0] == pair[1])
}
