//! A port's place for its device, which may go and come back.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use crate::control::{Counts, add_counts};
use crate::io::{Condition, Device, PortSpec, Setup};
use crate::node::config::PortPlan;
use crate::node::slow_path::{Command, Mailbox, Sight};
use crate::port::Role;
use crate::wire::{MAX_OVERHEAD, Port};

pub struct Slot {
    port: Port,
    /// The most that a buffer holds behind the Ethernet header.
    largest_mtu: usize,
    /// The device's MTU is that of its hosts, and not just the most that a driver takes.
    has_hosts_mtu: bool,
    /// The device, or why there is none.
    device: RwLock<Result<Box<dyn Device>, String>>,
    /// What the slow path was last told. Its lock keeps two threads' news in order.
    told: Mutex<Told>,
    /// Those of the devices that it had before.
    earlier_drops: Mutex<Counts>,
}

#[derive(Default)]
struct Told {
    sight: Option<Sight>,
    /// The port was removed. Its number may be another's by now, so nothing more is said.
    is_final: bool,
}

/// Why a port has no device, until the next attempt to open one says more.
pub const GONE: &str = "its device has gone; the node opens it again when it is back";

impl Slot {
    pub fn new(port: Port, plan: &PortPlan, largest_mtu: usize) -> Self {
        let has_hosts_mtu = plan.role == Role::Host && !matches!(plan.spec, PortSpec::Dpdk(_));
        let (told, earlier_drops) = Default::default();
        Self {
            port,
            largest_mtu,
            has_hosts_mtu,
            device: RwLock::new(Err(GONE.to_owned())),
            told,
            earlier_drops,
        }
    }

    /// Puts a device in, or the reason for having none, and closes the one that was there.
    pub fn fill(&self, device: Result<Box<dyn Device>, String>) {
        let mut place = self.device.write().unwrap_or_else(PoisonError::into_inner);
        let old = std::mem::replace(&mut *place, device);
        old.iter().for_each(|old| add_drops(&mut lock(&self.earlier_drops), old.as_ref()));
        // Closing takes a while, for which no reader should wait.
        drop(place);
    }

    /// Closes the device for good, and gives all its drops.
    pub fn close(&self) -> Counts {
        lock(&self.told).is_final = true;
        self.fill(Err(GONE.to_owned()));
        lock(&self.earlier_drops).clone()
    }

    /// Looks at the device, and tells the slow path of any change. False if one is missing.
    pub fn report(&self, slow_path: &Mailbox) -> bool {
        let mut told = lock(&self.told);
        if told.is_final {
            return true;
        }
        let sight = match &*self.device() {
            Ok(device) => device.condition().ok_or_else(|| GONE.to_owned()),
            Err(reason) => Err(reason.clone()),
        };
        let sight = sight.map(|condition| self.within_buffers(condition));
        if told.sight.as_ref() != Some(&sight) {
            slow_path.tell(Command::Observe(self.port, sight.clone()));
        }
        told.sight.insert(sight).is_ok()
    }

    /// A fabric link is simply narrower for this, but a host's larger frames are lost.
    fn within_buffers(&self, mut condition: Condition) -> Condition {
        let of_hosts =
            if self.has_hosts_mtu { Setup::MAX_HOST_MTU + MAX_OVERHEAD } else { usize::MAX };
        let most = self.largest_mtu.min(of_hosts);
        if condition.mtu > most && self.has_hosts_mtu {
            let may_grow = condition.mtu <= Setup::MAX_HOST_MTU;
            let problem = format!(
                "the node's buffers take an MTU of {most} at most; lower the hosts'{}",
                if may_grow { ", or restart with --mtu" } else { "" }
            );
            condition.problem.get_or_insert(problem);
        }
        Condition { mtu: condition.mtu.min(most), ..condition }
    }

    pub fn must_be_polled(&self) -> bool {
        self.device().as_ref().is_ok_and(|device| !device.announces_carrier())
    }

    /// Whether the last look found no device, or one that must be opened again.
    pub fn is_missing(&self) -> bool {
        matches!(lock(&self.told).sight, Some(Err(_)))
    }

    pub fn is_filled(&self) -> bool {
        self.device().is_ok()
    }

    /// Adds what the kernel or the NIC has dropped since the port was made.
    pub fn add_drops_to(&self, counts: &mut Counts) {
        let device = self.device();
        device.iter().for_each(|device| add_drops(counts, device.as_ref()));
        let earlier = lock(&self.earlier_drops);
        add_counts(counts, earlier.iter().map(|(name, &count)| (name.as_str(), count)));
    }

    fn device(&self) -> RwLockReadGuard<'_, Result<Box<dyn Device>, String>> {
        self.device.read().unwrap_or_else(PoisonError::into_inner)
    }
}

fn add_drops(counts: &mut Counts, device: &dyn Device) {
    add_counts(counts, device.drops().into_iter().map(|(reason, count)| (reason.name(), count)));
}

/// Every port's slot, for the threads that only look.
#[derive(Default)]
pub struct Slots(Mutex<BTreeMap<Port, Arc<Slot>>>);

impl Slots {
    pub fn insert(&self, slot: Arc<Slot>) {
        lock(&self.0).insert(slot.port, slot);
    }

    pub fn remove(&self, port: Port) {
        lock(&self.0).remove(&port);
    }

    pub fn get(&self, port: Port) -> Option<Arc<Slot>> {
        lock(&self.0).get(&port).cloned()
    }

    pub fn all(&self) -> Vec<Arc<Slot>> {
        lock(&self.0).values().cloned().collect()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
