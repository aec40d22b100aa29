//! Edges, their LANs and the fabric between them, in simulated time.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use aplasia::lan::Action;
use aplasia::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};
use aplasia::wire::{NodeId, Port};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;

use crate::fabric::ms;
use crate::lan_edge::{Edge, Frame, Input};

/// How long a LAN takes to carry a probe.
const LAN_DELAY: Duration = Duration::from_millis(1);
/// How long the fabric takes to give up a silent node.
pub const DETECTION: Duration = Duration::from_millis(325);

/// A node, by its index, and one of its ports.
pub type Place = (usize, Port);

enum Event {
    Probe {
        lan: usize,
        from: Option<Place>,
        vlan: Vlan,
        probe: LanProbe,
    },
    Claim {
        from: usize,
        claim: LanClaim,
    },
    /// The nodes find out whom they reach.
    Survey,
}

#[derive(Default)]
pub struct Node {
    pub edge: Option<Edge>,
    /// Nodes reach each other only on the same side of a partition.
    pub side: u8,
    /// When it stopped running, and what has piled up since.
    pub paused: Option<(Duration, Vec<Input>)>,
    /// When its links came, or will come, into use.
    pub joins_at: Duration,
    reach: BTreeSet<usize>,
    deadline: Duration,
}

pub struct World {
    pub now: Duration,
    pub rng: Pcg32,
    pub nodes: Vec<Node>,
    /// The VLANs that each LAN carries.
    pub lans: Vec<Vec<Vlan>>,
    /// The LAN of each port that has carrier.
    pub cables: BTreeMap<Place, usize>,
    pub probe_loss: f64,
    pub claim_loss: f64,
    pub claim_delay: Duration,
    /// For each broadcast, when it was sent and when it went into the fabric.
    pub broadcasts: Vec<(Duration, Vec<Duration>)>,
    pub log: Vec<(Duration, usize, Action)>,
    events: BTreeMap<Duration, Vec<Event>>,
}

/// A lower index has the lower id.
pub fn id(node: usize) -> NodeId {
    NodeId::new(node as u64 + 1)
}

impl World {
    pub fn new(seed: u64, nodes: usize, lans: Vec<Vec<Vlan>>) -> Self {
        Self {
            now: Duration::ZERO,
            rng: Pcg32::seed_from_u64(seed),
            nodes: (0..nodes).map(|_| Node::default()).collect(),
            lans,
            cables: BTreeMap::new(),
            probe_loss: 0.0,
            claim_loss: 0.0,
            claim_delay: ms(1),
            broadcasts: vec![],
            log: vec![],
            events: BTreeMap::new(),
        }
    }

    /// Starts or restarts a node with the cables that it has. It has no paths for `delay`.
    pub fn start(&mut self, node: usize, released: bool, delay: Duration) {
        let edge = Edge::new(id(node), released.then(|| LanToken(self.rng.random())));
        let side = self.nodes[node].side;
        self.nodes[node] = Node { edge: Some(edge), side, ..Node::default() };
        self.join(node, delay);
        let cables: Vec<_> = self
            .cables
            .range((node, 0)..(node + 1, 0))
            .map(|(&place, &lan)| (place, lan))
            .collect();
        cables.into_iter().for_each(|(place, lan)| self.add_port(place, lan));
    }

    pub fn kill(&mut self, node: usize) {
        self.pause(node);
        self.nodes[node].edge = None;
    }

    pub fn pause(&mut self, node: usize) {
        self.nodes[node].paused.get_or_insert((self.now, vec![]));
        self.schedule(DETECTION, Event::Survey);
    }

    /// A node that was given up has its links held down for `hold_down`.
    pub fn resume(&mut self, node: usize, hold_down: Duration) {
        let alive = self.nodes[node].edge.is_some();
        let Some((since, backlog)) = self.nodes[node].paused.take_if(|_| alive) else { return };
        if self.now >= since + DETECTION {
            self.join(node, hold_down);
        }
        self.schedule(Duration::ZERO, Event::Survey);
        backlog.into_iter().for_each(|input| self.give(node, input));
    }

    fn join(&mut self, node: usize, delay: Duration) {
        self.nodes[node].joins_at = self.now + delay;
        self.schedule(Duration::ZERO, Event::Survey);
        self.schedule(delay, Event::Survey);
    }

    pub fn move_to_side(&mut self, node: usize, side: u8) {
        self.nodes[node].side = side;
        self.schedule(Duration::ZERO, Event::Survey);
    }

    pub fn add_port(&mut self, place: Place, lan: usize) {
        let token = LanToken(self.rng.random());
        self.give(place.0, Input::Add(place.1, token));
        self.plug(place, Some(lan));
    }

    pub fn remove_port(&mut self, place: Place) {
        self.cables.remove(&place);
        self.give(place.0, Input::Remove(place.1));
    }

    /// A port that moves between LANs keeps its carrier, as when a bridge is rewired.
    pub fn plug(&mut self, place: Place, lan: Option<usize>) {
        match lan {
            Some(lan) => self.cables.insert(place, lan),
            None => self.cables.remove(&place),
        };
        self.give(place.0, Input::Carrier(place.1, lan.is_some()));
    }

    /// A host sends one frame in each of the LAN's VLANs.
    pub fn broadcast(&mut self, lan: usize) {
        for vlan in self.lans[lan].clone() {
            let frame = Frame { number: self.broadcasts.len(), vlan };
            self.broadcasts.push((self.now, vec![]));
            self.places(lan)
                .into_iter()
                .for_each(|(node, port)| self.give(node, Input::Frame(port, frame)));
        }
    }

    pub fn forge(&mut self, lan: usize, vlan: Vlan, probe: LanProbe) {
        self.schedule(Duration::ZERO, Event::Probe { lan, from: None, vlan, probe });
    }

    pub fn places(&self, lan: usize) -> Vec<Place> {
        self.cables.iter().filter(|&(_, &on)| on == lan).map(|(&place, _)| place).collect()
    }

    /// The ports that pass frames of that VLAN, or with `None` of any.
    pub fn forwarders(&self, lan: usize, vlan: Option<u16>) -> Vec<Place> {
        let passes = |&(node, port): &Place| {
            self.nodes[node].edge.as_ref().is_some_and(|edge| edge.passes(self.now, port, vlan))
        };
        self.places(lan).into_iter().filter(passes).collect()
    }

    pub fn run(&mut self, time: Duration) {
        self.run_checking(time, |_, _, _| {});
    }

    /// Shows `check` each VLAN that a port clears.
    pub fn run_checking(&mut self, time: Duration, mut check: impl FnMut(&Self, Place, u16)) {
        let end = self.now + time;
        loop {
            while let Some(events) = self.events.remove(&self.now) {
                events.into_iter().for_each(|event| self.deliver(event));
            }
            let mut next = Duration::MAX;
            for node in 0..self.nodes.len() {
                if self.nodes[node].edge.is_some() && self.nodes[node].paused.is_none() {
                    if self.nodes[node].deadline <= self.now {
                        self.turn(node, &mut check);
                    }
                    next = next.min(self.nodes[node].deadline);
                }
            }
            if self.now == end {
                return;
            }
            self.now = self.events.keys().next().map_or(next, |&at| at.min(next)).min(end);
        }
    }

    fn turn(&mut self, node: usize, check: &mut impl FnMut(&Self, Place, u16)) {
        let edge = self.nodes[node].edge.as_mut().unwrap();
        let (actions, deadline) = edge.turn(self.now);
        edge.passed.drain(..).for_each(|frame| self.broadcasts[frame.number].1.push(self.now));
        self.nodes[node].deadline = deadline;
        for action in actions {
            self.log.push((self.now, node, action));
            match action {
                Action::Probe(port, vlan, probe) => {
                    if let Some(&lan) = self.cables.get(&(node, port)) {
                        self.schedule(
                            LAN_DELAY,
                            Event::Probe { lan, from: Some((node, port)), vlan, probe },
                        );
                    }
                }
                Action::Claim(claim) => {
                    self.schedule(self.claim_delay, Event::Claim { from: node, claim })
                }
                Action::Clear(port, vlan) => check(self, (node, port), vlan),
                Action::StandBy(..) | Action::TakeOver { .. } => {}
            }
        }
    }

    fn deliver(&mut self, event: Event) {
        match event {
            Event::Probe { lan, from, vlan, probe } if self.lans[lan].contains(&vlan) => {
                for (node, port) in self.places(lan) {
                    if Some((node, port)) != from && !self.rng.random_bool(self.probe_loss) {
                        self.give(node, Input::Probe(port, vlan, probe));
                    }
                }
            }
            Event::Probe { .. } => {}
            Event::Claim { from, claim } => {
                for node in 0..self.nodes.len() {
                    if self.are_joined(from, node) && !self.rng.random_bool(self.claim_loss) {
                        self.give(node, Input::Claim(id(from), claim));
                    }
                }
            }
            Event::Survey => (0..self.nodes.len()).for_each(|node| self.survey(node)),
        }
    }

    fn survey(&mut self, node: usize) {
        if self.nodes[node].paused.is_some() {
            return;
        }
        let reach = (0..self.nodes.len()).filter(|&other| self.are_joined(node, other)).collect();
        let before = std::mem::replace(&mut self.nodes[node].reach, reach);
        for other in &before ^ &self.nodes[node].reach {
            self.give(node, Input::Reach(id(other), !before.contains(&other)));
        }
    }

    fn are_joined(&self, one: usize, other: usize) -> bool {
        let is_in = |node: &Node| match node.paused {
            Some((since, _)) => node.joins_at <= since && self.now < since + DETECTION,
            None => node.edge.is_some() && node.joins_at <= self.now,
        };
        let [a, b] = [one, other].map(|node| &self.nodes[node]);
        one != other && a.side == b.side && is_in(a) && is_in(b)
    }

    fn give(&mut self, node: usize, input: Input) {
        match &mut self.nodes[node] {
            Node { edge: None, .. } => {}
            Node { paused: Some((_, backlog)), .. } => backlog.push(input),
            Node { edge: Some(edge), deadline, .. } => {
                edge.take(self.now, input);
                *deadline = self.now;
            }
        }
    }

    fn schedule(&mut self, delay: Duration, event: Event) {
        self.events.entry(self.now + delay).or_default().push(event);
    }
}
