//! The port table: who has which number, and the way from the slow path to each port.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::record::{Phase, PortRecord};
use crate::apl::Router;
use crate::counters::DropReason;
use crate::datapath::{Outgoing, PortView, Shared, Stamp};
use crate::port::Role;
use crate::wire::{ETHERTYPE, MAX_PORT, MacAddr, Port, ethernet};

pub struct PortTable {
    /// By number. The last entry is never vacant.
    records: Vec<Option<PortRecord>>,
    shared: Arc<Shared>,
}

impl PortTable {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { records: Vec::new(), shared }
    }

    /// Gives the port the lowest number that neither is in use nor rests, unless one is `wanted`.
    pub fn add(&mut self, name: String, role: Role, wanted: Option<Port>) -> Result<Port> {
        let free = self.records.iter().position(Option::is_none).unwrap_or(self.records.len());
        let index = wanted.map_or(free, usize::from);
        ensure!(
            index <= MAX_PORT.into(),
            "all {index} port numbers are in use, or were freed too recently; remove a port, or wait"
        );
        self.records.resize_with(self.records.len().max(index + 1), || None);
        self.records[index] =
            Some(PortRecord::new(index as Port, name, role, self.shared.workers()));
        Ok(index as Port)
    }

    /// Frees the numbers that have rested for long enough.
    pub fn expire(&mut self, now: Duration) {
        for entry in &mut self.records {
            entry.take_if(|port| matches!(port.phase, Phase::Retired { until } if now >= until));
        }
        while self.records.pop_if(|entry| entry.is_none()).is_some() {}
    }

    pub fn get(&self, port: Port) -> Option<&PortRecord> {
        self.records.get(usize::from(port))?.as_ref()
    }

    pub fn get_mut(&mut self, port: Port) -> Option<&mut PortRecord> {
        self.records.get_mut(usize::from(port))?.as_mut()
    }

    /// For requests from outside, which may name any port.
    pub fn find(&mut self, port: Port) -> Result<&mut PortRecord> {
        let record = self.get_mut(port).filter(|record| record.phase == Phase::InUse);
        record.with_context(|| format!("there is no port {port}; `aplasia show ports` lists them"))
    }

    pub fn in_use(&self) -> impl Iterator<Item = &PortRecord> {
        self.records.iter().flatten().filter(|record| record.phase == Phase::InUse)
    }

    pub fn in_use_mut(&mut self) -> impl Iterator<Item = &mut PortRecord> {
        self.records.iter_mut().flatten().filter(|record| record.phase == Phase::InUse)
    }

    pub fn host_ports(&self) -> impl Iterator<Item = &PortRecord> {
        self.in_use().filter(|record| record.role == Role::Host)
    }

    pub fn views(&self, router: &Router) -> Vec<Option<PortView>> {
        self.records.iter().map(|entry| Some(entry.as_ref()?.view(router))).collect()
    }

    /// Passes if a route may name `port`.
    pub fn check_route(&self, port: Port) -> Result<(), DropReason> {
        match self.get(port).filter(|record| record.phase == Phase::InUse).map(|it| it.role) {
            Some(Role::Fabric) => Ok(()),
            Some(Role::Host) => Err(DropReason::HostPort),
            None => Err(DropReason::NoSuchPort),
        }
    }

    pub fn count(&self, port: Port, reason: DropReason) {
        self.get(port).into_iter().for_each(|record| record.drops.add(reason, 1));
    }

    /// Control frames stay broadcast, so that they reach a new neighbour too.
    /// The worker readdresses routed ones.
    pub fn send_to_fabric(&self, port: Port, bytes: &[u8], sent_at: Option<Stamp>) {
        let Some(record) = self.get(port) else { return };
        let header = ethernet::header(MacAddr::BROADCAST, record.mac(), ETHERTYPE);
        self.send(port, [&header, bytes].concat(), sent_at);
    }

    pub fn send(&self, port: Port, frame: Vec<u8>, sent_at: Option<Stamp>) {
        if !self.shared.send(Outgoing { port, frame, sent_at }) {
            self.count(port, DropReason::TxFull);
        }
    }
}
