//! Fabrics of real nodes in network namespaces.
//!
//! A [`Lab`] is built from a [`Plan`]. A [`Rig`] is the same parts unassembled:
//! [`Namespace`]s, [`veth`] pairs, [`Node`]s with any arguments, and [`RawSocket`]s.
//!
//! The namespaces have no names, only file descriptors, and the nodes die with the
//! thread that started them. So whatever ends that process also ends its labs.

mod cable;
mod convergence;
mod device;
mod directory;
pub mod drawing;
pub mod export;
mod fabric;
mod host;
mod impairment;
pub mod keeper;
mod layout;
mod names;
mod namespace;
mod netlink;
mod node;
mod orders;
mod plan;
mod privilege;
mod raw_socket;
mod relay;
pub mod replay;
mod rig;
pub mod traffic;
mod wait;

pub use convergence::Progress;
pub use device::{Device, veth};
pub use directory::{Directory, enclosing_lab};
pub use fabric::Lab;
pub use host::{HOST_DEVICE, Host};
pub use impairment::{Change, Impairment, Rate};
pub use layout::{End, Layout, LinkState, Site};
pub use namespace::Namespace;
pub use node::{Node, NodeAction};
pub use plan::{Backend, Plan};
pub use privilege::gain_privileges;
pub use raw_socket::RawSocket;
pub use relay::RelayReport;
pub use rig::Rig;
pub use wait::{PATIENCE, wait_for};

pub use crate::interrupt::{catch_interrupts, check_interrupt, pause};
