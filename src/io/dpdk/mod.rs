//! The DPDK back end.

mod af_packet;
mod backend;
mod copying;
mod demand;
mod device;
mod driver;
mod eal;
mod ethdev;
mod growth;
mod interrupts;
mod mbuf;
mod memif;
mod memif_socket;
mod mempool;
mod nic;
mod plan;
mod pools;
mod queue;
mod setup;
mod spread;
mod xdp;

#[allow(warnings, clippy::all, clippy::undocumented_unsafe_blocks)]
mod dpdk_sys {
    include!(concat!(env!("OUT_DIR"), "/dpdk_sys.rs"));
}

pub use backend::{Dpdk, megabytes};
pub use copying::LateDpdk;
pub use driver::interfaces;
pub use eal::version;
