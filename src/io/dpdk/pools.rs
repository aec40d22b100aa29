//! A node's pools. Which there are is settled at the start, and each grows with the ports.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow, ensure};

use super::demand::{Claim, Demand};
use super::driver::{needs_one_chunk, stops_growth};
use super::eal;
use super::growth::Growth;
use super::mbuf::MbufPool;
use super::mempool::{Memory, Mempool};
use crate::io::{DpdkSpec, pci};

/// How many buffers a pool can gain for each worker. Each costs a pointer until then.
const GROWTH: usize = 48 << 10;

pub struct Pools {
    demand: Demand,
    /// One for each NUMA node that had a NIC at the start, or else just one.
    standard: BTreeMap<Option<u32>, Mempool>,
    jumbo: Option<Mempool>,
    /// Held while a pool grows.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Some pool has more than one stretch of memory.
    is_scattered: bool,
    /// The device that keeps the pools from growing.
    stopped_by: Option<String>,
}

impl Pools {
    /// Pools for so many `ports` with these `claims`.
    pub fn create(
        demand: Demand,
        (ports, claims): (usize, &[Claim]),
        mut numa_nodes: BTreeSet<Option<u32>>,
        shares_buffers: bool,
    ) -> Result<Self> {
        if numa_nodes.is_empty() {
            numa_nodes.insert(None);
        }
        let create = |room, numa_node| {
            let memory = match shares_buffers || eal::has_hugepages() {
                true => Memory::Eal(numa_node),
                // Jumbo buffers are seldom used, so most of their pages need never exist.
                false => Memory::Plain { huge_pages: room == demand.standard_room },
            };
            let count = demand.count(room, ports, claims) + demand.spare;
            Mempool::create(count, count + demand.workers * GROWTH, room, memory)
                .map_err(|error| explain(error, demand.megabytes(ports, claims)))
        };
        let standard =
            numa_nodes.iter().map(|&node| Ok((node, create(demand.standard_room, node)?)));
        let standard = standard.collect::<Result<_>>()?;
        let first_node = numa_nodes.first().copied().flatten();
        let jumbo = demand.jumbo_room.map(|room| create(room, first_node)).transpose()?;
        let pools = Self { demand, standard, jumbo, state: Mutex::default() };
        pools.grow(ports, claims, demand.spare).map(|()| pools)
    }

    /// Grows the pools to serve so many `ports`, with these `claims`. They never shrink.
    pub fn serve(&self, ports: usize, claims: &[Claim]) -> Result<()> {
        self.grow(ports, claims, 0)
    }

    fn grow(&self, ports: usize, claims: &[Claim], spare: usize) -> Result<()> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let explain = |error| explain(error, self.demand.megabytes(ports, claims));
        let reserve = |pool: Mempool| {
            let needed = self.demand.count(pool.room, ports, claims) + spare;
            let (most, cause) = match &state.stopped_by {
                Some(device) => (pool.size(), format!(", as dpdk:{device} cannot use later ones")),
                None => (pool.capacity, String::new()),
            };
            ensure!(
                needed <= most,
                "the ports would need {needed} buffers, and the pool stops at {most}{cause}; \
                 restart the node with this port, as the pool is sized for each --port and \
                 --host-port"
            );
            Growth::reserve(pool, needed).map_err(explain)
        };
        // No pool keeps any memory unless all get theirs.
        for growth in self.all().map(reserve).collect::<Result<Vec<_>>>()? {
            state.is_scattered |= growth.scatters();
            growth.apply().map_err(explain)?;
        }
        Ok(())
    }

    /// Call this before a port of `driver` gets its queues.
    pub fn admit(&self, spec: &DpdkSpec, driver: &str) -> Result<()> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        ensure!(
            !(state.is_scattered && needs_one_chunk(driver)),
            "{driver} needs its buffers in one stretch of memory, and the node's are in several; \
             restart the node with this port, and with enough memory for DPDK"
        );
        if stops_growth(spec, driver) {
            state.stopped_by.get_or_insert_with(|| spec.device.clone());
        }
        Ok(())
    }

    /// Whether a device can reach the buffers by itself.
    pub fn can_be_shared(&self) -> bool {
        matches!(self.for_worker().standard.memory, Memory::Eal(_))
    }

    /// The pool into which a device on `numa_node` receives frames of up to `longest` bytes.
    pub fn for_device(&self, longest: usize, numa_node: Option<u32>) -> Mempool {
        let jumbo = self.jumbo.filter(|jumbo| jumbo.room == self.demand.room_for(longest));
        jumbo.or(self.standard.get(&numa_node).copied()).unwrap_or(self.for_worker().standard)
    }

    pub fn for_worker(&self) -> MbufPool {
        let standard = *self.standard.values().next().expect("there is a standard pool");
        MbufPool { standard, jumbo: self.jumbo.unwrap_or(standard) }
    }

    /// Whether every buffer comes from the same pool, which lets NICs free them faster.
    pub fn is_single(&self) -> bool {
        self.all().count() == 1
    }

    /// How many buffers exist, and how many are in use.
    pub fn usage(&self) -> (usize, usize) {
        (self.all().map(Mempool::size).sum(), self.all().map(Mempool::in_use).sum())
    }

    fn all(&self) -> impl Iterator<Item = Mempool> {
        self.standard.values().copied().chain(self.jumbo)
    }
}

fn explain(error: anyhow::Error, megabytes: usize) -> anyhow::Error {
    match pci::hugepage_problem(megabytes).filter(|_| eal::has_hugepages()) {
        Some(problem) => anyhow!(problem),
        None => {
            anyhow!("{error}; allow DPDK {megabytes} MB or more, with `--eal '-m {megabytes}'`")
        }
    }
}
