//! The path cache of an edge: keeping the best paths, and following the links that they cross.

mod learn;

use std::time::Duration;

use super::graph::{Changes, Graph, SELF};
use super::known_node::Exit;
use super::outbox::Outbox;
use super::path::{Weight, fits_in_frame};
use super::refresh::{Refresh, SLICE};
use super::selection::Overlap;
use super::{Bound, Config, Destination, Event, Hop, Path, Refine, Slot, Surveyed};
use crate::wire::control::{self, Adjacency};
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
            graph: Graph::new(config),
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

    pub fn survey(&self, slot: Slot) -> Option<Surveyed> {
        self.graph.survey(slot)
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
            self.keep(better.target, &better.hops, better.weight, out);
        }
    }

    pub fn set_own_links(
        &mut self,
        links: impl Iterator<Item = Adjacency>,
        expires: Duration,
        out: &mut Outbox,
    ) {
        self.graph.edit_lon(SELF, 0, |lon| lon.set_links(links));
        self.graph.reconcile(SELF, &EVERY_PORT, expires, out);
        self.follow_links(out);
    }

    pub fn set_wanted_mtu(&mut self, mtu: u16, out: &mut Outbox) {
        self.graph.set_wanted_mtu(mtu);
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

    fn keep(&mut self, target: Slot, hops: &[Hop], weight: Weight, out: &mut Outbox) -> bool {
        if !fits_in_frame(hops) {
            self.report_too_long(target, out);
            return false;
        }
        let node = &mut self.graph[target];
        let kept = self.overlap.offer(&mut node.paths, self.limit, hops, weight);
        if kept {
            self.appraise_paths(target);
            self.report_change(target, out);
        }
        kept
    }

    /// Brings the paths in line with the links that have come, gone and changed.
    fn follow_links(&mut self, out: &mut Outbox) {
        let mut changes = std::mem::take(&mut self.graph.changes);
        let upheaval = changes.reweighed || !changes.removed.is_empty();
        if upheaval || changes.added {
            self.links_changed = true;
            self.news = self.news.max(Some(News::Change));
            match &mut self.refresh {
                Some(refresh) if upheaval => refresh.restart(),
                Some(refresh) => refresh.outdate(),
                None => {}
            }
        }
        if !changes.removed.is_empty() {
            changes.removed.sort_unstable();
            (0..self.graph.size()).for_each(|slot| self.drop_paths(slot, &changes, out));
        }
        if !changes.revised.is_empty() {
            changes.revised.sort_unstable();
            for slot in 0..self.graph.size() {
                let mut paths = self.graph[slot].paths.iter();
                if paths.any(|path| crosses(path, &changes.revised)) && self.appraise_paths(slot) {
                    self.overlap.sort(&mut self.graph[slot].paths);
                    self.report_change(slot, out);
                }
            }
        }
    }

    /// Gives each path to `target` the weight and the MTU of its links. True if any has changed.
    fn appraise_paths(&mut self, target: Slot) -> bool {
        let (mut paths, mut changed) = (std::mem::take(&mut self.graph[target].paths), false);
        for path in &mut paths {
            let former = (path.weight, path.mtu, path.is_measured);
            path.weight = self.graph.exits_of(&path.hops).map(Exit::weight).sum();
            path.mtu = self.graph.exits_of(&path.hops).filter_map(|exit| exit.mtu).min();
            path.is_measured = self.graph.exits_of(&path.hops).all(|exit| exit.mtu.is_some());
            changed |= former != (path.weight, path.mtu, path.is_measured);
        }
        self.graph[target].paths = paths;
        changed
    }

    fn drop_paths(&mut self, target: Slot, changes: &Changes, out: &mut Outbox) {
        let is_broken = |path: &Path| crosses(path, &changes.removed);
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
                None => holes |= !node.exits.is_empty(),
                // Out of reach, its floods do not get here. Should it return, we must ask.
                Some(lon) if slot != SELF && node.paths.is_empty() => lon.suspect = true,
                Some(lon) => holes |= lon.suspect || lon.degree() != node.exits.len(),
            }
        }
        holes
    }

    /// Forgets the nodes that have been silent for too long.
    pub fn expire(&mut self, now: Duration, out: &mut Outbox) {
        let expired: Vec<Slot> =
            (0..self.graph.size()).filter(|&slot| now >= self.graph[slot].expires).collect();
        for &slot in &expired {
            while let Some(exit) = self.graph[slot].exits.last() {
                self.graph.disconnect(slot, exit.port);
            }
        }
        self.follow_links(out);
        expired.into_iter().for_each(|slot| self.graph.vacate(slot));
    }
}

/// Whether `path` leaves by one of the sorted `ends`.
fn crosses(path: &Path, ends: &[(Slot, Port)]) -> bool {
    path.hops.iter().any(|hop| ends.binary_search(&(hop.slot, hop.output)).is_ok())
}
