//! Choosing the back end for a list of ports, and starting it.

use anyhow::{Context, Result};

use super::heap_backend::Heap;
use super::{Backend, OpenPort, Setup};
use crate::wire::NodeId;

/// Code that is written once and compiled for each back end.
pub trait BackendUser {
    type Output;

    /// In `setup`, the hosts' MTU is at least that of the host ports.
    fn run<B: Backend>(self, backend: B, setup: Setup) -> Result<Self::Output>;
}

/// Starts DPDK if any port needs it, and hands the back end to `user`. No port is opened.
pub fn with_backend<U: BackendUser>(setup: Setup, user: U) -> Result<U::Output> {
    let setup = setup.with_host_port_mtus();
    #[cfg(feature = "dpdk")]
    if setup.dpdk_ports().next().is_some() {
        return user.run(super::dpdk::Dpdk::start(&setup)?, setup);
    }
    // Refuse before any other port is touched.
    if let Some((spec, _)) = setup.dpdk_ports().next() {
        anyhow::bail!("port dpdk:{}: {}", spec.device, super::NO_DPDK);
    }
    user.run(Heap::new(&setup), setup)
}

/// A [`BackendUser`] whose ports never change.
pub trait PortUser {
    type Output;

    fn run<B: Backend>(self, backend: B, ports: Vec<OpenPort<B::Pool>>) -> Result<Self::Output>;
}

/// Opens all the ports, and hands them to `user`.
pub fn with_ports<U: PortUser>(setup: Setup, user: U) -> Result<U::Output> {
    struct Opener<U>(U);

    impl<U: PortUser> BackendUser for Opener<U> {
        type Output = U::Output;

        fn run<B: Backend>(self, backend: B, setup: Setup) -> Result<U::Output> {
            let context = setup.opening(NodeId::new(rand::random()));
            let ports = setup.ports.iter().map(|(spec, role)| {
                backend.open(spec, *role, &context).with_context(|| format!("port {}", spec.name()))
            });
            let ports = ports.collect::<Result<_>>()?;
            self.0.run(backend, ports)
        }
    }
    with_backend(setup, Opener(user))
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
