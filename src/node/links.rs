//! Watching each port's carrier.
//!
//! Asking the kernel takes a lock that other programs can hold for long, so this has
//! a thread of its own and cannot delay a hello.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::Handle;
use crate::io::{Device, Doorbell, LinkEvents, Sleeper};
use crate::wire::Port;

/// For devices that do not announce their changes.
const POLL: Duration = Duration::from_millis(20);
const UNTIL_WOKEN: Duration = Duration::from_secs(60);

pub struct Watcher {
    devices: Arc<[Box<dyn Device>]>,
    events: LinkEvents,
    carriers: Vec<bool>,
    doorbell: Arc<Doorbell>,
}

impl Watcher {
    pub fn new(devices: Arc<[Box<dyn Device>]>) -> Result<Self> {
        // Subscribing first leaves no gap in which a change could be missed.
        let events = LinkEvents::subscribe()?;
        let carriers = devices
            .iter()
            .map(|device| device.condition().is_some_and(|now| now.carrier))
            .collect();
        Ok(Self { devices, events, carriers, doorbell: Doorbell::new()? })
    }

    pub fn carriers(&self) -> &[bool] {
        &self.carriers
    }

    /// Ring this after stopping the node.
    pub fn doorbell(&self) -> Arc<Doorbell> {
        self.doorbell.clone()
    }

    pub fn run(mut self, node: &Handle) -> Result<()> {
        let mut sleeper = Sleeper::new(self.doorbell.clone());
        let must_poll = self.devices.iter().any(|device| !device.announces_carrier());
        while !node.shared.is_stopping() {
            let announced = self.events.take();
            for (port, (device, known)) in self.devices.iter().zip(&mut self.carriers).enumerate() {
                if (announced || !device.announces_carrier())
                    && device.condition().is_some_and(|now| now.carrier) != *known
                {
                    *known = !*known;
                    let up = *known;
                    node.tell(move |slow_path| slow_path.set_carrier(port as Port, up));
                }
            }
            sleeper.sleep(
                if must_poll { POLL } else { UNTIL_WOKEN },
                self.events.descriptors(),
                || node.shared.is_stopping(),
            );
        }
        Ok(())
    }
}
