//! Network namespaces without names.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::Arc;
use std::{panic, thread};

use anyhow::{Context, Result};
use nix::sched::{CloneFlags, setns, unshare};

use super::{Device, gain_privileges};
use crate::sys;

/// A network namespace. It lasts while a clone of this handle, a socket or a process is in it.
#[derive(Clone, Debug)]
pub struct Namespace(Arc<File>);

impl Namespace {
    /// A new namespace with its loopback device up.
    pub fn new() -> Result<Self> {
        gain_privileges()?;
        let namespace = on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).context(
                "cannot create a network namespace (see sysctl user.max_net_namespaces)",
            )?;
            Self::open(Path::new("/proc/thread-self/ns/net"))
        })?;
        namespace.device("lo").set_up(true)?;
        Ok(namespace)
    }

    /// A new namespace for a switch: its kernel sends nothing, so every frame is the node's.
    pub fn silent() -> Result<Self> {
        let namespace = Self::new()?;
        if has_ipv6() {
            namespace.sysctl("ipv6/conf/default/disable_ipv6", "1")?;
        }
        Ok(namespace)
    }

    /// The namespace that another handle's [`path`](Self::path) names.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self(Arc::new(file)))
    }

    /// Where other processes find the namespace while this handle lives.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", process::id(), self.0.as_raw_fd()).into()
    }

    /// The interface called `name`.
    pub fn device(&self, name: &str) -> Device {
        Device::new(self.clone(), name)
    }

    /// Runs `work` inside. Sockets that it opens stay there, whichever thread uses them later.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        on_own_thread(|| {
            self.enter()?;
            work()
        })
    }

    /// Moves the calling thread inside. Without root there is no way back.
    pub fn enter(&self) -> Result<()> {
        setns(self, CloneFlags::CLONE_NEWNET).context("cannot enter a network namespace")
    }

    /// A command that runs inside, and dies with the thread that spawns it.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Result<Command> {
        let mut command = Command::new(program);
        sys::confine(&mut command, self.0.try_clone()?.into());
        Ok(command)
    }

    /// Writes one of the namespace's own settings, named by its path under `/proc/sys/net`.
    pub fn sysctl(&self, key: &str, value: &str) -> Result<()> {
        let path = format!("/proc/sys/net/{key}");
        self.run(|| fs::write(&path, value).with_context(|| format!("cannot write {path}")))
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Whether this kernel has IPv6.
pub(super) fn has_ipv6() -> bool {
    Path::new("/proc/sys/net/ipv6/conf").exists()
}

fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|why| panic::resume_unwind(why))
}
