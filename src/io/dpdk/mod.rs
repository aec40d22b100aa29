//! The DPDK back end.

mod driver;
mod eal;
mod ethdev;
mod mbuf;
mod memif;
mod mempool;
mod pools;
mod queue;
mod setup;

#[allow(warnings, clippy::all, clippy::undocumented_unsafe_blocks)]
mod dpdk_sys {
    include!(concat!(env!("OUT_DIR"), "/dpdk_sys.rs"));
}

use std::collections::HashMap;

use anyhow::{Context, Result};

pub use eal::version;
use mbuf::MbufPool;
use pools::{Demand, Pools};

use super::{Backend, OpenPort, Opening, PortSpec, Role, Setup, kernel};

/// How much memory the ports need.
pub fn megabytes(setup: &Setup) -> Result<usize> {
    Ok(Demand::of(setup)?.megabytes())
}

/// The running EAL, with its devices probed and its pools made. A process has one.
pub struct Dpdk {
    setup: Setup,
    pools: Pools,
    port_ids: HashMap<String, u16>,
}

impl Dpdk {
    pub fn start(setup: &Setup) -> Result<Self> {
        let demand = Demand::of(setup)?;
        eal::init(setup, demand.megabytes())?;
        let mut port_ids = HashMap::new();
        let mut nic_sockets = Vec::new();
        for (spec, _) in setup.dpdk_ports() {
            let id = driver::probe(spec).with_context(|| format!("port dpdk:{}", spec.device))?;
            port_ids.insert(spec.device.clone(), id);
            nic_sockets.extend(spec.is_pci().then(|| ethdev::numa_node(id)));
        }
        Ok(Self { setup: setup.clone(), pools: Pools::create(demand, &nic_sockets)?, port_ids })
    }
}

impl Backend for Dpdk {
    type Pool = MbufPool;

    const NAME: &'static str = "dpdk";

    fn enter_worker(&self) -> Result<MbufPool> {
        eal::register_thread()?;
        Ok(self.pools.for_worker())
    }

    fn open(&self, spec: &PortSpec, role: Role, context: &Opening) -> Result<OpenPort<MbufPool>> {
        match spec {
            PortSpec::Kernel(name) => {
                kernel::open_interface(name, role, context, self.setup.workers)
            }
            PortSpec::Tap(name) => kernel::open_tap(name, role, context, self.setup.workers),
            PortSpec::Dpdk(spec) => {
                let id =
                    self.port_ids.get(&spec.device).context("it was not there at the start")?;
                setup::open(*id, spec, role, &self.setup, &self.pools)
            }
        }
    }

    fn largest_frame(&self) -> usize {
        self.pools.for_worker().jumbo.room
    }

    fn buffers(&self) -> (usize, usize) {
        self.pools.usage()
    }
}
