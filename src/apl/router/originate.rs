//! A router's own advertisements.

use std::iter::repeat_n;
use std::time::Duration;

use super::Router;
use crate::apl::Refine;
use crate::wire::control::{self, Adjacency, Flags, Origin};

impl Router {
    pub(super) fn advertisement_deadline(&self) -> Duration {
        if self.config.staged {
            return Duration::MAX;
        }
        let review = self.caching.as_ref().map_or(Duration::MAX, |it| it.solicitor.deadline());
        self.schedule.deadline().min(review).min(self.challenge)
    }

    pub(super) fn advertise_if_due(&mut self) {
        let (now, nodes) = (self.now, self.fabric_size());
        if now >= self.challenge {
            self.challenge = Duration::MAX;
            self.schedule.request(now);
        }
        if let Some(caching) = &mut self.caching
            && now >= caching.solicitor.deadline()
            && caching.solicitor.conclude(now, nodes, caching.cache.has_holes(), &mut self.rng)
        {
            caching.solicit = true;
            self.schedule.request(now);
        }
        if now < self.schedule.deadline() {
            return;
        }
        if !self.schedule.is_urgent() && self.floods.is_busy(now) {
            self.schedule.defer(now, &mut self.rng);
        } else {
            let plain = self.schedule.send(now, nodes, &mut self.rng);
            self.advertise(plain);
        }
    }

    /// Starts a flood, or several if our list of neighbours needs more than one frame.
    pub(crate) fn advertise(&mut self, plain: bool) {
        let links: Vec<Adjacency> = self.neighbors.links().collect();
        if links.is_empty() {
            return;
        }
        let config = &self.config;
        let flags = Flags {
            edge: config.edge,
            solicit: self.caching.as_mut().is_some_and(|it| std::mem::take(&mut it.solicit)),
            greedy: config.refine != Refine::Exact,
            plain,
            duplicate: self.duplicates.contains(config.id),
        };
        self.sequence = self.sequence.wrapping_add(1);
        self.out.counters.advertisements += 1;
        let per_frame = control::links_per_frame(config.max_frame_len, config.capabilities);
        for ports in self.neighbors.ranges(per_frame) {
            let origin = Origin {
                id: config.id,
                boot: self.boot,
                sequence: self.sequence,
                lifetime: config.lifetime(),
                ports,
                flags,
                name: &config.name,
                capabilities: config.capabilities,
            };
            let listed: Vec<Adjacency> =
                links.iter().copied().filter(|link| origin.ports.contains(&link.port)).collect();
            for (port, neighbor) in self.neighbors.iter() {
                let bytes = origin.encode(&listed, port, neighbor.cost);
                repeat_n(bytes, neighbor.redundancy()).for_each(|copy| self.out.send(port, copy));
            }
        }
    }
}
