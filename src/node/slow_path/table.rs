//! The port table: who has which number, and the way from the slow path to each port.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::record::{Phase, PortRecord};
use crate::apl::Router;
use crate::control::{Counts, add_counts};
use crate::counters::DropReason;
use crate::datapath::{Outgoing, PortView, Shared, Stamp};
use crate::port::Role;
use crate::wire::{ETHERTYPE, MAX_PORT, MacAddr, Port, ethernet};

pub struct PortTable {
    /// By number. The last entry is never vacant.
    records: Vec<Option<PortRecord>>,
    /// The drops of the ports that have left the table.
    former_drops: Counts,
    shared: Arc<Shared>,
}

impl PortTable {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { records: Vec::new(), former_drops: Counts::new(), shared }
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
        let record = PortRecord::new(index as Port, name, role, self.shared.workers());
        if let Some(former) = self.records[index].replace(record) {
            former.add_drops_to(&mut self.former_drops);
        }
        Ok(index as Port)
    }

    /// Frees the numbers that have rested for long enough.
    pub fn expire(&mut self, now: Duration) {
        for entry in &mut self.records {
            let has_rested = |port: &mut PortRecord| matches!(port.phase, Phase::Retired { until } if now >= until);
            if let Some(former) = entry.take_if(has_rested) {
                former.add_drops_to(&mut self.former_drops);
            }
        }
        while self.records.pop_if(|entry| entry.is_none()).is_some() {}
    }

    pub fn add_former_drops(&mut self, drops: &Counts) {
        add_counts(
            &mut self.former_drops,
            drops.iter().map(|(name, &count)| (name.as_str(), count)),
        );
    }

    /// What the node has dropped at ports that were removed, before that and since.
    pub fn removed_drops(&self) -> Counts {
        let mut counts = self.former_drops.clone();
        let removed = self.records.iter().flatten().filter(|record| record.phase != Phase::InUse);
        removed.for_each(|record| record.add_drops_to(&mut counts));
        counts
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
        record.with_context(|| no_such_port(port))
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

pub fn no_such_port(port: impl Display) -> String {
    format!("there is no port {port}; `aplasia show ports` lists them")
}
