//! Sizing the pools, so that full rings and backlogs can never take the last buffer.

use std::collections::BTreeMap;
use std::fs::File;

use anyhow::{Context, Result, anyhow};
use pcap_file::pcap::PcapReader;

use super::driver::{Driver, keeps_buffers};
use super::eal;
use super::mbuf::MbufPool;
use super::mempool::{BUFFER_OVERHEAD, CACHE, Memory, Mempool};
use crate::io::setup::{buffers_per_worker, frame_room};
use crate::io::{DpdkSpec, PortSpec, Role, Setup, pci};
use crate::wire::ethernet;

/// The entries of each of a device's rings.
pub const DESCRIPTORS: usize = 1024;

/// DPDK's usual buffer, for which drivers have their fastest paths.
const STANDARD_ROOM: usize = 2048;
/// What the EAL and the drivers allocate for themselves.
const BASE_MEGABYTES: usize = 64;

/// How many buffers of one size are needed.
#[derive(Clone, Copy)]
struct Need {
    room: usize,
    count: usize,
}

pub struct Demand {
    standard: Need,
    jumbo: Option<Need>,
    /// Devices that replay frames too long for the standard buffers.
    jumbo_replays: Vec<String>,
    /// No device reads or writes a buffer by itself.
    only_copies: bool,
}

impl Demand {
    pub fn of(setup: &Setup) -> Result<Self> {
        let queues = |spec: &DpdkSpec| spec.queues.map_or(setup.workers, usize::from);
        let keepers = setup.dpdk_ports().filter(|(spec, _)| keeps_buffers(spec));
        let in_rings: usize = keepers.map(|(spec, _)| 2 * queues(spec) * DESCRIPTORS).sum();
        // A cache grows to one and a half times its size before it is flushed.
        let count = in_rings + setup.workers * (buffers_per_worker(setup.ports.len()) + 2 * CACHE);

        // NICs get a whole frame into one buffer, whose size they take in steps of 1 KiB.
        let has_link = setup.dpdk_ports().any(|(spec, _)| Driver::of(spec).has_link());
        let nic_frame = setup.mtu(Role::Fabric) + ethernet::HEADER + 3 * ethernet::TAG;
        let room = if has_link { nic_frame.next_multiple_of(1024) } else { 0 };
        let mut standard = Need { room: room.max(STANDARD_ROOM), count };
        let mut jumbo = Need { room: frame_room(setup.host_mtu.max(9216)), count };

        let mut jumbo_replays = Vec::new();
        for (spec, _) in setup.dpdk_ports() {
            let (frames, longest) = replayed(spec)?;
            if longest > standard.room && jumbo.room > standard.room {
                jumbo_replays.push(spec.device.clone());
                jumbo.count += frames;
            } else {
                standard.count += frames;
            }
        }
        let is_nic = |spec: &PortSpec| matches!(spec, PortSpec::Dpdk(spec) if spec.is_pci());
        let only_nics = setup.ports.iter().all(|(spec, _)| is_nic(spec));
        let jumbo = (!only_nics && jumbo.room > standard.room).then_some(jumbo);
        Ok(Self { standard, jumbo, jumbo_replays, only_copies: in_rings == 0 })
    }

    pub fn megabytes(&self) -> usize {
        let needs = std::iter::once(self.standard).chain(self.jumbo);
        let bytes: usize = needs.map(|need| need.count * (need.room + BUFFER_OVERHEAD)).sum();
        // No buffer may straddle a small page, which can waste nearly as much again.
        BASE_MEGABYTES + 2 * bytes.div_ceil(1 << 20)
    }
}

/// With `infinite_rx`, net_pcap keeps its files in buffers: how many, and the longest frame.
fn replayed(spec: &DpdkSpec) -> Result<(usize, usize)> {
    let (mut frames, mut longest) = (0, 0);
    let is_replay = spec.values("infinite_rx").any(|value| value != "0");
    for path in spec.values("rx_pcap").filter(|_| is_replay) {
        let unreadable = || format!("port dpdk:{}: cannot read {path} as a pcap file", spec.device);
        let file = File::open(path).with_context(unreadable)?;
        let mut reader = PcapReader::new(file).with_context(unreadable)?;
        while let Some(frame) = reader.next_raw_packet() {
            longest = frame.with_context(unreadable)?.data.len().max(longest);
            frames += 1;
        }
    }
    Ok((frames, longest))
}

pub struct Pools {
    /// One for each NUMA node that has a NIC, or else just one.
    standard: BTreeMap<Option<u32>, Mempool>,
    jumbo: Option<Mempool>,
    jumbo_replays: Vec<String>,
}

impl Pools {
    pub fn create(demand: Demand, nic_numa_nodes: &[Option<u32>]) -> Result<Self> {
        let numa_nodes = if nic_numa_nodes.is_empty() { &[None] } else { nic_numa_nodes };
        let create = |need: Need, numa_node| {
            // Jumbo buffers are seldom used, so most of their pages need never exist.
            let plain = Memory::Plain { huge_pages: need.room == demand.standard.room };
            let memory = if demand.only_copies && !eal::has_hugepages() {
                plain
            } else {
                Memory::Eal(numa_node)
            };
            Mempool::create(need.count, need.room, memory).map_err(|error| {
                let problem = pci::hugepage_problem(demand.megabytes());
                match problem.filter(|_| !nic_numa_nodes.is_empty()) {
                    Some(problem) => anyhow!(problem),
                    None => anyhow!("{error}; allow DPDK {} MB, or more", demand.megabytes()),
                }
            })
        };
        let mut standard = BTreeMap::new();
        for &numa_node in numa_nodes {
            if let std::collections::btree_map::Entry::Vacant(entry) = standard.entry(numa_node) {
                entry.insert(create(demand.standard, numa_node)?);
            }
        }
        let jumbo = demand.jumbo.map(|need| create(need, numa_nodes[0])).transpose()?;
        Ok(Self { standard, jumbo, jumbo_replays: demand.jumbo_replays })
    }

    /// The pool that a device on `numa_node` receives into.
    pub fn for_device(&self, spec: &DpdkSpec, numa_node: Option<u32>) -> Mempool {
        let jumbo = self.jumbo.filter(|_| self.jumbo_replays.contains(&spec.device));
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
        (self.all().map(|pool| pool.size).sum(), self.all().map(Mempool::in_use).sum())
    }

    fn all(&self) -> impl Iterator<Item = Mempool> {
        self.standard.values().copied().chain(self.jumbo)
    }
}
