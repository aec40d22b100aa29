//! The port interface and its back ends.
//!
//! A [`Backend`] decides what a frame's buffer is: a DPDK mbuf, or a block of the heap.
//! Kernel ports copy into either, which lets one node mix kinds of port. Queues are
//! trait objects, at the price of one indirect call per burst.
#![allow(unsafe_code)]

mod buffer;
mod doorbell;
#[cfg(feature = "dpdk")]
mod dpdk;
mod heap;
mod kernel;
mod link_events;
pub mod offload;
mod open;
pub mod pci;
mod spec;

use std::os::fd::BorrowedFd;

use anyhow::Result;

pub use buffer::{BATCH, Batch, Buffer, Pool, WINDOW, move_front, prefetch};
pub use doorbell::{Doorbell, Sleeper};
pub use heap::{HeapBuffer, HeapPool};
pub use kernel::{Interface, lack_of};
pub use link_events::LinkEvents;
pub use open::{NO_DPDK, PortUser, Setup, dpdk_version, hugepage_demand, with_ports};
pub use spec::{DpdkSpec, PortSpec};

use crate::counters::{DropReason, Drops};
use crate::wire::MacAddr;

/// The most frames that one call to [`RxQueue::receive`] takes.
pub const BURST: usize = 64;

/// The source of a node's ports and buffers.
pub trait Backend: Send + Sync + 'static {
    type Pool: Pool;

    /// `af-packet` or `dpdk`.
    const NAME: &'static str;

    /// Prepares the calling thread to move frames, and gives it its buffers.
    fn enter_worker(&self) -> Result<Self::Pool>;

    /// How many buffers exist, and how many of them are in use.
    fn buffers(&self) -> (usize, usize);
}

/// Which side of the node a port is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Fabric,
    Host,
}

/// An open port, ready to be shared out among the workers.
pub struct OpenPort<P: Pool> {
    pub device: Box<dyn Device>,
    /// At most one for each worker.
    pub rx: Vec<Box<dyn RxQueue<P>>>,
    /// Exactly one for each worker.
    pub tx: Vec<Box<dyn TxQueue<P::Buffer>>>,
}

/// A port as the threads that move no frames see it.
pub trait Device: Send + Sync {
    fn mac(&self) -> MacAddr;

    fn has_carrier(&self) -> bool;

    /// Whether [`LinkEvents`] reports each change of carrier; if not, it must be polled.
    fn announces_carrier(&self) -> bool {
        true
    }

    /// What the kernel or the NIC has dropped since the port was opened.
    fn drops(&self) -> Vec<(DropReason, u64)>;

    fn numa_node(&self) -> Option<u32> {
        None
    }
}

pub trait RxQueue<P: Pool>: Send {
    /// Fills the empty `batch` with up to [`BURST`] frames, without waiting.
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, drops: &Drops);

    /// What becomes readable when a frame arrives. Without any, the queue must be polled.
    fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        Vec::new()
    }
}

pub trait TxQueue<B: Buffer>: Send {
    /// Sends from the front of `batch`, without waiting. Frames that the device can never
    /// take are dropped and counted; those that it cannot take now stay in `batch`.
    fn transmit(&mut self, batch: &mut Batch<B>, drops: &Drops) -> Sent;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sent {
    /// How many frames the device accepted.
    pub frames: usize,
    /// The rest were refused for want of carrier.
    pub link_down: bool,
}
