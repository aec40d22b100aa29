//! Components and diameter, by breadth-first search.

use std::cmp::Reverse;
use std::mem;

use rayon::prelude::*;

use super::Topology;

/// Searches that share one pass, a bit of a word each.
const LANES: usize = u64::BITS as usize;

/// A node that a search reached.
#[derive(Clone, Copy)]
struct Visit {
    node: usize,
    hops: usize,
    /// The index of the visit that led here.
    from: usize,
}

impl Topology {
    /// The sets of nodes that can reach each other, largest first, each in ascending order.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.node_count()];
        let mut components = Vec::new();
        for start in 0..self.node_count() {
            if !seen[start] {
                let visits = self.search(start, &mut seen);
                let mut nodes: Vec<_> = visits.iter().map(|visit| visit.node).collect();
                nodes.sort_unstable();
                components.push(nodes);
            }
        }
        components.sort_by_key(|nodes| Reverse(nodes.len()));
        components
    }

    /// The most hops on a shortest path between two nodes that can reach each other.
    pub fn diameter(&self) -> usize {
        let mut seen = vec![false; self.node_count()];
        self.components()
            .iter()
            .fold(0, |longest, component| self.diameter_around(component[0], longest, &mut seen))
    }

    /// The diameter of one component, or `longest` if that is more.
    ///
    /// Nodes within `h` hops of a centre are within `2h` of each other, so only the nodes far
    /// from it need a search of their own.
    fn diameter_around(&self, start: usize, longest: usize, seen: &mut [bool]) -> usize {
        let mut sweep = |start| {
            let visits = self.search(start, seen);
            visits.iter().for_each(|visit| seen[visit.node] = false);
            (visits[visits.len() - 1], visits)
        };
        let (far, _) = sweep(start);
        let (farther, visits) = sweep(far.node);
        let mut longest = longest.max(farther.hops);
        if self.symmetric {
            return longest;
        }
        let centre = (0..farther.hops / 2).fold(farther, |visit, _| visits[visit.from]);
        let (_, visits) = sweep(centre.node);
        for rim in visits.rchunks(LANES * rayon::current_num_threads()) {
            if longest >= (2 * rim[rim.len() - 1].hops).min(visits.len() - 1) {
                break;
            }
            let reaches = rim.par_chunks(LANES).map(|starts| self.farthest_from(starts));
            longest = longest.max(reaches.max().unwrap_or(0));
        }
        longest
    }

    /// Visits what `start` reaches, nearest first.
    fn search(&self, start: usize, seen: &mut [bool]) -> Vec<Visit> {
        let mut visits = vec![Visit { node: start, hops: 0, from: 0 }];
        seen[start] = true;
        let mut from = 0;
        while let Some(&Visit { node, hops, .. }) = visits.get(from) {
            for peer in self.ports(node) {
                if !mem::replace(&mut seen[peer.node()], true) {
                    visits.push(Visit { node: peer.node(), hops: hops + 1, from });
                }
            }
            from += 1;
        }
        visits
    }

    /// The most hops from any of up to [`LANES`] nodes to anything that it reaches.
    fn farthest_from(&self, starts: &[Visit]) -> usize {
        // Per node: the searches that have reached it, and those that did in this step.
        let mut lanes = vec![(0u64, 0u64); self.node_count()];
        let mut frontier = Vec::new();
        for (lane, start) in starts.iter().enumerate() {
            lanes[start.node].0 = 1 << lane;
            frontier.push((start.node, 1 << lane));
        }
        let mut reached = Vec::new();
        let mut hops = 0;
        loop {
            for (node, searches) in frontier.drain(..) {
                for peer in self.ports(node) {
                    let (seen, fresh) = &mut lanes[peer.node()];
                    let new = searches & !*seen;
                    if new != 0 && *fresh == 0 {
                        reached.push(peer.node());
                    }
                    *seen |= new;
                    *fresh |= new;
                }
            }
            if reached.is_empty() {
                return hops;
            }
            frontier.extend(reached.drain(..).map(|node| (node, mem::take(&mut lanes[node].1))));
            hops += 1;
        }
    }
}
