//! Configuring a DPDK port: its MTU, its queues, and how frames are spread over them.

use std::ffi::CStr;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::driver::{Driver, never_receives};
use super::eal::check;
use super::ethdev::{Ethdev, numa_node};
use super::mbuf::MbufPool;
use super::pools::{DESCRIPTORS, Pools};
use super::queue::{Gate, Queue};
use super::{dpdk_sys as sys, memif};
use crate::io::{DpdkSpec, OpenPort, Role, Setup, pci};
use crate::wire::{ETHERTYPE, ethernet, field};

/// The Ethernet header and the FCS.
const FRAMING: u32 = ethernet::HEADER as u32 + 4;

pub fn open(
    id: u16,
    spec: &DpdkSpec,
    role: Role,
    setup: &Setup,
    pools: &Pools,
) -> Result<OpenPort<MbufPool>> {
    let info = query(id)?;
    let driver = Driver::of(spec);
    let mut plan = Plan { id, spec, driver, role, info, rx_queues: 1, tx_queues: 1 };
    plan.count_queues(setup.workers)?;
    plan.configure(setup.mtu(role) as u32, pools.is_single())?;
    plan.set_up_queues(pools)?;

    let port = Ethdev::new(id, driver == Driver::Nic, setup.mtu(role));
    port.announce_link_changes();
    let is_memif = driver == Driver::Memif;
    let shares_tx = usize::from(plan.tx_queues) < setup.workers;
    let gates =
        |count, needed: bool| (0..count).map(|_| needed.then(Gate::new)).collect::<Vec<_>>();
    let rx_gates = gates(plan.rx_queues, is_memif);
    let tx_gates = gates(plan.tx_queues, is_memif || shares_tx);
    if is_memif {
        memif::start(spec, &port, rx_gates.iter().chain(&tx_gates).flatten().cloned().collect())?;
    } else {
        check(port.start(), "start the port")?;
    }
    plan.set_promiscuous();

    let queue = |gates: &[Option<Arc<Gate>>], index: usize| {
        let index = index % gates.len();
        // SAFETY: the queue is set up, and has a gate if it is shared or its port may stop.
        Box::new(unsafe { Queue::new(port.clone(), index as u16, gates[index].clone()) })
    };
    Ok(OpenPort {
        rx: (0..plan.spread(setup.workers)).map(|index| queue(&rx_gates, index) as _).collect(),
        tx: (0..setup.workers).map(|worker| queue(&tx_gates, worker) as _).collect(),
        device: Box::new(port.clone()),
    })
}

fn query(id: u16) -> Result<sys::rte_eth_dev_info> {
    let mut info = sys::rte_eth_dev_info::default();
    // SAFETY: the pointer is to a live structure.
    check(unsafe { sys::rte_eth_dev_info_get(id, &mut info) }, "query the device")?;
    // SAFETY: a port that answers has its driver's name, which is a static string.
    if unsafe { CStr::from_ptr(info.driver_name) } == c"net_e1000_em" {
        // It claims two queues on every model, though on an 82540 the second sends nothing.
        (info.max_rx_queues, info.max_tx_queues) = (1, 1);
    }
    Ok(info)
}

struct Plan<'a> {
    id: u16,
    spec: &'a DpdkSpec,
    driver: Driver,
    role: Role,
    info: sys::rte_eth_dev_info,
    rx_queues: u16,
    tx_queues: u16,
}

impl Plan<'_> {
    fn count_queues(&mut self, workers: usize) -> Result<()> {
        let workers = workers as u16;
        let (most_rx, most_tx) = (self.info.max_rx_queues.max(1), self.info.max_tx_queues.max(1));
        (self.rx_queues, self.tx_queues) = match (self.spec.queues, self.driver) {
            (Some(count), _) => (count, count.min(most_tx)),
            (None, Driver::Nic) if self.role == Role::Host && self.rss_flows() == 0 => {
                (1, workers.min(most_tx))
            }
            (None, Driver::Nic) => (workers.min(most_rx), workers.min(most_tx)),
            // It has a queue for each file or interface that it was given.
            (None, Driver::Pcap) => (most_rx, workers.min(most_tx)),
            (None, Driver::Null) => (1, workers.min(most_tx)),
            // The count must suit a peer that we know nothing of.
            (None, Driver::Memif | Driver::Ring | Driver::Other) => (1, 1),
        };
        let count = self.rx_queues;
        ensure!(count <= most_rx, "the device has {most_rx} receive queues; lower queues={count}");
        ensure!(count <= workers, "{count} receive queues need {count} workers; add --cores");
        Ok(())
    }

    fn rss_flows(&self) -> u64 {
        self.info.flow_type_rss_offloads & sys::APLASIA_RSS_FLOWS
    }

    fn configure(&self, needed_mtu: u32, single_pool: bool) -> Result<()> {
        let mut config = sys::rte_eth_conf::default();
        if self.driver.has_link() {
            let most =
                u32::from(self.info.max_mtu).min(self.info.max_rx_pktlen.saturating_sub(FRAMING));
            config.rxmode.mtu = needed_mtu.min(most);
            if most < needed_mtu {
                log::warn!(
                    "port dpdk:{}: full-size host frames need MTU {needed_mtu}, but the device \
                     stops at {most}; lower the hosts' MTU",
                    self.spec.device
                );
            }
        }
        if self.role == Role::Host && self.rx_queues > 1 && self.rss_flows() != 0 {
            config.rxmode.mq_mode = sys::RTE_ETH_MQ_RX_RSS;
            config.rx_adv_conf.rss_conf.rss_hf = self.rss_flows();
        }
        if single_pool {
            config.txmode.offloads = self.info.tx_offload_capa & sys::APLASIA_TX_FAST_FREE;
        }
        config.intr_conf.set_lsc(self.has_link_interrupt().into());
        // SAFETY: the pointer is to a live structure, which DPDK copies.
        let status =
            unsafe { sys::rte_eth_dev_configure(self.id, self.rx_queues, self.tx_queues, &config) };
        check(status, "configure the port")
    }

    /// Once asked for the interrupt, DPDK no longer reads the link from the device. And drivers
    /// offer it even where it cannot be armed, as without MSI-X, which leaves the link down.
    fn has_link_interrupt(&self) -> bool {
        // SAFETY: where the pointer is set, it is to the flags of a port that is open.
        let flags = unsafe { self.info.dev_flags.as_ref() }.copied().unwrap_or(0);
        flags & sys::APLASIA_DEV_LINK_INTERRUPT != 0
            && (self.driver != Driver::Nic || pci::has_interrupts(&self.spec.device))
    }

    fn set_up_queues(&self, pools: &Pools) -> Result<()> {
        let (id, numa_node) = (self.id, numa_node(self.id));
        let (socket, pool) =
            (numa_node.unwrap_or(u32::MAX), pools.for_device(self.spec, numa_node));
        let (mut rx_size, mut tx_size) = (DESCRIPTORS as u16, DESCRIPTORS as u16);
        // SAFETY: both pointers are to live integers.
        let status =
            unsafe { sys::rte_eth_dev_adjust_nb_rx_tx_desc(id, &mut rx_size, &mut tx_size) };
        check(status, "size the rings")?;
        for queue in 0..self.rx_queues {
            // SAFETY: null picks the driver's settings, and the pool lives for good.
            let status = unsafe {
                sys::rte_eth_rx_queue_setup(
                    id,
                    queue,
                    rx_size,
                    socket,
                    std::ptr::null(),
                    pool.as_ptr(),
                )
            };
            check(status, "set up a receive queue")?;
        }
        (0..self.tx_queues).try_for_each(|queue| {
            // SAFETY: null picks the driver's settings.
            let status = unsafe {
                sys::rte_eth_tx_queue_setup(id, queue, tx_size, socket, std::ptr::null())
            };
            check(status, "set up a transmit queue")
        })
    }

    fn set_promiscuous(&self) {
        if self.driver.has_link() {
            // SAFETY: the port is open.
            let status = unsafe { sys::rte_eth_promiscuous_enable(self.id) };
            if let Err(error) = check(status, "make it promiscuous") {
                log::warn!("port dpdk:{}: {error}; it may miss unicast frames", self.spec.device);
            }
        }
    }

    /// Has a NIC spread its frames if it can, and says how many queues will get any.
    fn spread(&self, workers: usize) -> usize {
        if never_receives(self.spec) {
            return 0;
        }
        if self.driver != Driver::Nic || workers == 1 {
            return self.rx_queues.into();
        }
        let (name, queues) = (&self.spec.device, self.rx_queues);
        if queues > 1 && (self.role == Role::Host || self.steer_by_flow_hash()) {
            log::info!("port dpdk:{name}: flows are spread over {queues} queues");
            return queues.into();
        }
        log::warn!(
            "port dpdk:{name}: the device offers nothing to spread these frames over queues, \
             so one worker receives them all"
        );
        1
    }

    /// RSS cannot see into our EtherType, so this adds a rule for each value of the low
    /// bits of the header's flow hash.
    fn steer_by_flow_hash(&self) -> bool {
        let values = self.rx_queues.next_power_of_two().min(256);
        let (offset, mask) = (field::FLOW_HASH as i32 + 1, (values - 1) as u8);
        let steered = (0..values).all(|value| {
            let queue = value % self.rx_queues;
            // SAFETY: the port is started, and has that queue.
            unsafe { sys::aplasia_steer(self.id, ETHERTYPE, offset, value as u8, mask, queue) }
        });
        if !steered {
            // SAFETY: the port is started.
            unsafe { sys::aplasia_unsteer(self.id) };
            // A driver's refusal is no cause of any later error.
            let _ = check(0, "");
        }
        steered
    }
}
