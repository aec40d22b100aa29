//! The system calls outside `io` that have no safe wrapper.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

use nix::errno::Errno;
use nix::sched::{CloneFlags, setns};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;
use nix::unistd::{ForkResult, Pid, getppid};

/// Sets a socket option whose value is an `int`.
pub fn set_socket_option(
    socket: impl AsFd,
    level: c_int,
    name: c_int,
    value: c_int,
) -> io::Result<()> {
    let (fd, length) = (socket.as_fd().as_raw_fd(), size_of::<c_int>() as libc::socklen_t);
    // SAFETY: the kernel reads `length` bytes at `value`, which outlives the call.
    let result = unsafe { libc::setsockopt(fd, level, name, (&raw const value).cast(), length) };
    Ok(Errno::result(result).map(drop)?)
}

/// Has `command` start in a network namespace, and die with the thread that spawns it.
pub fn confine(command: &mut Command, namespace: OwnedFd) {
    let parent = Pid::this();
    let enter = move || {
        setns(&namespace, CloneFlags::CLONE_NEWNET)?;
        Ok(signal_when_orphaned(parent, Signal::SIGKILL)?)
    };
    // SAFETY: `enter` makes three system calls, and neither allocates nor takes a lock.
    unsafe { command.pre_exec(enter) };
}

/// Asks for `signal` when `parent` ends, and fails if it has ended already.
pub fn signal_when_orphaned(parent: Pid, signal: Signal) -> nix::Result<()> {
    set_pdeathsig(signal)?;
    if getppid() == parent { Ok(()) } else { Err(Errno::ESRCH) }
}

/// Forks a process that has one thread.
pub fn fork() -> io::Result<ForkResult> {
    require_one_thread()?;
    // SAFETY: no other thread exists, so the child inherits no lock that is held.
    Ok(unsafe { nix::unistd::fork() }?)
}

/// Sets an environment variable in a process that has one thread.
pub fn set_variable(name: &str, value: &Path) -> io::Result<()> {
    require_one_thread()?;
    // SAFETY: no other thread exists that could be reading the environment.
    unsafe { env::set_var(name, value) };
    Ok(())
}

fn require_one_thread() -> io::Result<()> {
    match fs::read_dir("/proc/self/task")?.count() {
        1 => Ok(()),
        _ => Err(io::Error::other("the process has already started a thread")),
    }
}

/// Lets a test binary build labs without root.
///
/// Only a process with one thread may enter a user namespace, and the test harness
/// starts threads at once, so this calls [`gain_privileges`](crate::lab::gain_privileges)
/// before `main`.
#[doc(hidden)]
#[macro_export]
macro_rules! gain_privileges_before_main {
    () => {
        // SAFETY: the loader calls each entry of this section as a C function, and this is one.
        #[allow(unsafe_code)]
        #[unsafe(link_section = ".init_array")]
        #[used]
        static GAIN_PRIVILEGES: extern "C" fn() = {
            extern "C" fn gain() {
                // A failure is remembered, and reported to each later caller.
                let _ = $crate::lab::gain_privileges();
            }
            gain
        };
    };
}
