//! Word from the kernel or from a DPDK driver that some link, or its address, changed.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::OnceLock;

use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::socket::{
    AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, recv, socket,
};

/// DPDK calls back on a thread of its own, and workers meet links that are gone.
static FROM_DRIVERS: OnceLock<EventFd> = OnceLock::new();

/// Says that a link changed. Which one is then asked of each [`Device`](super::Device),
/// so that a lost message does no harm.
pub struct LinkEvents {
    from_kernel: OwnedFd,
    from_drivers: &'static EventFd,
}

impl LinkEvents {
    pub fn subscribe() -> io::Result<Self> {
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let fd = socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute)?;
        let groups = libc::RTMGRP_LINK | libc::RTMGRP_IPV4_IFADDR | libc::RTMGRP_IPV6_IFADDR;
        bind(fd.as_raw_fd(), &NetlinkAddr::new(0, groups as u32))?;
        let event = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        Ok(Self { from_kernel: fd, from_drivers: FROM_DRIVERS.get_or_init(|| event) })
    }

    /// What becomes readable on an event.
    pub fn descriptors(&self) -> [BorrowedFd<'_>; 2] {
        [self.from_kernel.as_fd(), self.from_drivers.as_fd()]
    }

    /// Whether anything happened since the last call.
    pub fn take(&self) -> bool {
        let read = || recv(self.from_kernel.as_raw_fd(), &mut [0; 1], MsgFlags::empty());
        let happened = |read: &_| matches!(read, Ok(_) | Err(nix::Error::ENOBUFS));
        let from_kernel = std::iter::repeat_with(read).take_while(happened).count() > 0;
        self.from_drivers.read().is_ok() || from_kernel
    }

    /// Has every device asked for its condition. This never waits.
    pub(super) fn announce() {
        if let Some(event) = FROM_DRIVERS.get() {
            let _ = event.write(1);
        }
    }
}
