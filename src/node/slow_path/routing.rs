//! Feeding the router, and acting on what it says.

use std::time::{Duration, Instant};

use log::Level;

use super::SlowPath;
use crate::apl::{Event, Rejected};
use crate::counters::DropReason;
use crate::wire::{Kind, MacAddr, NodeId, Port};

impl SlowPath {
    /// Tells the router when data last came in on each port.
    pub(super) fn note_traffic(&mut self) {
        for port in 0..self.shared.settings.fabric_ports {
            let times = self.shared.counters.iter().map(|worker| worker.ports[port].heard_at.get());
            let latest = times.max().unwrap_or(0);
            if latest > self.ports[port].heard_at {
                self.ports[port].heard_at = latest;
                self.now = self.now.max(Duration::from_nanos(latest));
                self.router.heard(self.now, port as Port);
            }
        }
    }

    pub(super) fn receive_control(
        &mut self,
        port: Port,
        sender: MacAddr,
        bytes: &[u8],
        at: Instant,
    ) -> Result<(), DropReason> {
        if self.key.as_ref().is_some_and(|key| !key.verifies(bytes)) {
            if self.ports[usize::from(port)].drops.get(DropReason::Unauthenticated) == 0 {
                self.log(
                    Level::Warn,
                    port,
                    "a node here has another key, or none; check its --key-file",
                );
            }
            return Err(DropReason::Unauthenticated);
        }
        let kind = bytes.first().copied().and_then(Kind::of);
        if kind == Some(Kind::CONTROL_ECHO) {
            return self.relay_control_echo(port, bytes, at);
        }
        self.router.receive(self.now, port, bytes).map_err(|rejected| match rejected {
            Rejected::UnknownType => DropReason::UnknownType,
            Rejected::PortDown => DropReason::LinkDown,
            Rejected::NotNeighbor | Rejected::OwnId => DropReason::NotNeighbor,
            Rejected::Malformed => DropReason::BadControl,
        })?;
        if kind == Some(Kind::HELLO) {
            self.ports[usize::from(port)].neighbor_mac = Some(sender);
        }
        Ok(())
    }

    pub(super) fn send_for_router(&mut self) {
        while let Some(frame) = self.router.poll_transmit() {
            self.send_control(frame.port, frame.bytes, None);
        }
    }

    pub(super) fn follow_router(&mut self) {
        let mut found_edge = false;
        while let Some(event) = self.router.poll_event() {
            match event {
                Event::PathsChanged(id) => {
                    let was_edge = self.publisher.is_edge(id);
                    self.publisher.update(&self.router, id);
                    match (was_edge, self.publisher.is_edge(id)) {
                        (false, true) => found_edge = true,
                        (true, false) => self.lans.edge_lost(self.now, id),
                        _ => {}
                    }
                }
                Event::NeighborUp { port, id } => {
                    self.log(Level::Info, port, format!("neighbour {} is up", self.name_of(id)));
                }
                Event::NeighborDown { port, id, cause } => {
                    self.log(
                        Level::Warn,
                        port,
                        format!("neighbour {} is lost: {cause}", self.name_of(id)),
                    );
                }
                Event::DuplicateId(id) => {
                    let message =
                        format!("duplicate id {id}: two nodes use it; give one another --id");
                    self.journal.write(self.now, Level::Error, message);
                }
                Event::PathTooLong(id) => {
                    let message = format!("a path to {} is too long for a frame", self.name_of(id));
                    self.journal.write(self.now, Level::Warn, message);
                }
            }
        }
        if found_edge {
            self.lans.edge_found(self.now);
        }
    }

    /// A node's name, or its id while the name is unknown.
    pub fn name_of(&self, id: NodeId) -> String {
        let name = self.router.name_of(id).filter(|name| !name.is_empty());
        name.map_or_else(|| id.to_string(), str::to_owned)
    }
}
