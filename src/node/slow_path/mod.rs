//! The thread that runs the protocols, and owns all their state.

mod edge;
mod frames;
mod routing;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use crossbeam::channel::{Receiver, Sender, bounded};
use log::Level;

pub use frames::Stamp;

use super::Config;
use super::auth::Key;
use super::echo::Echoes;
use super::journal::Journal;
use super::lan::Lans;
use super::publish::Publisher;
use crate::apl::Router;
use crate::control::PortMode;
use crate::counters::Drops;
use crate::datapath::{Link, PortState, Punt, Shared, Tap};
use crate::io::{Device, Sleeper};
use crate::wire::lan::LanToken;
use crate::wire::{MacAddr, NodeId, Port};

/// How many punts are handled before the timers get their turn.
const PUNTS_PER_TURN: usize = 64;
const HOUSEKEEPING: Duration = Duration::from_secs(1);

/// Work that another thread needs done with the slow path's state.
pub type Job = Box<dyn FnOnce(&mut SlowPath) + Send>;

pub struct PortRecord {
    pub name: String,
    mac: MacAddr,
    carrier: bool,
    mode: PortMode,
    /// The address from which the neighbour's last hello came.
    neighbor_mac: Option<MacAddr>,
    /// When data was last seen to arrive, as the workers give it.
    heard_at: u64,
    pub taps: Vec<Tap>,
    pub drops: Drops,
}

impl PortRecord {
    fn is_up(&self) -> bool {
        self.carrier && self.mode != PortMode::Down
    }
}

pub struct SlowPath {
    pub shared: Arc<Shared>,
    pub router: Router,
    pub ports: Vec<PortRecord>,
    pub lans: Lans,
    pub echoes: Echoes,
    pub journal: Journal,
    publisher: Publisher,
    key: Option<Key>,
    jobs: Receiver<Job>,
    /// The time since the node's start, as of this turn.
    now: Duration,
    next_housekeeping: Duration,
    /// Edges whose hosts are to be forgotten at the end of this turn.
    hosts_gone: Vec<NodeId>,
}

impl SlowPath {
    /// Also publishes the first snapshot.
    pub fn new(
        config: &Config,
        shared: Arc<Shared>,
        devices: &[Box<dyn Device>],
        carriers: &[bool],
    ) -> Result<(Self, Sender<Job>)> {
        let record = |port: usize| PortRecord {
            name: config.setup.ports[port].0.name(),
            mac: devices[port].condition().map_or(MacAddr([0; 6]), |now| now.mac),
            carrier: false,
            mode: PortMode::Up,
            neighbor_mac: None,
            heard_at: 0,
            taps: Vec::new(),
            drops: Drops::default(),
        };
        let (sender, jobs) = bounded(64);
        let settings = shared.settings;
        let mut slow_path = Self {
            router: Router::new(config.routing.clone(), Duration::ZERO)?,
            ports: (0..devices.len()).map(record).collect(),
            lans: Lans::new(settings.id, settings.host_port_range(), || LanToken(rand::random())),
            echoes: Echoes::default(),
            journal: Journal::new()?,
            publisher: Publisher::default(),
            key: config.key.clone(),
            shared,
            jobs,
            now: Duration::ZERO,
            next_housekeeping: Duration::ZERO,
            hosts_gone: Vec::new(),
        };
        for (port, &carrier) in carriers.iter().enumerate() {
            slow_path.ports[port].carrier = carrier;
            slow_path.apply_link(port as Port);
        }
        slow_path.publish();
        Ok((slow_path, sender))
    }

    pub fn run(mut self) {
        let mut sleeper = Sleeper::new(self.shared.slow_path.clone());
        while !self.shared.is_stopping() {
            self.turn();
            let timers = [
                self.router.next_deadline(),
                self.lans.next_deadline(),
                self.publisher.next_deadline(),
            ];
            let deadline = timers.into_iter().fold(self.next_housekeeping, Duration::min);
            if let Some(wait) = deadline.checked_sub(self.shared.started.elapsed()) {
                let shared = &self.shared;
                sleeper.sleep(wait, [], || {
                    shared.has_punts() || !self.jobs.is_empty() || shared.is_stopping()
                });
            }
        }
    }

    fn turn(&mut self) {
        self.note_traffic();
        self.now = self.shared.started.elapsed();
        if let Ok(job) = self.jobs.try_recv() {
            job(self);
        }
        for _ in 0..PUNTS_PER_TURN {
            let Some(punt) = self.shared.next_punt() else { break };
            self.handle(punt);
        }
        if self.now >= self.router.next_deadline() {
            self.router.advance(self.now);
        }
        if self.now >= self.next_housekeeping {
            self.keep_house();
        }
        self.follow_router();
        self.lans.advance(self.now);
        // A port must be open in the workers' eyes before frames are sent on it.
        self.publish();
        self.send_for_router();
        self.follow_lans();
        self.shared.wake_workers();
    }

    fn handle(&mut self, punt: Punt) {
        match punt {
            Punt::Control { port, sender, bytes, at } => {
                if let Err(reason) = self.receive_control(port, sender, &bytes, at) {
                    self.ports[usize::from(port)].drops.add(reason, 1);
                }
            }
            Punt::Failure { node, port } => self.router.link_failed(self.now, node, port),
            Punt::Echo { token, from, dead_port, at } => {
                self.echoes.finish(token, from, dead_port, at)
            }
            Punt::LanProbe { port, probe } => self.lans.hear_probe(self.now, port, probe),
            Punt::LanClaim { from, claim } => self.lans.hear_claim(self.now, from, claim),
            Punt::HostsGone { from } => self.hosts_gone.push(from),
        }
    }

    fn keep_house(&mut self) {
        self.next_housekeeping = self.now + HOUSEKEEPING;
        self.shared.hosts.age(self.now.as_secs());
        for destination in
            self.publisher.destinations().filter(|destination| destination.take_used())
        {
            self.router.prioritize(destination.id);
        }
    }

    pub fn set_carrier(&mut self, port: Port, up: bool) {
        self.change_port(port, |record| record.carrier = up);
    }

    pub fn set_mode(&mut self, port: Port, mode: PortMode) {
        self.change_port(port, |record| record.mode = mode);
    }

    fn change_port(&mut self, port: Port, change: impl FnOnce(&mut PortRecord)) {
        let record = &mut self.ports[usize::from(port)];
        let was_up = record.is_up();
        change(record);
        if record.is_up() != was_up {
            self.log(Level::Info, port, if was_up { "link down" } else { "link up" });
            self.apply_link(port);
        }
    }

    fn apply_link(&mut self, port: Port) {
        let up = self.ports[usize::from(port)].is_up();
        if usize::from(port) < self.shared.settings.fabric_ports {
            return self.router.set_carrier(self.now, port, up);
        }
        self.lans.set_carrier(self.now, port, up);
        if !up {
            self.abandon_hosts(port);
        }
    }

    pub fn link(&self, port: Port) -> Link {
        let record = &self.ports[usize::from(port)];
        let is_fabric = usize::from(port) < self.shared.settings.fabric_ports;
        if !record.is_up() {
            Link::Down
        } else if is_fabric && self.router.is_dead(port) {
            Link::Dead
        } else if !is_fabric && self.lans.is_standby(port) {
            Link::Standby
        } else {
            Link::Up
        }
    }

    pub fn publish(&mut self) {
        let state = |(port, record): (usize, &PortRecord)| {
            let neighbor = self.router.neighbor(port as Port).and(record.neighbor_mac);
            let mut state = PortState::new(self.link(port as Port), record.mac, neighbor);
            state.is_blackhole = record.mode == PortMode::Blackhole;
            state.taps.clone_from(&record.taps);
            state
        };
        let ports = self.ports.iter().enumerate().map(state).collect();
        self.publisher.publish(self.now, ports, &self.shared);
    }

    fn log(&mut self, level: Level, port: Port, message: impl std::fmt::Display) {
        let name = &self.ports[usize::from(port)].name;
        self.journal.write(self.now, level, format_args!("port {name}: {message}"));
    }
}
