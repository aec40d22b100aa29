//! Giving ports their devices and taking them away, while the others go on forwarding.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::crew::Crew;
use super::drain::drain;
use super::opener::{Opened, Opener, waiting};
use super::slot::{GONE, Slot, Slots};
use super::watcher::Watcher;
use crate::datapath::Shared;
use crate::io::{Absent, Backend, Doorbell, OpenPort};
use crate::node::config::PortPlan;
use crate::node::slow_path::{Command, Mailbox};
use crate::wire::{Port, ethernet};

/// A device that is there but does not open is tried again after this long.
const RETRY: Duration = Duration::from_secs(1);

pub struct Entry {
    pub plan: PortPlan,
    slot: Arc<Slot>,
    next_try: Instant,
}

pub struct Keeper<B: Backend> {
    pub(super) opener: Opener<B>,
    pub(super) slow_path: Mailbox,
    pub(super) entries: BTreeMap<Port, Entry>,
    crew: Crew<B::Pool>,
    shared: Arc<Shared>,
    slots: Arc<Slots>,
    watcher: Arc<Doorbell>,
}

impl<B: Backend> Keeper<B> {
    /// Its ports are those that `watcher` watches.
    pub fn new(
        opener: Opener<B>,
        crew: Crew<B::Pool>,
        shared: Arc<Shared>,
        watcher: &Watcher,
    ) -> Self {
        let (slow_path, slots) = (watcher.slow_path.clone(), watcher.slots.clone());
        let (watcher, entries) = (watcher.doorbell.clone(), BTreeMap::new());
        Self { opener, slow_path, entries, crew, shared, slots, watcher }
    }

    pub fn plans(&self) -> Vec<PortPlan> {
        self.entries.values().map(|entry| entry.plan.clone()).collect()
    }

    pub fn named(&self, name: &str) -> Option<Port> {
        self.entries.iter().find(|(_, entry)| entry.plan.spec.name() == name).map(|(&port, _)| port)
    }

    /// Opens a port and puts it to work.
    pub fn add(&mut self, plan: PortPlan) -> Result<Port> {
        let name = plan.spec.name();
        if let Some(port) = self.named(&name) {
            bail!("{name} is port {port} already; remove that first");
        }
        let plans = [plan];
        let devices = self.opener.open(&plans, &self.plans())?;
        Ok(self.install(plans.into_iter().zip(devices), &[])?[0])
    }

    /// Puts ports to work, under the given `numbers` as far as those go, and then under free ones.
    pub fn install(
        &mut self,
        ports: impl Iterator<Item = (PortPlan, Opened<B>)>,
        numbers: &[Port],
    ) -> Result<Vec<Port>> {
        let largest_mtu = self.opener.backend.largest_frame() - ethernet::HEADER;
        let mut devices = Vec::new();
        for (index, (plan, device)) in ports.enumerate() {
            let wanted = numbers.get(index).copied();
            let port = self.slow_path.ask(|reply| Command::Add(plan.clone(), wanted, reply))?;
            let slot = Arc::new(Slot::new(port, &plan, largest_mtu));
            self.entries.insert(port, Entry { plan, slot, next_try: Instant::now() });
            devices.push((port, device));
        }
        let installed = devices.iter().map(|&(port, _)| port).collect();
        self.connect(devices).map(|()| installed)
    }

    /// No worker polls any of the devices until all of them can send, and are known to be up.
    fn connect(&mut self, devices: Vec<(Port, Opened<B>)>) -> Result<()> {
        let mut inputs = Vec::new();
        for (port, opened) in devices {
            let slot = &self.entries[&port].slot;
            slot.fill(opened.map(|OpenPort { device, rx, tx }| {
                self.crew.hand_out_tx(port, tx);
                inputs.push((port, rx, device.numa_node()));
                device
            }));
            // Listed first, so that the watcher misses no change that comes after this report.
            self.slots.insert(slot.clone());
            slot.report(&self.slow_path);
        }
        self.slow_path.ask(Command::Settle)?;
        inputs
            .into_iter()
            .for_each(|(port, rx, numa_node)| self.crew.hand_out_rx(port, rx, numa_node));
        self.watcher.ring();
        Ok(())
    }

    /// Moves the traffic off some ports, and closes them.
    pub fn remove(&mut self, ports: &[Port]) -> Result<()> {
        drain(ports, &self.slow_path, &self.shared)?;
        for &port in ports {
            self.slots.remove(port);
            self.crew.take_back(port);
            let drops = self.entries.remove(&port).map(|entry| entry.slot.close());
            self.slow_path.tell(Command::Retire(port, drops.unwrap_or_default()));
        }
        Ok(())
    }

    /// Closes the devices that have gone, and opens those that are back.
    pub fn mend(&mut self) -> Result<()> {
        let (open, mut devices) = (self.opener.among(self.plans()), Vec::new());
        for (&port, Entry { plan, slot, next_try }) in &mut self.entries {
            if !slot.is_missing() {
                continue;
            }
            if slot.is_filled() {
                self.crew.take_back(port);
                slot.fill(Err(GONE.to_owned()));
            }
            if Instant::now() < *next_try {
                continue;
            }
            let opened = open(plan);
            match &opened {
                Ok(_) => log::info!("port {}: its device is there", plan.spec.name()),
                Err(error) if error.is::<Absent>() => {}
                // Trying may change the device, which would call for the next try at once.
                Err(_) => *next_try = Instant::now() + RETRY,
            }
            devices.push((port, opened.map_err(|error| waiting(&error))));
        }
        self.connect(devices)
    }
}

impl<B: Backend> Drop for Keeper<B> {
    /// A client that lingers holds the slots, and must not keep the devices from closing.
    fn drop(&mut self) {
        self.entries.values().for_each(|entry| _ = entry.slot.close());
    }
}
