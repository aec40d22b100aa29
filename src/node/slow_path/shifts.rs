//! Who takes the slow path's turns: its own thread, or a worker that has little else to do.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::channel::Receiver;

use super::{Command, Mailbox, SlowPath};
use crate::datapath::{Duty, Shared};
use crate::io::Sleeper;

const UNTIL_WOKEN: Duration = Duration::from_secs(3600);

/// `rtt` times the way to the slow path's thread, which so stays on duty this long after an echo.
const AFTER_ECHO: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Shifts {
    slow_path: Arc<Mutex<SlowPath>>,
    shared: Arc<Shared>,
    commands: Receiver<Command>,
    mailbox: Mailbox,
}

impl Shifts {
    pub fn new(slow_path: SlowPath, mailbox: Mailbox) -> Self {
        let (shared, commands) = (slow_path.shared.clone(), slow_path.commands.clone());
        Self { slow_path: Arc::new(Mutex::new(slow_path)), shared, commands, mailbox }
    }

    /// The slow path's own thread. A command always puts it back on duty.
    pub fn run(self) {
        let Self { slow_path, shared, commands, .. } = &self;
        let mut sleeper = Sleeper::new(shared.slow_path.clone());
        while !shared.is_stopping() {
            let is_on_duty = !shared.is_relieved.load(Relaxed) || !commands.is_empty();
            let mut wait = Some(UNTIL_WOKEN);
            if is_on_duty {
                let mut slow_path = slow_path.lock().unwrap_or_else(PoisonError::into_inner);
                shared.is_relieved.store(false, Relaxed);
                slow_path.turn();
                wait = slow_path.next_deadline().checked_sub(shared.started.elapsed());
            }
            if let Some(wait) = wait {
                sleeper.sleep(wait, [], || {
                    is_on_duty && shared.has_punts() || !commands.is_empty() || shared.is_stopping()
                });
            }
        }
    }
}

impl Duty for Shifts {
    fn take_turn(&self) -> Option<Instant> {
        let mut slow_path = self.slow_path.try_lock().ok()?;
        if slow_path.last_echo.is_some_and(|at| at.elapsed() < AFTER_ECHO) {
            return None;
        }
        self.shared.is_relieved.store(true, Relaxed);
        slow_path.turn();
        let deadline = slow_path.next_deadline();
        let is_done = deadline > slow_path.now && !self.shared.has_punts();
        is_done.then(|| self.shared.started + deadline)
    }

    fn hand_back(&self) {
        self.shared.is_relieved.store(false, Relaxed);
        self.mailbox.tell(Command::Resume);
    }
}
