//! What a node asks of its back end, and of each port.

use super::{BATCH, BURST, DpdkSpec, Interface, PortSpec, Role};
use crate::wire::{MAX_OVERHEAD, NodeId, ethernet};

pub const NO_DPDK: &str =
    "this build has no DPDK; rebuild with `cargo build --release --features dpdk`";

/// What a node starts with.
#[derive(Clone, Debug)]
pub struct Setup {
    pub ports: Vec<(PortSpec, Role)>,
    pub workers: usize,
    /// The largest MTU of any host on the fabric, as far as the user said.
    pub host_mtu: usize,
    /// Kernel ports get the least memory with which they take a burst.
    pub small_rings: bool,
    /// The user's additions to DPDK's EAL arguments.
    pub eal: Vec<String>,
}

impl Setup {
    pub const DEFAULT_HOST_MTU: usize = 1500;
    pub const MAX_HOST_MTU: usize = 16_000;

    /// The MTU that a port in `role` needs.
    pub fn mtu(&self, role: Role) -> usize {
        self.opening(NodeId::ANY).mtu(role)
    }

    /// The context in which `node` opens these ports.
    pub fn opening(&self, node: NodeId) -> Opening {
        let Self { host_mtu, small_rings, .. } = *self;
        Opening { host_mtu, small_rings, ports: self.ports.len(), node }
    }

    /// The same setup, with the hosts' MTU raised to that of the kernel host ports.
    pub fn with_host_port_mtus(mut self) -> Self {
        for port in &self.ports {
            if let (PortSpec::Kernel(name), Role::Host) = port {
                let mtu = Interface::find(name).and_then(|interface| Ok(interface.hosts_mtu()?));
                self.host_mtu = self.host_mtu.max(mtu.unwrap_or(0).min(Self::MAX_HOST_MTU));
            }
        }
        self
    }

    pub(super) fn dpdk_ports(&self) -> impl Iterator<Item = (&DpdkSpec, Role)> {
        self.ports.iter().filter_map(|(spec, role)| match spec {
            PortSpec::Dpdk(spec) => Some((spec, *role)),
            _ => None,
        })
    }
}

/// The node as it is when a port is opened.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    pub host_mtu: usize,
    pub small_rings: bool,
    /// How many ports it has, this one included. The pools grow to match.
    pub ports: usize,
    pub node: NodeId,
}

impl Opening {
    /// The MTU that a port in `role` needs.
    pub fn mtu(&self, role: Role) -> usize {
        self.host_mtu + if role == Role::Fabric { MAX_OVERHEAD } else { 0 }
    }
}

/// The size of a buffer that holds any frame of a host with this MTU, on any link.
pub(super) const fn frame_room(host_mtu: usize) -> usize {
    ethernet::HEADER + host_mtu + MAX_OVERHEAD
}

/// The most buffers that a worker can hold: a backlog of data and a burst of control
/// frames for each port, and the batches in its hands.
pub(super) fn buffers_per_worker(ports: usize) -> usize {
    ports * (BATCH + BURST) + 2 * BATCH
}
