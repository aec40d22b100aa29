//! Holding the routers' paths against the oracle's.

use rayon::prelude::*;

use super::Scenario;
use super::measures::Measures;
use super::network::{Network, id_of};
use super::oracle::{Oracle, Standing, Walk};
use crate::apl::{Disjoint, Path};

/// The traffic of one pair. Any number of paths up to 8 divides it.
const PAIR_LOAD: u64 = 840;

/// The work is always cut into this many pieces, so that sums do not depend on the core count.
const PIECES: usize = 64;

struct Judge<'a> {
    network: &'a Network<'a>,
    scenario: &'a Scenario,
    /// By link; `None` where it is out of use.
    costs: Vec<Option<u32>>,
}

/// What some pairs add up to.
#[derive(Default)]
struct Sheet {
    measures: Measures,
    /// The traffic on each direction of each link that has any.
    loads: foldhash::HashMap<(usize, bool), u64>,
}

impl Network<'_> {
    /// Scores the paths from each of `sources` to each of `destinations`, on the links that work.
    pub fn score(
        &self,
        scenario: &Scenario,
        sources: &[usize],
        destinations: &[usize],
    ) -> Measures {
        let costs = self.topology().links().iter().enumerate().map(|(index, link)| {
            let mapped = if scenario.real_costs { link.cost() } else { 1 };
            self.is_usable(index).then(|| self.cost_as_set_up(index).unwrap_or(mapped))
        });
        let judge = Judge { network: self, scenario, costs: costs.collect() };
        let pieces = destinations.par_chunks(destinations.len().div_ceil(PIECES).max(1));
        let sheets: Vec<Sheet> = pieces.map(|piece| judge.score(sources, piece)).collect();
        let mut total = Sheet::default();
        for sheet in sheets {
            total.measures.merge(&sheet.measures);
            sheet
                .loads
                .into_iter()
                .for_each(|(link, load)| *total.loads.entry(link).or_default() += load);
        }
        if let Some(&busiest) = total.loads.values().max() {
            let traffic = total.measures.pairs() * PAIR_LOAD;
            total.measures.busiest_link.add(busiest as f64 / traffic as f64);
        }
        total.measures
    }
}

impl Judge<'_> {
    fn score(&self, sources: &[usize], destinations: &[usize]) -> Sheet {
        let mut sheet = Sheet::default();
        for &destination in destinations {
            let mut oracle = Oracle::new(self.network.topology(), &self.costs, destination);
            for &source in sources.iter().filter(|&&source| source != destination) {
                self.score_pair(source, destination, &mut oracle, &mut sheet);
            }
        }
        sheet
    }

    fn score_pair(
        &self,
        source: usize,
        destination: usize,
        oracle: &mut Oracle<'_>,
        sheet: &mut Sheet,
    ) {
        let known = self.network.router(source).and_then(|it| it.destination(id_of(destination)));
        let paths = known.map_or(&[][..], |known| known.paths());
        let walks: Vec<Walk> =
            paths.iter().filter_map(|path| self.follow(source, path, destination)).collect();
        let measures = &mut sheet.measures;
        measures.broken_paths += (paths.len() - walks.len()) as u64;
        let Some(distance) = oracle.distance(source) else { return };

        let (primary, secondary) = (walks.first(), walks.get(1));
        measures.paths.add(walks.len() as f64);
        measures.primary_connected.count(primary.is_some());
        measures.secondary_connected.count(secondary.is_some());
        measures.primary_optimal.count(primary.is_some_and(|primary| primary.cost == distance));
        let Some(primary) = primary else { return measures.secondary_optimal.count(false) };
        if primary.cost != distance {
            measures.primary_stretch.add(primary.cost as f64 / distance as f64);
        }
        self.score_secondary(primary, secondary, oracle, measures);

        let used = if self.scenario.spread { &walks[..] } else { &walks[..1] };
        let mean_cost = used.iter().map(|walk| walk.cost as f64).sum::<f64>() / used.len() as f64;
        measures.traffic_stretch.add(mean_cost / distance as f64);
        for walk in used {
            for (&link, ends) in walk.links.iter().zip(walk.nodes.windows(2)) {
                *sheet.loads.entry((link, ends[0] < ends[1])).or_default() +=
                    PAIR_LOAD / used.len() as u64;
            }
        }
    }

    fn score_secondary(
        &self,
        primary: &Walk,
        secondary: Option<&Walk>,
        oracle: &mut Oracle<'_>,
        measures: &mut Measures,
    ) {
        let avoid_nodes = self.scenario.disjoint == Disjoint::Nodes;
        let found = secondary.map(|secondary| secondary.against(primary));
        let ranked = found
            .map(|found| if avoid_nodes { found } else { Standing { shared_nodes: 0, ..found } });
        // A copy of the primary is no secondary.
        let known = ranked.filter(|it| (it.shared_links as usize) < primary.links.len());
        let best = oracle.best_secondary(primary, avoid_nodes, known);
        measures.secondary_optimal.count(ranked == best);
        if let (Some(secondary), Some(found), Some(best)) = (secondary, found, best)
            && ranked != Some(best)
        {
            measures.shared_links.add(found.shared_links.into());
            measures.shared_nodes.add(found.shared_nodes.into());
            measures.secondary_stretch.add(found.cost as f64 / best.cost as f64);
            for (position, link) in (1..).zip(&primary.links) {
                if secondary.links.contains(link) {
                    *measures.overlaps.entry((primary.links.len(), position)).or_default() += 1;
                }
            }
        }
    }

    /// Where a frame on `path` would go. `None` unless it is a loop-free way over working links
    /// to `destination`, and all that the router says of it is true.
    fn follow(&self, source: usize, path: &Path, destination: usize) -> Option<Walk> {
        let (mut walk, mut here) = (Walk { nodes: vec![source], ..Walk::default() }, source);
        for hop in path.hops() {
            let socket = self.network.socket_of(here, hop.output())?;
            let peer = self.network.topology().ports(here)[usize::from(socket)];
            if hop.node() != id_of(here)
                || Some(hop.input()) != self.network.port_of(peer.node(), peer.port())
                || walk.nodes.contains(&peer.node())
            {
                return None;
            }
            here = peer.node();
            walk.cost += u64::from(self.costs[peer.link()]?);
            walk.nodes.push(here);
            walk.links.push(peer.link());
        }
        (here == destination && walk.cost == path.cost()).then_some(walk)
    }
}
