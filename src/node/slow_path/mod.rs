//! What runs the protocols, and owns all their state.
//!
//! This file is one turn: it hands each command, frame and timer to the part that it is for.

mod command;
mod echo;
mod edge;
mod gate;
mod journal;
mod protocols;
mod publish;
mod record;
mod shifts;
mod status;
mod symptoms;
mod table;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use crossbeam::channel::Receiver;
use log::Level;

pub use command::{Command, Mailbox, Sight};
pub use shifts::Shifts;
pub use table::no_such_port;

use super::config::Config;
use crate::apl::{Event, Rejected};
use crate::control::{Echo, EchoOutcome, Plane};
use crate::counters::DropReason;
use crate::datapath::{Location, Punt, Shared};
use crate::port::Role;
use crate::wire::payload::EchoToken;
use crate::wire::{Kind, MacAddr, Port, Route};
use command::Reply;
use echo::{Echoes, Launch};
use gate::Gate;
use protocols::Protocols;
use publish::{Publisher, name_of};

/// How many punts are handled before the timers get their turn.
const PUNTS_PER_TURN: usize = 64;
const HOUSEKEEPING: Duration = Duration::from_secs(1);

pub struct SlowPath {
    config: Arc<Config>,
    shared: Arc<Shared>,
    commands: Receiver<Command>,
    protocols: Protocols,
    gate: Gate,
    echoes: Echoes,
    publisher: Publisher,
    /// The time since the node's start, as of this turn.
    now: Duration,
    next_housekeeping: Duration,
    /// When an echo of the control plane last came.
    last_echo: Option<Instant>,
}

impl SlowPath {
    /// A slow path without ports.
    pub fn new(config: Arc<Config>, shared: Arc<Shared>) -> Result<(Self, Mailbox)> {
        let (mailbox, commands) = Mailbox::new(shared.slow_path.clone());
        let slow_path = Self {
            commands,
            protocols: Protocols::new(&config, &shared)?,
            gate: Gate::new(config.routing.id, config.setup.host_mtu, config.keys.clone()),
            echoes: Echoes::new(shared.settings),
            publisher: Publisher::default(),
            now: Duration::ZERO,
            next_housekeeping: Duration::ZERO,
            last_echo: None,
            config,
            shared,
        };
        Ok((slow_path, mailbox))
    }

    fn next_deadline(&self) -> Duration {
        let timers = [
            self.protocols.router.next_deadline(),
            self.protocols.edge.lans.next_deadline(),
            self.publisher.next_deadline(),
        ];
        timers.into_iter().fold(self.next_housekeeping, Duration::min)
    }

    fn turn(&mut self) {
        self.protocols.note_traffic(self.now);
        self.now = self.shared.started.elapsed();
        if let Ok(command) = self.commands.try_recv() {
            self.obey(command);
        }
        for _ in 0..PUNTS_PER_TURN {
            let Some((port, punt)) = self.shared.next_punt() else { break };
            self.handle(port, punt);
        }
        if self.now >= self.protocols.router.next_deadline() {
            self.protocols.router.advance(self.now);
        }
        if self.now >= self.next_housekeeping {
            self.keep_house();
        }
        self.settle();
    }

    /// Passes on all that the protocols have decided.
    fn settle(&mut self) {
        self.follow_router();
        let Protocols { ports, router, edge, journal, .. } = &mut self.protocols;
        edge.elect(self.now, ports);
        // A port must be open in the workers' eyes before frames are sent on it.
        self.publisher.publish(self.now, ports.views(router), &self.shared);
        while let Some(frame) = router.poll_transmit() {
            self.gate.send(self.now, ports, frame.port, frame.bytes, None);
        }
        edge.act(ports, &self.publisher, router, journal);
        self.shared.wake_workers();
    }

    fn obey(&mut self, command: Command) {
        let (now, protocols) = (self.now, &mut self.protocols);
        match command {
            Command::Add(plan, number, reply) => {
                let added = protocols.add(now, &plan, number);
                self.answer(&reply, added);
            }
            Command::Observe(port, sight) => protocols.observe(now, port, sight),
            Command::Leave(port, reply) => {
                let left = protocols.leave(now, port);
                self.answer(&reply, left);
            }
            Command::Retire(port, drops) => {
                protocols.ports.add_former_drops(&drops);
                protocols.retire(now, port);
                self.gate.remove_port(port);
            }
            Command::SetCost(port, cost) => protocols.router.set_cost(now, port, cost),
            Command::SetKeys(keys, reply) => {
                self.gate.set_keys(now, &protocols.ports, keys);
                self.answer(&reply, Ok(()));
            }
            Command::SetMode(port, mode, reply) => {
                let set = protocols.set_mode(now, port, mode);
                self.answer(&reply, set);
            }
            Command::AddMirror(port, mirror, reply) => {
                let added = protocols.ports.find(port).map(|record| record.mirrors.push(mirror));
                self.answer(&reply, added);
            }
            Command::RemoveMirror(port, id) => {
                if let Some(record) = protocols.ports.get_mut(port) {
                    record.mirrors.retain(|mirror| mirror.id != id);
                }
            }
            Command::Echo(echo, reply) => _ = reply.send(self.send_echo(&echo)),
            Command::AbandonEcho(token) => self.echoes.abandon(token),
            Command::Resume => {}
            Command::Settle(reply) => self.answer(&reply, Ok(())),
            Command::Survey(places, reply) => _ = reply.send(Ok(protocols.router.survey(places))),
            Command::Status(reply) => {
                _ = reply.send(Ok(status::gather(now, protocols, &self.config, &self.shared)));
            }
        }
    }

    fn answer<T>(&mut self, reply: &Reply<T>, answer: Result<T>) {
        self.settle();
        // The one who asked may have left.
        let _ = reply.send(answer);
    }

    fn handle(&mut self, port: Port, punt: Punt) {
        let (now, Protocols { ports, router, edge, .. }) = (self.now, &mut self.protocols);
        match punt {
            Punt::Control { sender, bytes, at } => {
                if let Err(reason) = self.receive_control(port, sender, &bytes, at) {
                    self.protocols.ports.count(port, reason);
                }
            }
            Punt::Failure { node, port } => router.link_failed(now, node, port),
            Punt::Echo { token, from, dead_port, at } => {
                self.echoes.finish(token, from, dead_port, at)
            }
            Punt::LanProbe(vlan, probe) => match ports.get_mut(port) {
                Some(record) if record.token == probe.token => record.symptoms.note_reflection(now),
                _ => edge.lans.hear_probe(now, port, vlan, probe),
            },
            Punt::NewVlan(vlan) => edge.lans.see_vlan(now, port, vlan),
            Punt::LanClaim { from, claim } => edge.lans.hear_claim(now, from, claim),
            Punt::HostsGone { from } => edge.forget(Location::Edge(from)),
        }
    }

    fn receive_control(
        &mut self,
        port: Port,
        sender: MacAddr,
        bytes: &[u8],
        at: Instant,
    ) -> Result<(), DropReason> {
        let Protocols { ports, router, .. } = &mut self.protocols;
        ports.check_route(port)?;
        if !self.gate.admit(self.now, ports, port, bytes)? {
            return Ok(());
        }
        let kind = bytes.first().copied().and_then(Kind::of);
        if kind == Some(Kind::CONTROL_ECHO) {
            self.last_echo = Some(at);
            if let Some((output, frame)) = self.echoes.relay(port, bytes, at)? {
                ports.check_route(output)?;
                self.gate.send(self.now, ports, output, frame, None);
            }
            return Ok(());
        }
        router.receive(self.now, port, bytes).map_err(|rejected| match rejected {
            Rejected::UnknownType => DropReason::UnknownType,
            Rejected::PortDown => DropReason::LinkDown,
            Rejected::NotNeighbor | Rejected::OwnId => DropReason::NotNeighbor,
            Rejected::Malformed => DropReason::BadControl,
        })?;
        if let Some(record) = ports.get_mut(port).filter(|_| kind == Some(Kind::HELLO)) {
            record.neighbor_mac = Some(sender);
        }
        Ok(())
    }

    fn send_echo(&mut self, echo: &Echo) -> Result<(EchoToken, Receiver<EchoOutcome>)> {
        let (route, ports) = (Route::from_ports(&echo.route)?, &self.protocols.ports);
        let port = route.first_port();
        ensure!(
            ports.check_route(port).is_ok(),
            "port {port} is not one of the node's fabric ports"
        );
        let Launch { token, bytes, sent_at, outcome } =
            self.echoes.begin(echo, &route, self.gate.overhead())?;
        match echo.plane {
            Plane::Data => ports.send_to_fabric(port, &bytes, Some(sent_at)),
            Plane::Control => self.gate.send(self.now, ports, port, bytes, Some(sent_at)),
        }
        Ok((token, outcome))
    }

    fn follow_router(&mut self) {
        let Protocols { ports, router, edge, journal, .. } = &mut self.protocols;
        while let Some(event) = router.poll_event() {
            let (level, port, message) = match event {
                Event::PathsChanged(id) => {
                    let was_edge = self.publisher.is_edge(id);
                    self.publisher.update(router, id);
                    match (was_edge, self.publisher.is_edge(id)) {
                        (false, true) => edge.find(self.now, id),
                        (true, false) => edge.lose(self.now, id),
                        _ => {}
                    }
                    continue;
                }
                Event::NeighborUp { port, id } => {
                    (Level::Info, Some(port), format!("neighbour {} is up", name_of(router, id)))
                }
                Event::NeighborDown { port, id, cause } => {
                    let name = name_of(router, id);
                    (Level::Warn, Some(port), format!("neighbour {name} is lost: {cause}"))
                }
                Event::DuplicateId(id) => {
                    let advice = "two nodes use it; give one another --id";
                    (Level::Error, None, format!("duplicate id {id}: {advice}"))
                }
                Event::PathTooLong(id) => {
                    let name = name_of(router, id);
                    (Level::Warn, None, format!("a path to {name} is too long for a frame"))
                }
            };
            journal.write_of(level, port.and_then(|port| ports.get(port)), message);
        }
    }

    fn keep_house(&mut self) {
        self.next_housekeeping = self.now + HOUSEKEEPING;
        // A worker may have learned a host in the very round in which its port stopped.
        let snapshot = self.shared.snapshot.load();
        self.shared.hosts.age(self.now.as_secs(), |port| snapshot.is_up(port, Role::Host));
        self.protocols.ports.expire(self.now);
        self.protocols.log_problems(self.now);
        for destination in self.publisher.destinations().filter(|it| it.take_used()) {
            self.protocols.router.prioritize(destination.id);
        }
    }
}
