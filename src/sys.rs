//! System calls outside `io`: those that several modules need, and those with no safe wrapper.

#![allow(unsafe_code)]

use std::ffi::c_int;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::{CloneFlags, CpuSet, sched_getaffinity, sched_setaffinity, setns};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::Signal;
use nix::unistd::{ForkResult, Pid, getppid};

const THIS_THREAD: Pid = Pid::from_raw(0);

/// A privilege, numbered as in `linux/capability.h`.
#[derive(Clone, Copy)]
pub(crate) enum Capability {
    NetAdmin = 12,
    NetRaw = 13,
    SysRawIo = 17,
    SysAdmin = 21,
}

impl Capability {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::NetAdmin => "CAP_NET_ADMIN",
            Self::NetRaw => "CAP_NET_RAW",
            Self::SysRawIo => "CAP_SYS_RAWIO",
            Self::SysAdmin => "CAP_SYS_ADMIN",
        }
    }
}

/// Whether all of these are in the effective set of the process.
pub(crate) fn holds(capabilities: &[Capability]) -> io::Result<bool> {
    let status = fs::read_to_string("/proc/self/status").map_err(|error| {
        io::Error::new(error.kind(), format!("cannot read /proc/self/status: {error}"))
    })?;
    let effective = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let held = effective.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    Ok(capabilities.iter().all(|&capability| held >> capability as u32 & 1 == 1))
}

/// The CPUs on which the calling thread may run.
pub fn allowed_cpus() -> io::Result<Vec<usize>> {
    let set = sched_getaffinity(THIS_THREAD)?;
    Ok((0..CpuSet::count()).filter(|&cpu| set.is_set(cpu) == Ok(true)).collect())
}

/// Keeps the calling thread, and those that it starts, on these CPUs.
pub fn run_on(cpus: &[usize]) -> io::Result<()> {
    let mut set = CpuSet::new();
    let chosen = cpus.iter().try_for_each(|&cpu| set.set(cpu));
    chosen.and_then(|()| sched_setaffinity(THIS_THREAD, &set)).map_err(|_| {
        let list = cpus.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
        io::Error::other(format!("CPU {list} is not available; pick one that `lscpu -e` lists"))
    })
}

/// Has the allocator keep some free memory. It would otherwise give each burst's packets back to
/// the kernel, and fault their pages in again for the next.
pub fn keep_spare_memory() {
    // SAFETY: it only sets a number, under the allocator's own lock.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}

/// Whether the other end of a pipe or a socket is closed.
pub fn has_hung_up(stream: impl AsFd) -> bool {
    poll(&mut [PollFd::new(stream.as_fd(), PollFlags::empty())], PollTimeout::ZERO) == Ok(1)
}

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

#[derive(Clone, Copy)]
pub(crate) enum SocketBuffer {
    Receive,
    Send,
}

/// Only root may exceed the system's limit; others get as much as that allows. The kernel
/// doubles `bytes`.
pub(crate) fn ask_for_buffer(
    socket: impl AsFd,
    which: SocketBuffer,
    bytes: usize,
) -> io::Result<()> {
    let (forced, limited) = match which {
        SocketBuffer::Receive => (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF),
        SocketBuffer::Send => (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF),
    };
    let set = |option| set_socket_option(&socket, libc::SOL_SOCKET, option, bytes as c_int);
    set(forced).or_else(|_| set(limited))
}

/// What the kernel charges a socket for the frames that have not left yet.
pub(crate) fn unsent_bytes(socket: impl AsFd) -> usize {
    let mut bytes: c_int = 0;
    // SAFETY: this request, which sockets call SIOCOUTQ, writes an integer.
    unsafe { libc::ioctl(socket.as_fd().as_raw_fd(), libc::TIOCOUTQ, &mut bytes) };
    bytes as usize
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

/// Calls a function before `main`, which lets a test binary build labs without root.
///
/// Only a process with one thread may enter a user namespace, and the test harness
/// starts threads at once.
#[doc(hidden)]
#[macro_export]
macro_rules! before_main {
    ($function:path) => {
        // SAFETY: the loader calls each entry of this section as a C function, and this is one.
        #[allow(unsafe_code)]
        #[unsafe(link_section = ".init_array")]
        #[used]
        static BEFORE_MAIN: extern "C" fn() = {
            extern "C" fn call() {
                // There is nobody to tell of a failure yet.
                let _ = $function();
            }
            call
        };
    };
}

/// The bytes that this process may still take, by the machine, its cgroup and its own limit.
pub fn available_memory() -> u64 {
    let number = |path: &str, label: &str| {
        let text = fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let machine = number("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes << 10);
    let cgroup = number("/sys/fs/cgroup/memory.max", "")
        .or_else(|| number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""));
    let process = getrlimit(Resource::RLIMIT_AS).ok().map(|(soft, _)| soft);
    [machine, cgroup, process].into_iter().flatten().min().unwrap_or(u64::MAX)
}

/// The numbers of this process's descriptors. Another thread may close one at any time.
#[cfg(feature = "dpdk")]
pub(crate) fn open_descriptors() -> impl Iterator<Item = c_int> {
    let entries = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// Gives the heap's free pages back to the kernel. Other threads may have to wait for it.
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes no pointer, and locks the heap.
    unsafe {
        libc::malloc_trim(0);
    }
}
