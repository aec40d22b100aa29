//! Routers on simulated cables, driven by a seeded queue of frames and timers.

mod cables;
mod ports;

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::Rng;
use super::agenda::{Agenda, Due};
use super::batch::Batch;
use super::observer::Recording;
use crate::apl::{Config, ConfigError, Event, Router};
use crate::topology::Topology;
use crate::wire::{NodeId, Port};

pub use cables::{Fault, Medium, Sent};
pub use ports::PortSetup;

/// How many frames have their memory fetched together.
const FETCH_AHEAD: usize = 32;

/// The id that a node of the topology has by default.
pub fn id_of(node: usize) -> NodeId {
    NodeId::new(node as u64)
}

/// An event of one router.
#[derive(Clone, Copy, Debug)]
pub struct Logged {
    /// When it happened.
    pub time: Duration,
    /// Where it happened.
    pub node: usize,
    /// What happened.
    pub event: Event,
}

/// A fabric in simulated time. Its nodes are off until they are started.
#[derive(Debug)]
pub struct Network<'a> {
    topology: &'a Topology,
    routers: Vec<Option<Router>>,
    faults: BTreeMap<usize, Fault>,
    /// By node and socket.
    setups: BTreeMap<(usize, Port), PortSetup>,
    /// By the node and the socket that send.
    cable_mtus: BTreeMap<(usize, Port), u16>,
    in_flight: BTreeMap<Duration, Batch>,
    /// Has one arrival for each batch in flight.
    agenda: Agenda<()>,
    now: Duration,
    rng: Rng,
    /// By node, for the observers of a staged run.
    pub(super) recordings: Vec<Option<Recording>>,
    /// May be changed at any time.
    pub medium: Medium,
    /// May be reset at any time.
    pub sent: Sent,
    /// Grows until the caller empties it.
    pub log: Vec<Logged>,
}

impl<'a> Network<'a> {
    /// A fabric with every node off and every link sound.
    pub fn new(topology: &'a Topology, medium: Medium, seed: u64) -> Self {
        Self {
            topology,
            routers: (0..topology.node_count()).map(|_| None).collect(),
            faults: BTreeMap::new(),
            setups: BTreeMap::new(),
            cable_mtus: BTreeMap::new(),
            in_flight: BTreeMap::new(),
            agenda: Agenda::new(topology.node_count()),
            now: Duration::ZERO,
            rng: Rng::seed_from_u64(seed),
            recordings: Vec::new(),
            medium,
            sent: Sent::default(),
            log: Vec::new(),
        }
    }

    /// The map.
    pub fn topology(&self) -> &'a Topology {
        self.topology
    }

    /// The simulated time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// The router of a node that is on.
    pub fn router(&self, node: usize) -> Option<&Router> {
        self.routers[node].as_ref()
    }

    /// Whether a link has no fault, and both its nodes are on and have a port on it.
    pub fn is_usable(&self, link: usize) -> bool {
        let ends = self.topology.links()[link].ends();
        !self.faults.contains_key(&link)
            && ends.iter().all(|end| {
                self.router(end.node()).is_some() && self.port_of(end.node(), end.port()).is_some()
            })
    }

    /// Starts or restarts a node: a core node with the map's costs, unless `adjust` says otherwise.
    pub fn start(
        &mut self,
        node: usize,
        adjust: impl FnOnce(&mut Config),
    ) -> Result<(), ConfigError> {
        let (ports, links) = (self.topology.ports(node), self.topology.links());
        let mut config = Config::new(id_of(node), "", ports.len());
        config.costs = ports.iter().map(|peer| links[peer.link()].cost() as u16).collect();
        config.seed = self.rng.random();
        adjust(&mut config);
        let mut router = Router::new(config, self.now)?;
        for (port, peer) in (0..).zip(ports) {
            router.set_carrier(self.now, port, self.faults.get(&peer.link()) != Some(&Fault::Cut));
        }
        self.routers[node] = Some(router);
        self.restore_ports(node);
        self.call(node, Router::advance);
        Ok(())
    }

    /// Kills a node. Its links keep their carrier.
    pub fn stop(&mut self, node: usize) {
        self.routers[node] = None;
    }

    /// Breaks a link, or mends it.
    pub fn set_fault(&mut self, link: usize, fault: Option<Fault>) {
        match fault {
            Some(fault) => self.faults.insert(link, fault),
            None => self.faults.remove(&link),
        };
        for end in self.topology.links()[link].ends() {
            self.tell_carrier(end.node(), end.port());
        }
    }

    /// Calls the router of a node, if it is on, and carries out what it then asks for.
    pub fn call(&mut self, node: usize, action: impl FnOnce(&mut Router, Duration)) {
        let Some(router) = &mut self.routers[node] else { return };
        action(router, self.now);
        while let Some(event) = router.poll_event() {
            self.log.push(Logged { time: self.now, node, event });
        }
        self.agenda.wake(node, router.next_deadline());
        while let Some(frame) = self.routers[node].as_mut().and_then(Router::poll_transmit) {
            self.send(node, frame);
        }
    }

    /// Lets `span` pass.
    pub fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        while let Some((time, due)) = self.agenda.next(end) {
            match due {
                Due::Arrival(()) => self.deliver(time),
                Due::Alarm(node) => {
                    self.now = self.now.max(time);
                    self.call(node, Router::advance);
                }
            }
        }
        self.now = end;
    }

    /// Delivers all the frames that arrive next, whatever timer is due. False if there are none.
    pub(super) fn deliver_next(&mut self) -> bool {
        self.agenda.next_arrival().map(|(time, ())| self.deliver(time)).is_some()
    }

    fn deliver(&mut self, time: Duration) {
        let Some(mut arrivals) = self.in_flight.remove(&time) else { return };
        self.now = time;
        arrivals.sort(self.rng.random());
        for first in (0..arrivals.len()).step_by(FETCH_AHEAD) {
            // Reading ahead lets the cache misses overlap, instead of costing one after the other.
            for (_, _, frame) in arrivals.frames(first, FETCH_AHEAD) {
                black_box(
                    frame.iter().step_by(64).fold(frame[frame.len() - 1], |sum, byte| sum ^ byte),
                );
            }
            for (node, port, _) in arrivals.frames(first, FETCH_AHEAD) {
                black_box(self.router(node).map(|router| router.is_dead(port)));
            }
            for (node, port, frame) in arrivals.frames(first, FETCH_AHEAD) {
                if let Some(Some(recording)) = self.recordings.get_mut(node) {
                    recording.add(time, port, frame);
                }
                // Frames that cross a change of their link are refused, as on a real one.
                self.call(node, |router, now| _ = router.receive(now, port, frame));
            }
        }
    }

    /// Puts `router` in the place of a node's own.
    pub(super) fn seat(&mut self, node: usize, router: Router) {
        self.routers[node] = Some(router);
    }

    /// Moves the clock without running a timer.
    pub(super) fn skip(&mut self, span: Duration) {
        self.now += span;
    }

    /// Runs each router's timers for `span`, on all cores. Nothing that they send is delivered.
    pub(super) fn run_apart(&mut self, span: Duration) {
        let (start, end) = (self.now, self.now + span);
        self.routers.par_iter_mut().flatten().for_each(|router| {
            while router.next_deadline() <= end {
                router.advance(router.next_deadline().max(start));
            }
        });
        self.now = end;
    }
}
