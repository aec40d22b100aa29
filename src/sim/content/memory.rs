//! How much memory a run needs.

use super::routes::Routes;
use super::{Error, Originals, Popularity, Setup, Uplink};
use crate::content::Strategy;
use crate::sys::available_memory;
use crate::topology::Topology;

// The bytes that one of each takes, with the slack of tables that grow by doubling.
const STORED_CHUNK: f64 = 100.0;
const NODE: f64 = 3000.0;
const LINK: f64 = 250.0;
const ROUTE: f64 = 220.0;
const PREFIX: f64 = 250.0;
/// With its copies in a report and in the merge.
const COUNTER: f64 = 200.0;
const HEAD_PAIR: f64 = 16.0;
const PATH_HOP: f64 = 8.0;
/// What a node remembers of its searches, and of the floods that passed it.
const SEARCHES: f64 = 37_000.0;

impl Setup {
    /// About how many bytes the run takes once its stores are full.
    pub fn memory(&self, topology: &Topology) -> u64 {
        self.needs(topology).iter().map(|(bytes, _)| bytes).sum::<f64>() as u64
    }

    pub(super) fn check_memory(&self, topology: &Topology) -> Result<(), Error> {
        let (needed, available) = (self.memory(topology), available_memory());
        if needed <= available {
            return Ok(());
        }
        let largest = self.needs(topology).into_iter().max_by(|a, b| a.0.total_cmp(&b.0));
        Err(Error::Refused(format!(
            "this needs about {:.1} GB of memory, most of it for {}, and {:.1} GB is available",
            needed as f64 / 1e9,
            largest.map_or("", |(_, purpose)| purpose),
            available as f64 / 1e9,
        )))
    }

    fn needs(&self, topology: &Topology) -> [(f64, &'static str); 6] {
        let (nodes, clients) = (topology.node_count() as f64, self.clients.len() as f64);
        let repositories = self.repositories.len() as f64;
        let chunks: f64 = self.all_stores().map(|store| self.filled(store) as f64).sum();
        let destinations = if self.addresses_stores() { nodes } else { repositories };
        let prefixes = if self.originals == Originals::Everywhere { 1.0 } else { repositories };
        let slots = |share: f64| self.filled((share * chunks) as u64) as f64;
        let counters = match (self.strategy, self.popularity) {
            (Strategy::Optimal, Popularity::Known) => slots(1.0),
            (Strategy::Optimal, _) => slots(1.5) * (clients.min(nodes) + 1.0),
            _ => 0.0,
        };
        let searches = match self.strategy {
            Strategy::Multipath(_) => SEARCHES + repositories * self.two_paths(topology) * PATH_HOP,
            Strategy::FloodRequests(_) | Strategy::FloodProbes(_) => SEARCHES,
            _ => 0.0,
        };
        [
            (clients.min(nodes) * searches, "the paths that each client's node tries"),
            (chunks * STORED_CHUNK, "the stores"),
            (nodes * NODE + topology.link_count() as f64 * LINK, "the map"),
            (nodes * (destinations * ROUTE + prefixes * PREFIX), "the routes between nodes"),
            (counters * COUNTER, "the popularity counters"),
            (self.head as f64 * clients * HEAD_PAIR, "the stretch of each content and client"),
        ]
    }

    /// About how many hops two paths to a repository have together.
    fn two_paths(&self, topology: &Topology) -> f64 {
        let routes = Routes::new(topology, self.metric);
        self.repositories.first().map_or(0.0, |&node| 2.0 * f64::from(routes.most_hops_to(node)))
    }

    /// Whether Interests head for other nodes than those of repositories.
    pub(super) fn addresses_stores(&self) -> bool {
        !matches!(self.strategy, Strategy::OnPath | Strategy::Multipath(_))
    }

    /// The size of each node's store, and then the gateway's.
    pub(super) fn all_stores(&self) -> impl Iterator<Item = u64> {
        let gateway = match self.uplink {
            Uplink::Satellite(satellite) => Some(satellite.gateway_store),
            _ => None,
        };
        self.stores.iter().copied().chain(gateway)
    }

    /// The chunks that a store of this size comes to hold.
    pub(super) fn filled(&self, store: u64) -> u64 {
        store.min(self.catalog_chunks.unwrap_or(u64::MAX))
    }
}
