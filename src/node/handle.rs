//! A running node, as the threads that watch it and answer for it hold it.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use crossbeam::channel::{Receiver, Sender, bounded};

use super::Config;
use super::slow_path::{Job, SlowPath};
use crate::control::{Echo, EchoOutcome, PortMode};
use crate::datapath::{Captured, Shared, Tap};
use crate::io::Device;
use crate::wire::Port;

/// How often a thread that waits on a client's behalf looks whether the client is still there.
pub const GLANCE: Duration = Duration::from_millis(100);

pub struct Handle {
    pub config: Arc<Config>,
    pub backend: &'static str,
    pub shared: Arc<Shared>,
    /// Weak, so that a client that lingers cannot keep the ports from closing.
    pub devices: Weak<[Box<dyn Device>]>,
    /// How many buffers exist, and how many are in use.
    pub buffers: Box<dyn Fn() -> (usize, usize) + Send + Sync>,
    pub jobs: Sender<Job>,
}

impl Handle {
    /// Has the slow path run `job`, unless the node is stopping.
    pub fn tell(&self, job: impl FnOnce(&mut SlowPath) + Send + 'static) {
        if self.jobs.send(Box::new(job)).is_ok() {
            self.shared.slow_path.ring();
        }
    }

    pub fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut SlowPath) -> T + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = bounded(1);
        self.tell(move |slow_path| _ = sender.send(job(slow_path)));
        answer.recv().ok().context("the node is stopping")
    }

    /// Stops waiting early if the one who asked `has_left`.
    pub fn echo(&self, echo: Echo, has_left: impl Fn() -> bool) -> Result<EchoOutcome> {
        let deadline = Instant::now() + Duration::from_millis(echo.timeout_ms.into());
        let (token, outcome) = self.ask(move |slow_path| slow_path.send_echo(&echo))??;
        loop {
            match outcome.recv_deadline(deadline.min(Instant::now() + GLANCE)) {
                Ok(outcome) => return Ok(outcome),
                Err(error) if error.is_timeout() && Instant::now() < deadline && !has_left() => {}
                Err(_) => break,
            }
        }
        self.tell(move |slow_path| slow_path.echoes.abandon(token));
        Ok(EchoOutcome::Timeout)
    }

    pub fn set_mode(&self, port: Port, mode: PortMode) -> Result<()> {
        self.check_port(port)?;
        self.ask(move |slow_path| {
            slow_path.set_mode(port, mode);
            slow_path.publish();
        })
    }

    /// Copies the frames of `port` until the result is dropped.
    pub fn capture(&self, port: Port, snap_length: usize) -> Result<Capture<'_>> {
        self.check_port(port)?;
        let (tap, frames) = Tap::new(snap_length);
        let added = tap.clone();
        self.ask(move |slow_path| {
            slow_path.ports[usize::from(port)].taps.push(added);
            slow_path.publish();
        })?;
        Ok(Capture { node: self, port, tap, frames })
    }

    fn check_port(&self, port: Port) -> Result<()> {
        let ports = self.shared.settings.ports();
        ensure!(
            usize::from(port) < ports,
            "there is no port {port}; the node has 0 to {}",
            ports - 1
        );
        Ok(())
    }
}

pub struct Capture<'a> {
    node: &'a Handle,
    port: Port,
    tap: Tap,
    pub frames: Receiver<Captured>,
}

impl Drop for Capture<'_> {
    fn drop(&mut self) {
        let (port, tap) = (usize::from(self.port), self.tap.clone());
        self.node.tell(move |slow_path| slow_path.ports[port].taps.retain(|other| *other != tap));
    }
}
