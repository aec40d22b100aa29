//! Sleeping on a `net_af_packet` port. The driver has no interrupts, but its socket can be polled.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};

use super::mbuf::{Mbuf, MbufPool};
use super::queue::Queue;
use crate::counters::Drops;
use crate::io::kernel::link_address_of;
use crate::io::{Batch, Descriptors, DpdkSpec, Interface, RxQueue};
use crate::sys::open_descriptors;

/// A queue that wakes its worker.
pub struct Waking {
    pub socket: OwnedFd,
    pub queue: Queue,
}

/// The driver's socket, unless it has several, whose queues cannot be told apart.
///
/// An interface is one port, so no other socket of this process listens on it.
pub fn only_socket(spec: &DpdkSpec) -> Option<OwnedFd> {
    let index = Interface::find(spec.values("iface").last()?).ok()?.index();
    let listens = |&fd: &RawFd| {
        link_address_of(fd).is_some_and(|it| it.sll_ifindex == index && it.sll_protocol != 0)
    };
    let [fd] = open_descriptors().filter(listens).collect::<Vec<_>>()[..] else { return None };
    // SAFETY: the driver keeps it open for as long as the port, which our caller holds.
    unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned().ok()
}

impl RxQueue<MbufPool> for Waking {
    fn receive(&mut self, pool: &MbufPool, batch: &mut Batch<Mbuf>, drops: &Drops) {
        self.queue.receive(pool, batch, drops);
    }

    fn descriptors(&self) -> Descriptors<'_> {
        [self.socket.as_fd()].into_iter().collect()
    }
}
