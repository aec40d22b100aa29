//! Waiting that gives up, after a time or on Ctrl-C.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::interrupt::pause;

/// How long to wait for something that takes a moment on an idle machine.
pub const PATIENCE: Duration = Duration::from_secs(30);

const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Calls `poll` until it has a value or fails.
pub fn wait_for<T>(
    what: &str,
    patience: Duration,
    mut poll: impl FnMut() -> Result<Option<T>>,
) -> Result<T> {
    let start = Instant::now();
    loop {
        if let Some(value) = poll()? {
            return Ok(value);
        }
        ensure!(start.elapsed() < patience, "waited {patience:?} in vain for {what}");
        pause(POLL_INTERVAL)?;
    }
}
