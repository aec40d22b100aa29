//! The best paths of a topology, found with full knowledge of it.
//!
//! Nothing here comes from `apl`, so that a mistake there cannot hide behind the same one here.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::topology::Topology;

/// How a path compares with a primary. The fields are in order of importance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing {
    pub shared_links: u32,
    pub shared_nodes: u32,
    pub cost: u64,
}

/// A path as the topology's numbers.
#[derive(Clone, Debug, Default)]
pub(super) struct Walk {
    /// Both ends included.
    pub nodes: Vec<usize>,
    pub links: Vec<usize>,
    pub cost: u64,
}

impl Walk {
    pub fn transit_nodes(&self) -> &[usize] {
        &self.nodes[1..self.nodes.len() - 1]
    }

    pub fn against(&self, primary: &Self) -> Standing {
        let common = |ours: &[usize], theirs: &[usize]| {
            ours.iter().filter(|item| theirs.contains(item)).count() as u32
        };
        Standing {
            shared_links: common(&self.links, &primary.links),
            shared_nodes: common(self.transit_nodes(), primary.transit_nodes()),
            cost: self.cost,
        }
    }
}

/// A standing, the low bits of the distance that is left, and a node, in one number, since that
/// compares without a branch. A map has under 2^20 nodes, and so a standing costs under 2^40.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Lead(u128);

impl Lead {
    fn new(
        Standing { shared_links, shared_nodes, cost }: Standing,
        left: u64,
        node: usize,
    ) -> Self {
        let shared = u128::from(shared_links) << 20 | u128::from(shared_nodes);
        Self(
            shared << 88
                | u128::from(cost) << 48
                | u128::from(left % (1 << 28)) << 20
                | node as u128,
        )
    }

    fn open(self) -> (Standing, usize) {
        let field = |shift: u32, bits: u32| (self.0 >> shift) as u64 % (1 << bits);
        let [shared_links, shared_nodes] = [108, 88].map(|shift| field(shift, 20) as u32);
        (Standing { shared_links, shared_nodes, cost: field(48, 40) }, field(0, 20) as usize)
    }
}

/// Answers questions about the paths to one destination at a time.
pub(super) struct Oracle<'a> {
    topology: &'a Topology,
    /// By link; `None` where it is out of use.
    costs: &'a [Option<u32>],
    destination: usize,
    distances: Vec<Option<u64>>,
    /// Each entry holds the number of the last question that marked it.
    question: u64,
    settled: Vec<u64>,
    primary_nodes: Vec<u64>,
    primary_links: Vec<u64>,
}

impl<'a> Oracle<'a> {
    pub fn new(topology: &'a Topology, costs: &'a [Option<u32>], destination: usize) -> Self {
        let nodes = topology.node_count();
        let mut oracle = Self {
            topology,
            costs,
            destination,
            distances: vec![None; nodes],
            question: 0,
            settled: vec![0; nodes],
            primary_nodes: vec![0; nodes],
            primary_links: vec![0; topology.link_count()],
        };
        let mut open = BinaryHeap::from([Reverse((0, destination))]);
        while let Some(Reverse((distance, node))) = open.pop() {
            if oracle.distances[node].is_none() {
                oracle.distances[node] = Some(distance);
                let onward = oracle.exits(node).filter(|exit| oracle.distances[exit.0].is_none());
                open.extend(onward.map(|(next, _, cost)| Reverse((distance + cost, next))));
            }
        }
        oracle
    }

    /// The cost of the cheapest path from `source`, if there is any.
    pub fn distance(&self, source: usize) -> Option<u64> {
        self.distances[source]
    }

    /// The standing of the best secondary for `primary`, or `None` if there is no other path.
    /// Shared nodes count only if `avoid_nodes`, and are 0 otherwise. It is quicker when one
    /// secondary's is `known`, as it then looks only for better ones.
    pub fn best_secondary(
        &mut self,
        primary: &Walk,
        avoid_nodes: bool,
        known: Option<Standing>,
    ) -> Option<Standing> {
        self.question += 1;
        let mark = self.question;
        primary.links.iter().for_each(|&link| self.primary_links[link] = mark);
        if avoid_nodes {
            primary.transit_nodes().iter().for_each(|&node| self.primary_nodes[node] = mark);
        }
        // A*: a standing's cost includes the distance that is left.
        let source = primary.nodes[0];
        let left = self.distance(source)?;
        let start = Standing { cost: left, ..Standing::default() };
        let mut open = BinaryHeap::with_capacity(64);
        open.push(Reverse(Lead::new(start, left, source)));
        while let Some((standing, node)) = open.pop().map(|Reverse(lead)| lead.open()) {
            if node == self.destination {
                // Only the primary itself has all of the primary's links.
                return ((standing.shared_links as usize) < primary.links.len())
                    .then_some(standing);
            }
            if std::mem::replace(&mut self.settled[node], mark) == mark {
                continue;
            }
            let left = self.distance(node)?;
            for (next, link, cost) in self.exits(node).filter(|exit| self.settled[exit.0] != mark) {
                let then_left = self.distance(next)?;
                let then = Standing {
                    shared_links: standing.shared_links
                        + u32::from(self.primary_links[link] == mark),
                    shared_nodes: standing.shared_nodes
                        + u32::from(self.primary_nodes[next] == mark),
                    cost: standing.cost - left + cost + then_left,
                };
                if known.is_none_or(|known| then < known) {
                    open.push(Reverse(Lead::new(then, then_left, next)));
                }
            }
        }
        known
    }

    /// The far node, the link and the cost of each usable link of `node`.
    fn exits(&self, node: usize) -> impl Iterator<Item = (usize, usize, u64)> {
        let peers = self.topology.ports(node).iter();
        peers.filter_map(|peer| Some((peer.node(), peer.link(), self.costs[peer.link()]?.into())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every loop-free path that continues `walk` to `end`.
    fn every_path(
        topology: &Topology,
        costs: &[Option<u32>],
        walk: &Walk,
        end: usize,
    ) -> Vec<Walk> {
        let here = walk.nodes[walk.nodes.len() - 1];
        if here == end {
            return vec![walk.clone()];
        }
        let onward = topology.ports(here).iter().filter(|peer| !walk.nodes.contains(&peer.node()));
        let paths = onward.flat_map(|peer| {
            let mut longer = walk.clone();
            longer.nodes.push(peer.node());
            longer.links.push(peer.link());
            longer.cost += u64::from(costs[peer.link()].unwrap());
            every_path(topology, costs, &longer, end)
        });
        paths.collect()
    }

    #[test]
    fn the_oracle_agrees_with_trying_every_path() {
        for seed in 0..60 {
            let topology =
                Topology::load_seeded(["random:8:2", "random:8:3"][seed % 2], seed as u64).unwrap();
            let costs: Vec<_> =
                (0..topology.link_count()).map(|link| Some((link * seed % 5 + 1) as u32)).collect();
            let mut oracle = Oracle::new(&topology, &costs, 7);
            let paths =
                every_path(&topology, &costs, &Walk { nodes: vec![0], ..Walk::default() }, 7);
            assert_eq!(oracle.distance(0), paths.iter().map(|path| path.cost).min());
            for (primary, avoid_nodes) in
                paths.iter().flat_map(|path| [(path, false), (path, true)])
            {
                let others = paths.iter().filter(|path| path.links != primary.links);
                let best = others.map(|path| path.against(primary)).map(|standing| Standing {
                    shared_nodes: standing.shared_nodes * u32::from(avoid_nodes),
                    ..standing
                });
                for known in best.clone().map(Some).chain([None]) {
                    let found = oracle.best_secondary(primary, avoid_nodes, known);
                    assert_eq!(found, best.clone().min(), "seed {seed}");
                }
            }
        }
    }
}
