//! Nodes with one port each. Those on the same segment get each other's frames.

use std::collections::BTreeMap;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg32;
use sha2::Sha256;

use crate::apl::{Config, Event, Router};
use crate::auth::{Authenticator, Keys, Refusal};
use crate::wire::control::Capabilities;
use crate::wire::{Kind, NodeId, envelope};

pub const TICK: Duration = Duration::from_millis(1);
/// In ticks.
pub const ROUND_TRIP: u32 = 2;

pub fn secret(number: u32) -> String {
    format!("the-secret-numbered-{number}")
}

pub fn keys(numbers: &[u32]) -> Option<Keys> {
    let lines: Vec<_> = numbers.iter().copied().map(secret).collect();
    Some(Keys::parse(lines.join("\n").as_bytes()).unwrap())
}

/// The tag as version 0.1 makes it.
pub fn released_tag(secret: &[u8], frame: &[u8]) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(secret).unwrap();
    mac.chain_update(frame).finalize().into_bytes()[..16].to_vec()
}

#[derive(Clone)]
pub enum Version {
    Current(Option<Keys>),
    Released(String),
}

pub fn current(numbers: &[u32]) -> Version {
    Version::Current(keys(numbers))
}

pub struct Node {
    pub router: Router,
    pub auth: Authenticator,
    released: Option<String>,
    pub segment: u32,
    /// Every frame that it sent.
    pub tape: Vec<Vec<u8>>,
    /// The refusals that a node counts as drops.
    pub drops: Vec<Refusal>,
    pub downs: u32,
    pub echoes_sent: u32,
    pub echoes_received: u32,
}

impl Node {
    pub fn seal(&mut self, now: Duration, frame: Vec<u8>) -> Vec<Vec<u8>> {
        match &self.released {
            Some(secret) => vec![[&frame[..], &released_tag(secret.as_bytes(), &frame)].concat()],
            None => self.auth.seal(now, 0, frame).collect(),
        }
    }

    fn check(&mut self, now: Duration, frame: &[u8]) -> Result<(), Refusal> {
        let Some(secret) = &self.released else { return self.auth.check(now, 0, frame) };
        let stated = envelope::stated_bytes(frame).unwrap();
        let valid = frame[stated.len()..].starts_with(&released_tag(secret.as_bytes(), stated));
        valid.then_some(()).ok_or(Refusal::NoValidTag)
    }
}

pub struct Network {
    pub now: Duration,
    pub nodes: Vec<Node>,
    pub loss: f64,
    /// Each frame takes up to this many ticks more than one.
    pub jitter: u32,
    /// Each node that has a neighbour sends it a control echo in every tick.
    pub streaming: bool,
    pub rng: Pcg32,
    hello_interval: Duration,
    /// By time of arrival: for whom, and what.
    in_flight: BTreeMap<Duration, Vec<(usize, Vec<u8>)>>,
}

impl Network {
    pub fn new(seed: u64, hello_ticks: u32, versions: &[Version]) -> Self {
        let mut network = Self {
            now: Duration::ZERO,
            nodes: Vec::new(),
            loss: 0.0,
            jitter: 0,
            streaming: false,
            rng: Pcg32::seed_from_u64(seed),
            hello_interval: TICK * hello_ticks,
            in_flight: BTreeMap::new(),
        };
        versions.iter().for_each(|version| network.add(version.clone(), 0));
        network
    }

    /// Two nodes with key 0 and 10 ms hellos, which have met and settled.
    pub fn pair() -> Self {
        let mut network = Self::new(1, 10, &[current(&[0]), current(&[0])]);
        network.run(300);
        assert!(network.linked(0, 1));
        network
    }

    pub fn add(&mut self, version: Version, segment: u32) {
        let node = self.start(self.nodes.len(), version, segment);
        self.nodes.push(node);
    }

    /// Returns the former run.
    pub fn restart(&mut self, index: usize, version: Version) -> Node {
        let node = self.start(index, version, self.nodes[index].segment);
        std::mem::replace(&mut self.nodes[index], node)
    }

    fn start(&mut self, index: usize, version: Version, segment: u32) -> Node {
        let mut config = Config::new(id(index), "node", 1);
        (config.seed, config.hello_interval) = (self.rng.random(), self.hello_interval);
        config.edge = true;
        let (keys, released, capabilities) = match version {
            Version::Current(keys) => (keys, None, Capabilities::ALL),
            Version::Released(secret) => (None, Some(secret), Capabilities::NONE),
        };
        config.capabilities = capabilities;
        Node {
            router: Router::new(config, self.now).unwrap(),
            auth: Authenticator::new(keys, self.rng.random()),
            released,
            segment,
            tape: Vec::new(),
            drops: Vec::new(),
            downs: 0,
            echoes_sent: 0,
            echoes_received: 0,
        }
    }

    pub fn reload(&mut self, index: usize, keys: Option<Keys>) {
        self.nodes[index].auth.set_keys(self.now, keys);
        self.flush(index);
    }

    pub fn run(&mut self, ticks: u32) {
        for _ in 0..ticks {
            self.now += TICK;
            for (index, frame) in self.in_flight.remove(&self.now).unwrap_or_default() {
                if let Err(refusal) = self.inject(index, &frame)
                    && refusal != Refusal::Handshake
                {
                    self.nodes[index].drops.push(refusal);
                }
            }
            for index in 0..self.nodes.len() {
                let node = &mut self.nodes[index];
                node.router.advance(self.now);
                if self.streaming && node.router.neighbor(0).is_some() {
                    node.echoes_sent += 1;
                    self.send(index, echo());
                }
                self.flush(index);
            }
        }
    }

    /// The ticks until `a` and `b` are each other's neighbours.
    pub fn link(&mut self, a: usize, b: usize) -> u32 {
        let linked = |_: &u32| {
            self.run(1);
            self.linked(a, b)
        };
        (1..20_000).find(linked).expect("the link never came up")
    }

    pub fn linked(&self, a: usize, b: usize) -> bool {
        let sees =
            |us: usize, them| self.nodes[us].router.neighbor(0).map(|n| n.id()) == Some(id(them));
        sees(a, b) && sees(b, a)
    }

    /// Ends the stream, and asserts that it flowed both ways, whole and once, on a steady link.
    pub fn assert_undisturbed(&mut self, a: usize, b: usize) {
        self.streaming = false;
        self.run(1 + self.jitter);
        for (us, them) in [(&self.nodes[a], &self.nodes[b]), (&self.nodes[b], &self.nodes[a])] {
            assert!(them.echoes_sent > 0);
            assert_eq!((us.echoes_received, us.downs), (them.echoes_sent, 0));
        }
    }

    pub fn assert_no_drops(&self) {
        self.nodes.iter().for_each(|node| assert_eq!(node.drops, []));
    }

    /// Hands a node a frame, as its slow path would.
    pub fn inject(&mut self, index: usize, frame: &[u8]) -> Result<(), Refusal> {
        let node = &mut self.nodes[index];
        let verdict = node.check(self.now, frame);
        if verdict.is_ok() {
            node.echoes_received += u32::from(frame[0] == Kind::CONTROL_ECHO.first_byte());
            // What the router makes of a frame shows in its neighbour.
            let _ = node.router.receive(self.now, 0, frame);
        }
        self.flush(index);
        verdict
    }

    fn flush(&mut self, index: usize) {
        while let Some((_, frame)) = self.nodes[index].auth.poll_transmit() {
            self.transmit(index, frame);
        }
        while let Some(frame) = self.nodes[index].router.poll_transmit() {
            self.send(index, frame.bytes);
        }
        while let Some(event) = self.nodes[index].router.poll_event() {
            self.nodes[index].downs += u32::from(matches!(event, Event::NeighborDown { .. }));
        }
    }

    fn send(&mut self, index: usize, frame: Vec<u8>) {
        for copy in self.nodes[index].seal(self.now, frame) {
            self.transmit(index, copy);
        }
    }

    fn transmit(&mut self, from: usize, frame: Vec<u8>) {
        for to in (0..self.nodes.len()).filter(|&to| to != from) {
            if self.nodes[to].segment == self.nodes[from].segment
                && !self.rng.random_bool(self.loss)
            {
                let arrival = self.now + TICK * self.rng.random_range(1..=1 + self.jitter);
                self.in_flight.entry(arrival).or_default().push((to, frame.clone()));
            }
        }
        self.nodes[from].tape.push(frame);
    }
}

pub fn echo() -> Vec<u8> {
    envelope::wrap(Kind::CONTROL_ECHO, b"echo")
}

fn id(index: usize) -> NodeId {
    NodeId::new(index as u64 + 1)
}
