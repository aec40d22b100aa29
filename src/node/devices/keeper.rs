//! Giving ports their devices and taking them away, while the others go on forwarding.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::crew::Crew;
use super::slot::{GONE, Slot, Slots};
use super::watcher::Watcher;
use crate::datapath::Shared;
use crate::io::{Absent, Backend, Doorbell, OpenPort, Setup};
use crate::node::config::PortPlan;
use crate::node::slow_path::{Command, Mailbox};
use crate::wire::{NodeId, Port, ethernet};

/// A port that is leaving is closed once no routed frame has come for this long,
const DRAINED: Duration = Duration::from_millis(100);
/// or after this long, as frames on routes that were written by hand may never stop.
const LONGEST_DRAIN: Duration = Duration::from_secs(2);
/// A device that is there but does not open is tried again after this long.
const RETRY: Duration = Duration::from_secs(1);

/// An open device, or why the port must wait for one.
pub type Opened<B> = Result<OpenPort<<B as Backend>::Pool>, String>;

/// What opens devices.
pub struct Opener<B: Backend> {
    pub backend: Arc<B>,
    pub setup: Setup,
    pub node: NodeId,
}

impl<B: Backend> Opener<B> {
    /// Opens the device of `plan`, for a node that is to have `all` those ports.
    pub fn open<'a>(
        &self,
        plan: &PortPlan,
        all: impl Iterator<Item = &'a PortPlan>,
    ) -> Result<Opened<B>> {
        match self.try_open(plan, all) {
            Err(error) if plan.wait && error.is::<Absent>() => Ok(Err(waiting(&error))),
            opened => opened.map(Ok).with_context(|| format!("port {}", plan.spec.name())),
        }
    }

    fn try_open<'a>(
        &self,
        plan: &PortPlan,
        all: impl Iterator<Item = &'a PortPlan>,
    ) -> Result<OpenPort<B::Pool>> {
        let ports = all.map(|plan| (plan.spec.clone(), plan.role)).collect();
        let setup = Setup { ports, ..self.setup.clone() }.with_host_port_mtus();
        self.backend.open(&plan.spec, plan.role, &setup.opening(self.node))
    }
}

fn waiting(cause: &anyhow::Error) -> String {
    format!("waiting for its device: {cause:#}")
}

pub struct Entry {
    pub plan: PortPlan,
    /// It came from the flags or the file, and not from `port add`.
    pub is_configured: bool,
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

    pub fn plans(&self) -> impl Iterator<Item = &PortPlan> {
        self.entries.values().map(|entry| &entry.plan)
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
        let opened = self.opener.open(&plan, self.plans().chain([&plan]))?;
        self.install(plan, opened, None, false)
    }

    /// Puts a port to work, under a free number or the given one.
    pub fn install(
        &mut self,
        plan: PortPlan,
        opened: Opened<B>,
        number: Option<Port>,
        is_configured: bool,
    ) -> Result<Port> {
        let port = self.slow_path.ask(|reply| Command::Add(plan.clone(), number, reply))?;
        let largest_mtu = self.opener.backend.largest_frame() - ethernet::HEADER;
        let slot = Arc::new(Slot::new(port, largest_mtu));
        slot.fill(opened.map(|opened| self.crew.hand_out(port, opened)));
        // Listed first, so that the watcher misses no change that comes after this report.
        self.slots.insert(slot.clone());
        slot.report(&self.slow_path);
        self.watcher.ring();
        self.entries.insert(port, Entry { plan, is_configured, slot, next_try: Instant::now() });
        Ok(port)
    }

    /// Moves the traffic off some ports, and closes them.
    pub fn remove(&mut self, ports: &[Port]) -> Result<()> {
        let mut linked = Vec::new();
        for &port in ports {
            if self.slow_path.ask(|reply| Command::Leave(port, reply))? {
                linked.push(port);
            }
        }
        self.drain(&linked);
        for &port in ports {
            self.slots.remove(port);
            self.crew.take_back(port);
            if let Some(entry) = self.entries.remove(&port) {
                entry.slot.fill(Err(GONE.to_owned()));
            }
            self.slow_path.tell(Command::Retire(port));
        }
        Ok(())
    }

    /// Waits for what the neighbours sent before they heard that the ports are leaving.
    fn drain(&self, ports: &[Port]) {
        let began = self.shared.started.elapsed();
        let snapshot = self.shared.snapshot.load_full();
        let heard =
            || ports.iter().filter_map(|&port| Some(snapshot.port(port)?.tallies.heard_at())).max();
        while let Some(last) = heard().map(Duration::from_nanos)
            && let end = (last.max(began) + DRAINED).min(began + LONGEST_DRAIN)
            && let Some(left) = end.checked_sub(self.shared.started.elapsed())
        {
            thread::sleep(left);
        }
    }

    /// Closes the devices that have gone, and opens those that are back.
    pub fn mend(&mut self) {
        let ports: Vec<Port> = self.entries.keys().copied().collect();
        for port in ports {
            let Entry { plan, slot, next_try, .. } = &self.entries[&port];
            if slot.report(&self.slow_path) {
                continue;
            }
            if slot.is_filled() {
                self.crew.take_back(port);
                slot.fill(Err(GONE.to_owned()));
            }
            if Instant::now() < *next_try {
                continue;
            }
            let opened = self.opener.try_open(plan, self.plans());
            // Trying changes the device, which would call for the next try at once.
            let rests = opened.as_ref().is_err_and(|error| !error.is::<Absent>());
            if opened.is_ok() {
                log::info!("port {}: its device is there", plan.spec.name());
            }
            slot.fill(
                opened.map(|it| self.crew.hand_out(port, it)).map_err(|error| waiting(&error)),
            );
            slot.report(&self.slow_path);
            self.watcher.ring();
            if let Some(entry) = self.entries.get_mut(&port).filter(|_| rests) {
                entry.next_try = Instant::now() + RETRY;
            }
        }
    }
}

impl<B: Backend> Drop for Keeper<B> {
    /// A client that lingers holds the slots, and must not keep the devices from closing.
    fn drop(&mut self) {
        self.entries.values().for_each(|entry| entry.slot.fill(Err(GONE.to_owned())));
    }
}
