//! One simulation from start to score.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::network::{Medium, Network, id_of};
use super::observer::{Flood, Observer, Recording};
use super::{Error, Live, Measures, Rng, Scenario};
use crate::apl::Event;
use crate::topology::Topology;
use crate::wire::NodeId;

/// The quiet between two floods of a staged run: enough for a FIFO to free its counters.
const BETWEEN_FLOODS: Duration = Duration::from_secs(1);

/// Longer than any pause that a router makes before it searches.
const SEARCH_TIME: Duration = Duration::from_secs(10);

/// The observers of a staged run catch up when they are so many bytes behind in all.
const MOST_UNREAD: usize = 128 << 20;

/// A live run reports its progress in this many steps.
const LIVE_STEPS: u32 = 100;

/// A finished simulation.
#[derive(Debug)]
pub struct Run<'a> {
    network: Network<'a>,
    sources: Vec<usize>,
    destinations: Vec<usize>,
    measures: Measures,
    routing_time: Duration,
}

impl<'a> Run<'a> {
    /// Simulates `scenario` on `topology`, and scores the paths.
    pub fn new(topology: &'a Topology, scenario: &Scenario) -> Result<Self, Error> {
        Self::with_progress(topology, scenario, |_| {})
    }

    /// Like [`new`](Self::new). Each call of `progress` tells what further share, out of 1, of the
    /// frames has been simulated.
    pub fn with_progress(
        topology: &'a Topology,
        scenario: &Scenario,
        mut progress: impl FnMut(f64),
    ) -> Result<Self, Error> {
        scenario.validate()?;
        let mut rng = Rng::seed_from_u64(scenario.seed);
        let loss = scenario.live.as_ref().map_or(0.0, |live| live.loss);
        let medium = Medium { real_delays: scenario.real_delays, loss, ..Medium::default() };
        let mut run = Self {
            network: Network::new(topology, medium, rng.random()),
            sources: sample(topology, scenario.observers, &mut rng),
            destinations: sample(topology, scenario.advertisers, &mut rng),
            measures: Measures::default(),
            routing_time: Duration::ZERO,
        };
        match &scenario.live {
            Some(live) => run.live(scenario, live, &mut rng, &mut progress)?,
            None => run.staged(scenario, &mut rng, &mut progress)?,
        }
        run.measures.messages.add(run.network.sent.advertisements as f64);
        run.measures.merge(&run.network.score(scenario, &run.sources, &run.destinations));
        Ok(run)
    }

    /// What was measured.
    pub fn measures(&self) -> &Measures {
        &self.measures
    }

    /// The source and destination of each pair that was looked at, connected or not.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let all = self
            .sources
            .iter()
            .flat_map(|&from| self.destinations.iter().map(move |&to| (from, to)));
        all.filter(|(from, to)| from != to)
    }

    /// The paths of a pair, best first. Each is its nodes, both ends included.
    pub fn paths(&self, source: usize, destination: usize) -> impl Iterator<Item = Vec<usize>> {
        let known = self.network.router(source).and_then(|it| it.destination(id_of(destination)));
        known.into_iter().flat_map(|known| known.paths()).map(move |path| {
            path.hops().iter().map(|hop| hop.node().get() as usize).chain([destination]).collect()
        })
    }

    /// The wall-clock time that the frames took to simulate, without set-up and scoring.
    #[doc(hidden)]
    pub fn routing_time(&self) -> Duration {
        self.routing_time
    }

    fn observes(&self, node: usize) -> bool {
        self.sources.binary_search(&node).is_ok()
    }

    /// The thesis's experiment (4.2): one flood after the other, on a fabric that is up.
    fn staged(
        &mut self,
        scenario: &Scenario,
        rng: &mut Rng,
        progress: &mut impl FnMut(f64),
    ) -> Result<(), Error> {
        let mut observers = Vec::new();
        for node in 0..self.network.topology().node_count() {
            let (observes, mut twin) = (self.observes(node), None);
            self.network.start(node, |config| {
                scenario.apply(config);
                twin = observes.then(|| config.clone());
            })?;
            self.network.recordings.push(observes.then(Recording::default));
            observers.extend(twin.map(Observer::new).transpose()?);
        }
        while self.network.deliver_next() {}
        let mut order = self.destinations.clone();
        order.shuffle(rng);
        let (began, share) = (Instant::now(), 1.0 / order.len() as f64);
        let mut origins = order.into_iter();
        let mut unread = self.flood_some(&mut origins, || progress(share));
        while !unread.is_empty() {
            for (observer, recording) in
                observers.iter_mut().zip(self.network.recordings.iter_mut().flatten())
            {
                std::mem::swap(&mut observer.unread, recording);
            }
            let mut times = Vec::new();
            // Flooding takes one core, so the others read the floods before meanwhile.
            unread = rayon::in_place_scope(|scope| {
                let each = observers
                    .par_iter_mut()
                    .with_max_len(1)
                    .flat_map_iter(|it| it.catch_up(&unread));
                scope.spawn(|_| times = each.collect());
                self.flood_some(&mut origins, || progress(share))
            });
            times.into_iter().for_each(|time| self.measures.convergence.add(time));
        }
        self.routing_time = began.elapsed();
        self.network.recordings.clear();
        for (&node, observer) in self.sources.iter().zip(observers) {
            self.network.seat(node, observer.router);
        }
        // One search at the end finds what a search after every flood would have.
        self.network.run_apart(SEARCH_TIME);
        Ok(())
    }

    /// Floods from the next `origins`, until the observers have enough to read.
    fn flood_some(
        &mut self,
        origins: &mut impl Iterator<Item = usize>,
        mut progress: impl FnMut(),
    ) -> Vec<Flood> {
        let mut floods = Vec::new();
        for origin in origins {
            floods.push(self.flood(origin));
            progress();
            if self.network.recordings.iter().flatten().map(Recording::size).sum::<usize>()
                > MOST_UNREAD
            {
                break;
            }
        }
        floods
    }

    fn flood(&mut self, origin: usize) -> Flood {
        let (network, measures) = (&mut self.network, &mut self.measures);
        network.skip(BETWEEN_FLOODS);
        network.log.clear();
        let (began, sent_before) = (network.now(), network.sent.advertisements);
        network.call(origin, |router, _| router.advertise(false));
        let mut counted = sent_before;
        for round in 0.. {
            let frames = network.sent.advertisements - counted;
            counted += frames;
            if !network.medium.real_delays && frames > 0 {
                *measures.rounds.entry(round).or_default() += frames;
            }
            if !network.deliver_next() {
                break;
            }
        }
        let nodes = network.topology().node_count() as f64;
        measures.messages_per_node.add((counted - sent_before) as f64 / nodes);
        measures.flood_duration.add(network.now() - began);
        Flood { origin, began }
    }

    fn live(
        &mut self,
        scenario: &Scenario,
        live: &Live,
        rng: &mut Rng,
        progress: &mut impl FnMut(f64),
    ) -> Result<(), Error> {
        let nodes = self.network.topology().node_count();
        let mut starts: Vec<_> =
            (0..nodes).map(|node| (live.start_within.mul_f64(rng.random()), node)).collect();
        starts.sort_unstable();
        let began = Instant::now();
        for (time, node) in starts {
            self.network.run_for(time - self.network.now());
            let observes = self.observes(node);
            self.network.start(node, |config| {
                scenario.apply(config);
                config.cache = observes;
            })?;
        }
        let last_start = self.network.now();
        let mut changes = LastChanges::default();
        for _ in 0..LIVE_STEPS {
            self.network.run_for(live.duration / LIVE_STEPS);
            let scored = |id: NodeId| self.destinations.binary_search(&(id.get() as usize)).is_ok();
            changes.take_from(&mut self.network, scored);
            progress(1.0 / f64::from(LIVE_STEPS));
        }
        self.routing_time = began.elapsed();
        for time in changes.0.into_values() {
            self.measures.convergence.add(time.saturating_sub(last_start));
        }
        let routers = (0..nodes).filter_map(|node| self.network.router(node));
        let floods = routers.map(|router| router.counters().advertisements).sum();
        let frames = self.network.sent.advertisements as f64;
        self.measures.messages_per_node.add_all(frames / nodes as f64, floods);
        Ok(())
    }
}

/// When each node last changed its paths to each destination.
#[derive(Default)]
struct LastChanges(HashMap<(usize, NodeId), Duration>);

impl LastChanges {
    fn take_from(&mut self, network: &mut Network<'_>, wanted: impl Fn(NodeId) -> bool) {
        for entry in network.log.drain(..) {
            if let Event::PathsChanged(id) = entry.event
                && wanted(id)
            {
                self.0.insert((entry.node, id), entry.time);
            }
        }
    }
}

/// `count` nodes at random, or all of them, in ascending order.
fn sample(topology: &Topology, count: Option<usize>, rng: &mut Rng) -> Vec<usize> {
    let nodes = topology.node_count();
    let mut chosen =
        rand::seq::index::sample(rng, nodes, count.unwrap_or(nodes).min(nodes)).into_vec();
    chosen.sort_unstable();
    chosen
}
