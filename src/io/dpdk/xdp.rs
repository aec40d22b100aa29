//! `net_af_xdp`, which shares its buffers with the kernel.
//!
//! The driver takes a pool to be one stretch of memory with buffers of a page at most, and never
//! returns those that the kernel holds when a port closes. So each queue has a pool of its own,
//! which goes with the port, and frames are copied between that and the node's.

use std::collections::BTreeSet;
use std::os::fd::{FromRawFd, OwnedFd, RawFd};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result, anyhow};

use super::dpdk_sys as sys;
use super::driver::{XDP_MTU, XDP_RING};
use super::mempool::PagePool;
use super::plan::Plan;
use crate::io::{Interface, Role};

/// Both rings full, and the bursts on their way.
const BUFFERS: usize = 2 * XDP_RING + 512;

/// The kernel frees an interface's queue some time after its last socket has closed.
const ATTEMPTS: u32 = 10;
const PAUSE: Duration = Duration::from_millis(150);

/// The interfaces whose last opening failed. Their ports are tried each second anyway, and waiting
/// for them would hold up all others.
static FAILING: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// Held while the driver opens or closes descriptors, so that each is known to be one port's.
static TURN: Mutex<()> = Mutex::new(());

/// What a port has beside the driver's own state.
#[derive(Default)]
pub struct Xdp {
    /// The driver and libxdp leave some open, and a socket would keep its queue taken.
    descriptors: BTreeSet<RawFd>,
    pools: Vec<PagePool>,
    /// The program that hands the interface's frames to the sockets.
    program: Option<u32>,
}

impl Xdp {
    fn add_queue(&mut self, plan: &Plan<'_>, queue: u16) -> Result<()> {
        // An attempt that fails may keep buffers, so each has a fresh pool.
        let pool = PagePool::new(BUFFERS)?;
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        self.track(|| plan.set_up_rx_queue(queue, pool.pool())).map(|()| self.pools.push(pool))
    }

    fn track<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (before, outcome, after) = (descriptors(), work(), descriptors());
        self.descriptors.retain(|fd| after.contains(fd));
        self.descriptors.extend(after.difference(&before));
        outcome
    }

    /// Frees all that `close_port` leaves.
    pub fn close(mut self, close_port: impl FnOnce()) {
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        self.track(close_port);
        // SAFETY: the driver opened each for this port, which it has now forgotten.
        self.descriptors.iter().for_each(|&fd| drop(unsafe { OwnedFd::from_raw_fd(fd) }));
    }

    /// Another program may take ours off. The driver does, even where it fails to open a port.
    pub fn is_attached_to(&self, interface: &Interface) -> bool {
        interface.xdp_program().is_none_or(|present| present == self.program)
    }

    /// The kernel keeps the frames that arrive in a queue without a socket.
    pub fn problem(&self, name: &str, interface: &Interface) -> Option<String> {
        let (all, read) = (interface.rx_queues(), self.pools.len());
        (all > read).then(|| {
            format!(
                "{name} has {all} receive queues, and the port reads {read}; lower their \
                 count with `ethtool -L`, or on a NIC give the port queue_count={all}"
            )
        })
    }
}

/// Gives a configured port its pools and its sockets, which `place` keeps even on failure.
pub fn set_up(plan: &Plan<'_>, needed_mtu: usize, place: &OnceLock<Xdp>) -> Result<()> {
    let name = plan.spec.values("iface").last().context("name its interface with iface=")?;
    let interface = Interface::find(name)?;
    // A NIC rebuilds its rings for a new MTU, so this comes before the sockets take them.
    if plan.role == Role::Fabric {
        interface.raise_mtu(name, needed_mtu.min(XDP_MTU));
    }
    // SAFETY: this sets the libraries' hooks to a plain function.
    unsafe { sys::aplasia_log_xdp() };
    let mut xdp = Xdp::default();
    let failing = || FAILING.lock().unwrap_or_else(PoisonError::into_inner);
    let attempts = if failing().remove(name) { 1 } else { ATTEMPTS };
    let outcome = (0..plan.queues.rx).try_for_each(|queue| {
        for _ in 1..attempts {
            if xdp.add_queue(plan, queue).is_ok() {
                return Ok(());
            }
            thread::sleep(PAUSE);
        }
        xdp.add_queue(plan, queue)
    });
    xdp.program = interface.xdp_program().flatten();
    place.get_or_init(|| xdp);
    outcome.map_err(|_| {
        failing().insert(name.into());
        anyhow!(
            "cannot open an AF_XDP socket on {name}; that takes root, queues that no other socket \
             has, and an MTU of {XDP_MTU} at most, on a veth at both ends. A node \
             widens its kernel port's veth as it starts: undo that with `ip link set DEVICE mtu \
             {XDP_MTU}` (--eal --log-level=debug says more)"
        )
    })?;
    plan.set_up_tx_queues()
}

/// This process's AF_XDP sockets and BPF objects, which only the driver opens.
fn descriptors() -> BTreeSet<RawFd> {
    let of_driver = |fd: RawFd| {
        let target = fs::read_link(format!("/proc/self/fd/{fd}")).ok()?;
        let is_bpf = matches!(
            target.to_str()?.strip_prefix("anon_inode:"),
            Some("bpf-map" | "bpf-prog" | "btf")
        );
        let (mut family, mut size) = (0, size_of::<libc::c_int>() as libc::socklen_t);
        let place = (&raw mut family).cast();
        // SAFETY: the pointer and size describe `family`, and a stale descriptor only fails.
        unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_DOMAIN, place, &mut size) };
        (is_bpf || family == libc::AF_XDP).then_some(fd)
    };
    crate::sys::open_descriptors().filter_map(of_driver).collect()
}
