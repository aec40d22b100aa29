//! One `aplasia run` process.

use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde::{Deserialize, Serialize};

use super::{Namespace, PATIENCE, wait_for};
use crate::control::{Client, Status};

/// How long a node may take to end cleanly before it is killed.
const GRACE: Duration = Duration::from_secs(10);

/// What to do to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub enum NodeAction {
    /// End it with SIGTERM
    Stop,
    /// End it with SIGKILL, as in a crash
    Kill,
    /// Start it as before
    Start,
    /// Stop it if it runs, and start it
    Restart,
}

/// A node that can be started, stopped and started again. Dropping it ends it.
pub struct Node {
    name: String,
    command: Command,
    control: PathBuf,
    log: PathBuf,
    process: Option<Child>,
}

impl Node {
    /// `files` is the path of its socket and its log, without their extensions.
    pub(super) fn new(name: &str, mut command: Command, files: &Path) -> Self {
        let (control, log) =
            (files.with_added_extension("sock"), files.with_added_extension("log"));
        // Its own process group keeps Ctrl-C from the node, so that its owner ends it.
        command.arg("--control").arg(&control).stdin(Stdio::null()).process_group(0);
        Self { name: name.to_owned(), command, control, log, process: None }
    }

    /// Gives it a Unix face beside its control socket, from its next start on.
    pub(super) fn add_face(&mut self) -> PathBuf {
        let (face, mut flag) = (self.control.with_extension("ndn"), OsString::from("--ndn=unix:"));
        flag.push(&face);
        self.command.arg(flag);
        face
    }

    /// Exchanges one of its arguments, from its next start on. `namespace` is the one it runs in.
    pub(super) fn replace_argument(
        &mut self,
        namespace: &Namespace,
        old: &str,
        new: &str,
    ) -> Result<()> {
        let mut command = namespace.command(self.command.get_program())?;
        command.args(self.command.get_args().map(|it| if it == old { new.as_ref() } else { it }));
        command.envs(self.command.get_envs().filter_map(|(key, value)| Some((key, value?))));
        command.stdin(Stdio::null()).process_group(0);
        self.command = command;
        Ok(())
    }

    /// Its control socket.
    pub fn control(&self) -> &Path {
        &self.control
    }

    /// The file that takes its output.
    pub fn log_path(&self) -> &Path {
        &self.log
    }

    /// All that it has logged, in every run.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// Its process, from its start until it is stopped or waited for.
    pub fn pid(&self) -> Option<Pid> {
        self.process.as_ref().map(|child| Pid::from_raw(child.id().cast_signed()))
    }

    /// Starts it without waiting. It dies with the calling thread.
    pub fn spawn(&mut self) -> Result<()> {
        ensure!(self.process.is_none(), "node {} is running already", self.name);
        let log = File::options().create(true).append(true).open(&self.log)?;
        let child = self.command.stdout(log.try_clone()?).stderr(log).spawn();
        self.process = Some(child.with_context(|| format!("cannot start node {}", self.name))?);
        Ok(())
    }

    /// Starts it, and waits until it answers.
    pub fn start(&mut self) -> Result<()> {
        self.spawn()?;
        let what = format!("node {} to start", self.name);
        wait_for(&what, PATIENCE, || self.poll()).map(drop)
    }

    /// Its status, or nothing while it is starting. If it has ended, the error says why.
    pub(super) fn poll(&mut self) -> Result<Option<Status>> {
        if let Some(exit) = self.try_wait()? {
            let log = self.log();
            let error = log.lines().rev().find_map(|line| line.strip_prefix("error: "));
            let last_words = error.or_else(|| log.lines().rfind(|line| !line.trim().is_empty()));
            bail!("node {} ended ({exit}): {}", self.name, last_words.unwrap_or("no output"));
        }
        Ok(self.status().ok())
    }

    /// A new connection to it.
    pub fn client(&self) -> Result<Client> {
        Client::connect(&self.control)
    }

    /// Its state, ports and neighbours.
    pub fn status(&self) -> Result<Status> {
        self.client()?.status()
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        let pid = self.pid().with_context(|| format!("node {} is not running", self.name))?;
        Ok(kill(pid, signal)?)
    }

    /// Ends it with SIGKILL.
    pub fn kill(&mut self) -> Result<()> {
        self.signal(Signal::SIGKILL)?;
        self.wait().map(drop)
    }

    /// Ends it with SIGTERM.
    pub fn stop(&mut self) -> Result<ExitStatus> {
        self.ask_to_end()?;
        self.wait()
    }

    /// A paused node must run again to see the signal.
    pub(super) fn ask_to_end(&self) -> Result<()> {
        self.signal(Signal::SIGTERM).and_then(|()| self.signal(Signal::SIGCONT))
    }

    /// Waits for it to end.
    pub fn wait(&mut self) -> Result<ExitStatus> {
        wait_for(&format!("node {} to end", self.name), PATIENCE, || self.try_wait())
    }

    pub(super) fn try_wait(&mut self) -> Result<Option<ExitStatus>> {
        let Some(child) = &mut self.process else { bail!("node {} is not running", self.name) };
        let exit = child.try_wait()?;
        if exit.is_some() {
            self.process = None;
        }
        Ok(exit)
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.ask_to_end();
        let start = Instant::now();
        while matches!(self.try_wait(), Ok(None)) && start.elapsed() < GRACE {
            thread::sleep(Duration::from_millis(2));
        }
        if let Some(child) = &mut self.process {
            let _ = child.kill();
            let _ = child.wait();
        }
        if thread::panicking() {
            eprintln!("--- log of node {} ---\n{}", self.name, self.log());
        }
    }
}
