//! The state machine's face: frames and time in, frames and events out.

use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::cache::{Cache, News};
use super::duplicates::{Duplicates, RESTART_GRACE};
use super::floods::{Floods, Sighting};
use super::neighbors::{LinkChange, Neighbors};
use super::outbox::Outbox;
use super::schedule::Schedule;
use super::solicit::Solicitor;
use super::{
    Bound, Config, ConfigError, CounterStore, Counters, Destination, Event, Neighbor, Refine,
    Rejected, Rng, Transmit,
};
use crate::wire::control::{self, Advertisement, Flags, Frame, Hello, Link, Origin};
use crate::wire::{MAX_PORT, NodeId, Port};

/// What only a node that keeps paths has.
#[derive(Debug)]
struct Caching {
    cache: Cache,
    solicitor: Solicitor,
    /// The next advertisement asks for everyone else's.
    solicit: bool,
}

/// One node's part in APL.
///
/// Times are measured from any fixed origin, and must not go back. After each call that takes the
/// time, drain [`poll_transmit`](Self::poll_transmit) and [`poll_event`](Self::poll_event), and
/// call [`advance`](Self::advance) at [`next_deadline`](Self::next_deadline).
#[derive(Debug)]
pub struct Router {
    config: Config,
    boot: u32,
    sequence: u32,
    rng: Rng,
    started: Duration,
    now: Duration,
    next_expiry: Duration,
    /// When to advertise for a node that may share our id, once it can no longer take us for
    /// its own former run.
    challenge: Duration,
    neighbors: Neighbors,
    floods: Floods,
    schedule: Schedule,
    duplicates: Duplicates,
    caching: Option<Box<Caching>>,
    out: Outbox,
}

impl Router {
    /// A router whose ports all have carrier. Its first hellos are due at once.
    pub fn new(config: Config, now: Duration) -> Result<Self, ConfigError> {
        config.validate()?;
        // Nodes that were given the same seed must still make different choices.
        let mut rng = Rng::seed_from_u64(config.seed ^ config.id.get().rotate_left(16));
        let boot = rng.random();
        let caching = (config.edge || config.cache).then(|| {
            let solicit = !config.staged;
            Box::new(Caching {
                cache: Cache::new(&config),
                solicitor: Solicitor::default(),
                solicit,
            })
        });
        Ok(Self {
            boot,
            sequence: rng.random(),
            rng,
            started: now,
            now,
            next_expiry: now + config.advertisement_period / 4,
            challenge: Duration::MAX,
            neighbors: Neighbors::new(&config, boot, now),
            floods: Floods::new(&config),
            schedule: Schedule::new(now, config.advertisement_period),
            duplicates: Duplicates::default(),
            caching,
            out: Outbox::default(),
            config,
        })
    }

    /// Takes a control frame, from its version byte on. Padding or a tag may follow it.
    pub fn receive(&mut self, now: Duration, port: Port, bytes: &[u8]) -> Result<(), Rejected> {
        self.now = now;
        let frame = Frame::parse(bytes).map_err(|_| Rejected::Malformed)?;
        if !self.neighbors.has_carrier(port) {
            return Err(Rejected::PortDown);
        }
        let result = match frame {
            Frame::Hello(hello) => self.receive_hello(port, &hello),
            Frame::Advertisement(frame) => self.receive_advertisement(port, &frame),
            Frame::Unknown => Err(Rejected::UnknownType),
        };
        self.follow_up();
        result
    }

    /// Data has arrived on `port`. That proves its neighbour alive, so load is never failure.
    pub fn heard(&mut self, now: Duration, port: Port) {
        self.now = now;
        self.neighbors.heard(now, port);
    }

    /// The carrier of `port` has come or gone.
    pub fn set_carrier(&mut self, now: Duration, port: Port, up: bool) {
        self.now = now;
        self.neighbors.set_carrier(now, port, up, &self.config, &mut self.out);
        self.follow_up();
    }

    /// A returned frame says that `port` of `node` is dead. No path uses that link until `node`
    /// advertises it again.
    pub fn link_failed(&mut self, now: Duration, node: NodeId, port: Port) {
        self.now = now;
        if let Some(caching) = &mut self.caching {
            caching.cache.link_failed(node, port, &mut self.out);
        }
        self.follow_up();
    }

    /// Traffic flows to `destination`: for the next ten seconds, its paths are refreshed first.
    pub fn prioritize(&mut self, destination: NodeId) {
        if let Some(caching) = &mut self.caching {
            caching.cache.prioritize(self.now, destination);
        }
    }

    /// Runs the timers that are due, and one short slice of path computation.
    pub fn advance(&mut self, now: Duration) {
        self.now = now;
        self.neighbors.advance(now, &self.config, &mut self.out);
        if now >= self.next_expiry {
            self.expire();
        }
        self.follow_up();
        if let Some(caching) = &mut self.caching {
            caching.cache.advance(now, &mut self.out);
        }
        self.follow_up();
        if now >= self.advertisement_deadline() {
            self.advertise_if_due();
        }
    }

    /// When [`advance`](Self::advance) is next due: the present, while work remains.
    pub fn next_deadline(&self) -> Duration {
        let refresh = self.cache().map_or(Duration::MAX, Cache::deadline);
        let timers = self.neighbors.deadline().min(self.next_expiry);
        timers.min(refresh).min(self.advertisement_deadline()).max(self.now)
    }

    /// The next frame to send. Frames must leave each port in this order.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.out.next_frame()
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.next_event()
    }

    /// The neighbour on `port`, while each hears the other.
    pub fn neighbor(&self, port: Port) -> Option<&Neighbor> {
        self.neighbors.get(port)
    }

    /// Whether `port` has no carrier, or has had a neighbour and is not two-way now.
    /// A port on which no node was ever heard is not dead.
    pub fn is_dead(&self, port: Port) -> bool {
        self.neighbors.is_dead(port)
    }

    /// Every node that there is a path to. A core node has none.
    pub fn destinations(&self) -> impl Iterator<Item = Destination<'_>> {
        self.cache().into_iter().flat_map(Cache::destinations)
    }

    /// The node with this id, if there is a path to it.
    pub fn destination(&self, id: NodeId) -> Option<Destination<'_>> {
        self.cache()?.destination(id)
    }

    /// The name of this node, of a neighbour, or of a node in the cache.
    pub fn name_of(&self, id: NodeId) -> Option<&str> {
        if id == self.config.id {
            return Some(&self.config.name);
        }
        self.cache().and_then(|cache| cache.name_of(id)).or_else(|| {
            let mut neighbors = self.neighbors.iter().map(|(_, neighbor)| neighbor);
            neighbors.find(|neighbor| neighbor.id() == id).map(Neighbor::name)
        })
    }

    /// The ids that two live nodes use.
    pub fn duplicate_ids(&self) -> impl Iterator<Item = NodeId> {
        self.duplicates.ids()
    }

    /// Totals since the start.
    pub fn counters(&self) -> &Counters {
        &self.out.counters
    }

    fn cache(&self) -> Option<&Cache> {
        self.caching.as_ref().map(|caching| &caching.cache)
    }

    /// About how many nodes the fabric has. Waits grow with it, so that the load does not.
    fn fabric_size(&self) -> u32 {
        self.floods.advertisers().max(self.cache().map_or(0, Cache::nodes))
    }

    fn receive_hello(&mut self, port: Port, hello: &Hello<'_>) -> Result<(), Rejected> {
        if hello.sender.id == self.config.id {
            self.notice_own_id(hello.sender.boot);
            return Err(Rejected::OwnId);
        }
        self.neighbors.receive(self.now, port, hello, &self.config, &mut self.out)
    }

    fn receive_advertisement(
        &mut self,
        port: Port,
        frame: &Advertisement<'_>,
    ) -> Result<(), Rejected> {
        let (now, origin) = (self.now, &frame.origin);
        let neighbor = self.neighbors.get(port).map(|it| (it.id(), it.remote_port()));
        if neighbor != Some((frame.sender.node, frame.sender.output)) {
            return Err(Rejected::NotNeighbor);
        }
        self.neighbors.heard(now, port);
        if origin.id == self.config.id {
            self.notice_own_id(origin.boot);
            return Ok(());
        }
        if frame.hops().any(|hop| hop.node == self.config.id) {
            return Ok(());
        }
        match self.floods.count(now, origin) {
            Sighting::Spent => return Ok(()),
            Sighting::Uncounted => self.out.hit(Bound::FloodCounters),
            Sighting::Copy(earlier) => {
                self.relay(port, frame, earlier);
                if earlier == 0 {
                    self.obey_flags(origin);
                }
            }
        }
        if let Some(caching) = &mut self.caching {
            caching.cache.learn(now, port, frame, &mut self.out);
        }
        Ok(())
    }

    /// Sends a copy on each other link with probability beta^earlier (thesis eq. 3.1).
    fn relay(&mut self, input: Port, frame: &Advertisement<'_>, earlier: u8) {
        let beta = if frame.origin.flags.plain { 0.0 } else { self.config.beta };
        let probability = beta.powi(earlier.into());
        for link in self.neighbors.links().filter(|link| link.port != input) {
            if self.rng.random_bool(probability) {
                let hop = control::Hop {
                    node: self.config.id,
                    input,
                    output: link.port,
                    cost: link.cost,
                };
                match frame.relay(hop, self.config.max_frame_len) {
                    Some(bytes) => self.out.send(link.port, bytes),
                    None => self.out.hit(Bound::FrameLength),
                }
            }
        }
    }

    fn obey_flags(&mut self, origin: &Origin<'_>) {
        let (now, flags) = (self.now, origin.flags);
        if flags.duplicate {
            self.duplicates.raise(origin.id, now + origin.lifetime / 2, &mut self.out);
        }
        if flags.solicit {
            let nodes = self.fabric_size();
            self.schedule.answer(now, nodes, flags.greedy, &mut self.rng);
            if let Some(caching) = &mut self.caching
                && (flags.greedy || self.config.refine == Refine::Exact)
            {
                caching.solicitor.await_answers(now, nodes);
            }
        }
    }

    /// A frame bears our id: it is our own, our former run's, or another live node's.
    fn notice_own_id(&mut self, boot: u32) {
        if boot == self.boot {
            return;
        }
        let (now, id) = (self.now, self.config.id);
        let certain = now >= self.started + RESTART_GRACE;
        if !certain || self.duplicates.raise(id, now + self.config.lifetime() / 2, &mut self.out) {
            self.challenge = self.challenge.min(now + RESTART_GRACE);
        }
    }

    /// Passes changes of our links on to the cache and the schedule, and the cache's to the solicitor.
    fn follow_up(&mut self) {
        let now = self.now;
        if let Some(change) = self.neighbors.take_change() {
            self.schedule.trigger(now, change == LinkChange::Lost, &mut self.rng);
            if self.config.counters != CounterStore::Table {
                // Nodes that start together must not all find the fabric idle at the same moment.
                self.schedule.defer(now, &mut self.rng);
            }
            if let Some(caching) = &mut self.caching {
                let expires = now + self.config.lifetime();
                caching.cache.set_own_links(self.neighbors.links(), expires, &mut self.out);
            }
        }
        let nodes = self.fabric_size();
        if let Some(caching) = &mut self.caching
            && let Some(news) = caching.cache.take_news()
        {
            caching.solicitor.note_news(now, nodes, news == News::Arrival, &mut self.rng);
        }
    }

    fn expire(&mut self) {
        self.next_expiry = self.now + self.config.advertisement_period / 4;
        self.floods.expire(self.now, self.config.lifetime());
        self.duplicates.expire(self.now);
        if let Some(caching) = &mut self.caching {
            caching.cache.expire(self.now, &mut self.out);
        }
    }

    fn advertisement_deadline(&self) -> Duration {
        if self.config.staged {
            return Duration::MAX;
        }
        let review = self.caching.as_ref().map_or(Duration::MAX, |it| it.solicitor.deadline());
        self.schedule.deadline().min(review).min(self.challenge)
    }

    fn advertise_if_due(&mut self) {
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
        let links: Vec<Link> = self.neighbors.links().collect();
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
        let per_frame = control::links_per_frame(config.max_frame_len);
        for first in (0..config.fabric_ports).step_by(per_frame) {
            let next = first + per_frame;
            let last = if next < config.fabric_ports { next as Port - 1 } else { MAX_PORT };
            let origin = Origin {
                id: config.id,
                boot: self.boot,
                sequence: self.sequence,
                lifetime: config.lifetime(),
                ports: first as Port..=last,
                flags,
                name: &config.name,
            };
            let listed: Vec<Link> =
                links.iter().copied().filter(|link| origin.ports.contains(&link.port)).collect();
            for link in &links {
                self.out.send(link.port, origin.encode(&listed, link.port, link.cost));
            }
        }
    }
}
