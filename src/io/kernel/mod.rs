//! Ports that belong to the kernel: interfaces through AF_PACKET, and TAP devices.

mod carrier;
pub(super) mod filter;
mod intake;
mod interface;
mod overtaking;
mod packet;
mod problems;
mod receive;
mod ring;
mod socket;
mod tagged;
mod tap;
mod transmit;

pub(crate) use filter::{Wanted, is_control};
pub use interface::Interface;
pub(super) use packet::open as open_interface;
#[cfg(feature = "dpdk")]
pub(super) use problems::RecentProblem;
pub(crate) use socket::PacketSocket;
#[cfg(feature = "dpdk")]
pub(super) use socket::link_address_of;
pub(crate) use tap::create as create_tap;
pub(super) use tap::{is_own as is_own_tap, open as open_tap};

/// What to tell a user who lacks `capability`.
pub fn lack_of(capability: &str) -> String {
    let binary = std::env::current_exe().unwrap_or_else(|_| "aplasia".into());
    let grant = format!("sudo setcap cap_net_raw,cap_net_admin+ep {}", binary.display());
    format!("this needs {capability}; run as root, or `{grant}`")
}

/// The result of a system call that gives -1 when it fails.
fn check<T: Default + PartialOrd>(result: T) -> std::io::Result<T> {
    if result < T::default() { Err(std::io::Error::last_os_error()) } else { Ok(result) }
}
