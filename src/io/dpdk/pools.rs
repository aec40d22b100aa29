//! A node's pools. Which there are is settled at the start, and each grows with the ports.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::CStr;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow, ensure};

use super::demand::{Claim, DESCRIPTORS, Demand};
use super::eal;
use super::mbuf::MbufPool;
use super::mempool::{Memory, Mempool};
use crate::io::pci;

/// How many buffers a pool can gain for each worker. Each costs a pointer until then.
const GROWTH: usize = 48 << 10;
/// Drivers that register a pool's memory with their NIC once, and cannot use what comes later.
const REGISTERING_DRIVERS: &[&str] = &["mlx4", "mlx5", "mana"];
/// What a pool gains for each worker before such a driver stops it: enough for a few ports.
const LAST_GROWTH: usize = 8 * DESCRIPTORS;

pub struct Pools {
    demand: Demand,
    /// One for each NUMA node that had a NIC at the start, or else just one.
    standard: BTreeMap<Option<u32>, Mempool>,
    jumbo: Option<Mempool>,
    /// Held while a pool grows.
    may_grow: Mutex<bool>,
}

impl Pools {
    /// Empty pools, for at least so many `ports` with these `claims`.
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
            let count = demand.count(room, ports, claims);
            Mempool::create(count, count + demand.workers * GROWTH, room, memory)
                .map_err(|error| explain(error, demand.megabytes(ports, claims)))
        };
        let standard =
            numa_nodes.iter().map(|&node| Ok((node, create(demand.standard_room, node)?)));
        let standard = standard.collect::<Result<_>>()?;
        let first_node = numa_nodes.first().copied().flatten();
        let jumbo = demand.jumbo_room.map(|room| create(room, first_node)).transpose()?;
        Ok(Self { demand, standard, jumbo, may_grow: Mutex::new(true) })
    }

    /// Grows the pools to serve so many `ports`, with these `claims`. They never shrink.
    pub fn serve(&self, ports: usize, claims: &[Claim]) -> Result<()> {
        let may_grow = self.may_grow.lock().unwrap_or_else(PoisonError::into_inner);
        self.all().try_for_each(|pool| {
            let needed = self.demand.count(pool.room, ports, claims);
            let most = if *may_grow { pool.capacity } else { pool.size() };
            ensure!(
                needed <= most,
                "the ports would need {needed} buffers, and the pool stops at {most}; restart \
                 the node with this port, as the pool is sized for each --port and --host-port"
            );
            pool.grow_to(needed)
                .map_err(|error| explain(error, self.demand.megabytes(ports, claims)))
        })
    }

    /// Call this before a port of `driver` gets its queues.
    pub fn note_driver(&self, driver: &CStr) {
        let mut may_grow = self.may_grow.lock().unwrap_or_else(PoisonError::into_inner);
        let driver = driver.to_string_lossy();
        if *may_grow && REGISTERING_DRIVERS.iter().any(|name| driver.contains(name)) {
            *may_grow = false;
            for pool in self.all() {
                // The pool has what the ports need, so this is only a reserve.
                let _ = pool
                    .grow_to(pool.capacity.min(pool.size() + self.demand.workers * LAST_GROWTH));
            }
        }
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
            anyhow!("{error}; allow DPDK {megabytes} MB or more, with `--eal=-m --eal={megabytes}`")
        }
    }
}
