//! Components and diameter, by breadth-first search.

use std::cmp::Reverse;
use std::mem;

use rayon::prelude::*;

use super::Topology;

/// Searches that share one pass, a bit of a word each.
const LANES: usize = u64::BITS as usize;

/// Searches that go by turns from the best centre so far and from the node farthest from it.
const SWEEPS: usize = 7;

/// A node that a search reached.
#[derive(Clone, Copy)]
struct Visit {
    node: usize,
    hops: usize,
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
        let mut reach = vec![0; self.node_count()];
        self.components().iter().fold(0, |longest, component| {
            let (visits, found) = self.search_from_centre(component, &mut seen, &mut reach);
            if self.symmetric { found } else { self.diameter_around(&visits, longest.max(found)) }
        })
    }

    /// A search from near the middle of a component, and the longest path seen while finding it.
    ///
    /// `reach` holds each node's distance from the farthest starting point so far.
    fn search_from_centre(
        &self,
        component: &[usize],
        seen: &mut [bool],
        reach: &mut [usize],
    ) -> (Vec<Visit>, usize) {
        let mut visits: Vec<Visit> = Vec::new();
        let mut longest = 0;
        for sweep in 0..SWEEPS {
            let central = component.iter().copied().min_by_key(|&node| reach[node]);
            let remote = visits.last().map(|visit| visit.node).filter(|_| sweep % 2 == 1);
            visits = self.search(remote.or(central).unwrap_or_default(), seen);
            for &Visit { node, hops } in &visits {
                seen[node] = false;
                reach[node] = reach[node].max(hops);
                longest = longest.max(hops);
            }
        }
        (visits, longest)
    }

    /// The diameter of the component that `visits` covers, or `longest` if that is more.
    ///
    /// Nodes within `h` hops of a centre are within `2h` of each other, so only the nodes far
    /// from it need a search of their own.
    fn diameter_around(&self, visits: &[Visit], mut longest: usize) -> usize {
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
        let mut visits = vec![Visit { node: start, hops: 0 }];
        seen[start] = true;
        let mut next = 0;
        while let Some(&Visit { node, hops }) = visits.get(next) {
            for peer in self.ports(node) {
                if !mem::replace(&mut seen[peer.node()], true) {
                    visits.push(Visit { node: peer.node(), hops: hops + 1 });
                }
            }
            next += 1;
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
