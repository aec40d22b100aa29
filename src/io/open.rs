//! Choosing the back end for a list of ports, and opening them on it.

use anyhow::{Context, Result, bail};

use super::heap::Heap;
use super::{BATCH, BURST, Backend, DpdkSpec, Interface, OpenPort, Pool, PortSpec, Role, kernel};
use crate::wire::{MAX_OVERHEAD, ethernet};

/// Frames of this MTU find a buffer even when the user has not announced them.
const JUMBO_MTU: usize = 9216;

pub const NO_DPDK: &str =
    "this build has no DPDK; rebuild with `cargo build --release --features dpdk`";

/// What a node asks of its ports.
#[derive(Clone, Debug)]
pub struct Setup {
    pub ports: Vec<(PortSpec, Role)>,
    pub workers: usize,
    /// The largest MTU of any host on the fabric, as far as the user said.
    pub host_mtu: usize,
    /// The user's additions to DPDK's EAL arguments.
    pub eal: Vec<String>,
}

impl Setup {
    pub const DEFAULT_HOST_MTU: usize = 1500;
    pub const MAX_HOST_MTU: usize = 16_000;

    /// The MTU that a port in `role` needs.
    pub fn mtu(&self, role: Role) -> usize {
        self.host_mtu + if role == Role::Fabric { MAX_OVERHEAD } else { 0 }
    }

    /// The same setup, with the hosts' MTU raised to that of the kernel host ports.
    pub fn with_host_port_mtus(mut self) -> Self {
        for port in &self.ports {
            if let (PortSpec::Kernel(name), Role::Host) = port {
                let mtu = Interface::find(name).and_then(|interface| Ok(interface.mtu()?));
                self.host_mtu = self.host_mtu.max(mtu.unwrap_or(0).min(Self::MAX_HOST_MTU));
            }
        }
        self
    }

    /// The size of a buffer that holds any frame, jumbo or not.
    pub(super) fn frame_room(&self) -> usize {
        ethernet::HEADER + self.host_mtu.max(JUMBO_MTU) + MAX_OVERHEAD
    }

    /// The most buffers that a worker can hold: a backlog of data and a burst of control
    /// frames for each port, and the batches in its hands.
    pub(super) fn buffers_per_worker(&self) -> usize {
        self.ports.len() * (BATCH + BURST) + 2 * BATCH
    }

    pub(super) fn dpdk_ports(&self) -> impl Iterator<Item = (&DpdkSpec, Role)> {
        self.ports.iter().filter_map(|(spec, role)| match spec {
            PortSpec::Dpdk(spec) => Some((spec, *role)),
            _ => None,
        })
    }

    fn open_all<P: Pool>(
        &self,
        open_dpdk: impl Fn(&DpdkSpec, Role) -> Result<OpenPort<P>>,
    ) -> Result<Vec<OpenPort<P>>> {
        let open = |(spec, role): &(PortSpec, Role)| {
            match spec {
                PortSpec::Kernel(name) => kernel::open_interface(name, *role, self),
                PortSpec::Tap(name) => kernel::open_tap(name, *role, self),
                PortSpec::Dpdk(spec) => open_dpdk(spec, *role),
            }
            .with_context(|| format!("port {}", spec.name()))
        };
        self.ports.iter().map(open).collect()
    }
}

/// Code that is written once and compiled for each back end.
pub trait PortUser {
    type Output;

    fn run<B: Backend>(self, backend: B, ports: Vec<OpenPort<B::Pool>>) -> Result<Self::Output>;
}

/// Opens the ports, on DPDK if any needs it, and hands them to `user`.
pub fn with_ports<U: PortUser>(setup: Setup, user: U) -> Result<U::Output> {
    let setup = setup.with_host_port_mtus();
    #[cfg(feature = "dpdk")]
    if setup.dpdk_ports().next().is_some() {
        let dpdk = super::dpdk::Dpdk::start(&setup)?;
        let ports = setup.open_all(|spec, role| dpdk.open(spec, role, &setup))?;
        return user.run(dpdk, ports);
    }
    // Refuse before any other port is touched.
    if let Some((spec, _)) = setup.dpdk_ports().next() {
        bail!("port dpdk:{}: {NO_DPDK}", spec.device);
    }
    let ports = setup.open_all(|_, _| bail!(NO_DPDK))?;
    user.run(Heap::new(setup.frame_room(), setup.buffers_per_worker()), ports)
}

/// How many megabytes of hugepages the ports need, if they need any.
pub fn hugepage_demand(setup: &Setup) -> Result<Option<usize>> {
    let has_nic = setup.dpdk_ports().any(|(spec, _)| spec.is_pci());
    #[cfg(feature = "dpdk")]
    let megabytes = Some(super::dpdk::megabytes(setup)?);
    #[cfg(not(feature = "dpdk"))]
    let megabytes = None;
    Ok(megabytes.filter(|_| has_nic && !setup.eal.iter().any(|argument| argument == "--no-huge")))
}

/// The version of DPDK in use, if this build has it.
pub fn dpdk_version() -> Option<String> {
    #[cfg(feature = "dpdk")]
    return Some(super::dpdk::version());
    #[cfg(not(feature = "dpdk"))]
    None
}
