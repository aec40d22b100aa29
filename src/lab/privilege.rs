//! The right to make namespaces: root has it, and others get it from a user namespace.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::sync::OnceLock;

use anyhow::{Context, Result, anyhow};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::{Pid, getegid, geteuid};

use crate::control::run_directory;
use crate::sys::{self, Capability};

const CAPABILITIES: [Capability; 3] =
    [Capability::NetAdmin, Capability::NetRaw, Capability::SysAdmin];

/// Makes this process able to build labs. Call it before starting any thread.
pub fn gain_privileges() -> Result<()> {
    static OUTCOME: OnceLock<Result<(), String>> = OnceLock::new();
    let outcome = OUTCOME.get_or_init(|| prepare().map_err(|error| format!("{error:#}")));
    outcome.clone().map_err(|message| anyhow!(message))
}

/// Joins the user namespace of the process that keeps a lab, if it made one.
pub(super) fn share_privileges_of(keeper: Pid) -> Result<()> {
    let theirs = File::open(format!("/proc/{keeper}/ns/user")).context("cannot reach the lab")?;
    if theirs.metadata()?.ino() != fs::metadata("/proc/self/ns/user")?.ino() {
        pin_run_directory()?;
        setns(theirs, CloneFlags::CLONE_NEWUSER).context("cannot join the lab's namespaces")?;
    }
    Ok(())
}

fn prepare() -> Result<()> {
    // Each namespace is held by a descriptor, and the usual soft limit is 1024.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most)?;
    if is_privileged()? {
        return Ok(());
    }
    pin_run_directory()?;
    enter_user_namespace().map_err(|error| {
        anyhow!(
            "cannot create a user namespace ({error}); run this with sudo, or allow user \
             namespaces (sysctl user.max_user_namespaces, kernel.unprivileged_userns_clone, \
             kernel.apparmor_restrict_unprivileged_userns)"
        )
    })
}

fn is_privileged() -> Result<bool> {
    // Capabilities from a file would not reach the nodes, so only root's count.
    Ok(geteuid().is_root() && sys::holds(&CAPABILITIES)?)
}

/// The run directory depends on the user id, which is about to become 0.
fn pin_run_directory() -> Result<()> {
    Ok(sys::set_variable("APLASIA_RUN_DIR", &run_directory()?)?)
}

fn enter_user_namespace() -> Result<()> {
    let (user, group) = (geteuid(), getegid());
    unshare(CloneFlags::CLONE_NEWUSER)?;
    fs::write("/proc/self/setgroups", "deny")?;
    fs::write("/proc/self/uid_map", format!("0 {user} 1"))?;
    fs::write("/proc/self/gid_map", format!("0 {group} 1"))?;
    Ok(())
}
