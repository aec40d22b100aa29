//! All that the slow path tells the workers. It never changes; a new one takes its place.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;

use super::Tap;
use crate::wire::{ETHERTYPE, FrameError, MacAddr, NodeId, Port, Route, Template, ethernet};

#[derive(Default)]
pub struct Snapshot {
    pub(super) ports: Vec<PortState>,
    destinations: HashMap<NodeId, Arc<Destination>>,
    /// The destinations that get a copy of each broadcast.
    pub(super) edges: Vec<Arc<Destination>>,
}

impl Snapshot {
    pub fn new(
        ports: Vec<PortState>,
        destinations: impl Iterator<Item = Arc<Destination>>,
    ) -> Self {
        let destinations: HashMap<_, _> = destinations.map(|one| (one.id, one)).collect();
        let edges = destinations.values().filter(|one| one.is_edge).cloned().collect();
        Self { ports, destinations, edges }
    }

    #[inline]
    pub(super) fn destination(&self, id: NodeId) -> Option<&Destination> {
        self.destinations.get(&id).map(Arc::as_ref)
    }

    #[inline]
    pub(super) fn link(&self, port: Port) -> Link {
        self.ports[usize::from(port)].link
    }
}

/// What a port does with frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Up,
    /// It has no carrier, or was told to act so. Frames for it are turned around.
    Down,
    /// It has lost its neighbour. Frames for it are turned around, but hellos go on.
    Dead,
    /// Another host port forwards for its LAN. Only probes pass.
    Standby,
}

#[derive(Clone, PartialEq)]
pub struct PortState {
    pub link: Link,
    /// It was told to lose every frame, in and out, as a broken cable would.
    pub is_blackhole: bool,
    /// The Ethernet header of each routed frame that leaves here.
    pub(super) header: [u8; ethernet::HEADER],
    pub taps: Vec<Tap>,
}

impl PortState {
    pub fn new(link: Link, own: MacAddr, neighbor: Option<MacAddr>) -> Self {
        let header = ethernet::header(neighbor.unwrap_or(MacAddr::BROADCAST), own, ETHERTYPE);
        Self { link, is_blackhole: false, header, taps: Vec::new() }
    }
}

/// The paths to one node, best first.
pub struct Destination {
    pub id: NodeId,
    pub is_edge: bool,
    pub(super) primary: Path,
    pub(super) others: Box<[Path]>,
    used: AtomicBool,
}

impl Destination {
    /// None if there is no path.
    pub fn new(id: NodeId, is_edge: bool, mut paths: impl Iterator<Item = Path>) -> Option<Self> {
        let primary = paths.next()?;
        Some(Self { id, is_edge, primary, others: paths.collect(), used: AtomicBool::new(false) })
    }

    pub fn primary_route(&self) -> &Route {
        &self.primary.route
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(&self.primary).chain(&self.others)
    }

    /// One of all the paths, by the high bits of a flow's hash.
    #[inline]
    pub(super) fn path_for(&self, flow_hash: u16) -> &Path {
        let index = (usize::from(flow_hash) * (1 + self.others.len())) >> u16::BITS;
        self.others.get(index.wrapping_sub(1)).unwrap_or(&self.primary)
    }

    /// Only the first frame after each [`take_used`](Self::take_used) writes.
    #[inline]
    pub(super) fn mark_used(&self) {
        if !self.used.load(Relaxed) {
            self.used.store(true, Relaxed);
        }
    }

    /// Whether hosts sent anything there since the last call.
    pub fn take_used(&self) -> bool {
        self.used.load(Relaxed) && self.used.swap(false, Relaxed)
    }
}

pub struct Path {
    pub(super) template: Template,
    pub(super) first_port: Port,
    pub(super) route: Box<Route>,
    /// Each link, as the node that sends on it and that node's port.
    links: Box<[(NodeId, Port)]>,
}

impl Path {
    /// Each hop is the node that sends, its output port, and the next node's input port.
    pub fn new(destination: NodeId, hops: &[(NodeId, Port, Port)]) -> Result<Self, FrameError> {
        let ports: Vec<_> = hops.iter().map(|&(_, output, input)| (output, input)).collect();
        let route = Route::from_links(&ports)?;
        Ok(Self {
            template: Template::new(hops[0].0, destination, &route),
            first_port: route.first_port(),
            route: Box::new(route),
            links: hops.iter().map(|&(node, output, _)| (node, output)).collect(),
        })
    }

    pub(super) fn crosses(&self, node: NodeId, port: Port) -> bool {
        self.links.contains(&(node, port))
    }
}
