//! Watching each port's device.
//!
//! Asking the kernel takes a lock that other programs can hold for long, so this has
//! a thread of its own and cannot delay a hello. Nor does it wait while a port opens or closes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use crossbeam::channel::Sender;

use super::slot::Slots;
use crate::datapath::Shared;
use crate::io::{Doorbell, LinkEvents, Sleeper};
use crate::node::slow_path::Mailbox;

/// For devices that do not announce their changes.
const POLL: Duration = Duration::from_millis(20);
/// For the changes that nothing announces.
const SURVEY: Duration = Duration::from_secs(1);

pub struct Watcher {
    pub slots: Arc<Slots>,
    pub slow_path: Mailbox,
    pub events: LinkEvents,
    /// Rung when a port is added, and when the node stops.
    pub doorbell: Arc<Doorbell>,
    /// Says that some port has no device, and that now is a good time to look for it.
    pub mend: Sender<()>,
}

impl Watcher {
    pub fn run(self, shared: &Shared) -> Result<()> {
        let (mut sleeper, mut next_survey) = (Sleeper::new(self.doorbell.clone()), Instant::now());
        while !shared.is_stopping() {
            let surveys = self.events.take() || Instant::now() >= next_survey;
            if surveys {
                next_survey = Instant::now() + SURVEY;
            }
            let slots = self.slots.all();
            for slot in slots.iter().filter(|slot| surveys || slot.must_be_polled()) {
                if !slot.report(&self.slow_path) {
                    // One such message is enough.
                    let _ = self.mend.try_send(());
                }
            }
            drop(slots);
            let polls = || self.slots.all().iter().any(|slot| slot.must_be_polled());
            let polled = polls();
            let limit =
                if polled { POLL } else { next_survey.saturating_duration_since(Instant::now()) };
            sleeper.sleep(limit, self.events.descriptors(), || {
                shared.is_stopping() || (!polled && polls())
            });
        }
        Ok(())
    }
}
