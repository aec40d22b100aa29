//! Turning the router's paths into snapshots for the workers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::apl::{self, Router};
use crate::datapath::{Destination, Path, PortState, Shared, Snapshot};
use crate::wire::NodeId;

/// After a snapshot that took some time to build, new paths wait this many times as long.
const REST: u32 = 4;

#[derive(Default)]
pub struct Publisher {
    destinations: HashMap<NodeId, Arc<Destination>>,
    ports: Vec<PortState>,
    has_new_paths: bool,
    not_before: Duration,
    /// Snapshots that a worker may still read. Freeing them is work for this thread.
    retired: Vec<Arc<Snapshot>>,
}

impl Publisher {
    pub fn destinations(&self) -> impl Iterator<Item = &Destination> {
        self.destinations.values().map(Arc::as_ref)
    }

    pub fn is_edge(&self, id: NodeId) -> bool {
        self.destinations.get(&id).is_some_and(|destination| destination.is_edge)
    }

    /// Builds the headers for the router's present paths to `id`.
    pub fn update(&mut self, router: &Router, id: NodeId) {
        self.has_new_paths = true;
        match router.destination(id).and_then(prebuild) {
            Some(destination) => self.destinations.insert(id, Arc::new(destination)),
            None => self.destinations.remove(&id),
        };
    }

    /// Swaps in a new snapshot if anything changed. A change of port never waits.
    pub fn publish(&mut self, now: Duration, ports: Vec<PortState>, shared: &Shared) {
        if now < self.next_deadline() && ports == self.ports {
            return;
        }
        let began = Instant::now();
        self.ports = ports;
        let snapshot = Snapshot::new(self.ports.clone(), self.destinations.values().cloned());
        self.retired.push(shared.snapshot.swap(Arc::new(snapshot)));
        self.retired.retain(|snapshot| Arc::strong_count(snapshot) > 1);
        self.has_new_paths = false;
        self.not_before = now + REST * began.elapsed();
    }

    pub fn next_deadline(&self) -> Duration {
        if self.has_new_paths { self.not_before } else { Duration::MAX }
    }
}

fn prebuild(destination: apl::Destination<'_>) -> Option<Destination> {
    // The router keeps no path whose route would not fit.
    let paths = destination.paths().iter().filter_map(|path| {
        let hops: Vec<_> =
            path.hops().iter().map(|hop| (hop.node(), hop.output(), hop.input())).collect();
        Path::new(destination.id(), &hops).ok()
    });
    Destination::new(destination.id(), destination.is_edge(), paths)
}
