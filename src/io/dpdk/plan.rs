//! Configuring a DPDK port: its MTU, its queues, and how frames are spread over them.

use std::ffi::CStr;

use anyhow::{Result, ensure};

use super::demand::DESCRIPTORS;
use super::dpdk_sys as sys;
use super::driver::{Driver, never_receives, slot_mtu};
use super::eal::check;
use super::ethdev::numa_node;
use super::mempool::Mempool;
use crate::io::{DpdkSpec, Role, pci};
use crate::wire::{ETHERTYPE, ethernet, field};

/// The Ethernet header and the FCS.
pub const FRAMING: usize = ethernet::HEADER + 4;
/// A host's tags come on top of its MTU.
pub const TAGS: usize = 2 * ethernet::TAG;

pub fn query(id: u16) -> Result<sys::rte_eth_dev_info> {
    let mut info = sys::rte_eth_dev_info::default();
    // SAFETY: the pointer is to a live structure.
    check(unsafe { sys::rte_eth_dev_info_get(id, &mut info) }, "query the device")?;
    if driver_name(&info) == "net_e1000_em" {
        // It claims two queues on every model, though on an 82540 the second sends nothing.
        (info.max_rx_queues, info.max_tx_queues) = (1, 1);
    }
    Ok(info)
}

/// `info` must come from [`query`].
pub fn driver_name(info: &sys::rte_eth_dev_info) -> &'static str {
    // SAFETY: a port that answers has its driver's name, which is a static string.
    unsafe { CStr::from_ptr(info.driver_name) }.to_str().unwrap_or_default()
}

pub struct Plan<'a> {
    pub id: u16,
    pub spec: &'a DpdkSpec,
    pub driver: Driver,
    pub role: Role,
    pub info: sys::rte_eth_dev_info,
    pub rx_queues: u16,
    pub tx_queues: u16,
}

impl Plan<'_> {
    pub fn count_queues(&mut self, workers: usize) -> Result<()> {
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
            (None, Driver::AfPacket | Driver::Memif | Driver::Ring | Driver::Other) => (1, 1),
        };
        let count = self.rx_queues;
        ensure!(count <= most_rx, "the device has {most_rx} receive queues; lower queues={count}");
        ensure!(count <= workers, "{count} receive queues need {count} workers; add --cores");
        Ok(())
    }

    fn rss_flows(&self) -> u64 {
        self.info.flow_type_rss_offloads & sys::APLASIA_RSS_FLOWS
    }

    /// What to add to the MTU for the hosts' tags. A virtual function gets nothing, as its
    /// physical one may object: an 82599 at 1500 silently stops a VF that asks for more.
    pub fn room_for_tags(&self) -> usize {
        if self.role == Role::Host && !driver_name(&self.info).ends_with("vf") { TAGS } else { 0 }
    }

    /// The most that the port will take, when it receives into `pool`.
    pub fn pick_mtu(&self, needed: usize, pool: Mempool, largest: Mempool) -> usize {
        match self.driver {
            Driver::AfPacket | Driver::Memif => {
                return slot_mtu(self.spec).min(largest.room - ethernet::HEADER);
            }
            Driver::Nic | Driver::Other => {}
            // These chain buffers for a long frame.
            _ => return largest.room - ethernet::HEADER,
        }
        let by_device = (self.info.max_rx_pktlen as usize).saturating_sub(FRAMING);
        let by_device = by_device.min(self.info.max_mtu.into());
        let most = by_device.min(pool.room - FRAMING - TAGS);
        if most < needed && self.role == Role::Fabric {
            let cause = match most < by_device {
                true => "the buffers allow, until a restart with --mtu",
                false => "the device allows",
            };
            log::warn!(
                "port dpdk:{}: MTU {most} is all that {cause}, so the edges may have to split \
                 full-size frames, which need {needed}",
                self.spec.device
            );
        }
        needed.min(most)
    }

    pub fn configure(&self, mtu: usize, single_pool: bool) -> Result<()> {
        let mut config = sys::rte_eth_conf::default();
        if matches!(self.driver, Driver::Nic | Driver::Other) {
            config.rxmode.mtu = mtu as u32;
        }
        if self.role == Role::Host && self.rx_queues > 1 && self.rss_flows() != 0 {
            config.rxmode.mq_mode = sys::RTE_ETH_MQ_RX_RSS;
            config.rx_adv_conf.rss_conf.rss_hf = self.rss_flows();
        }
        if single_pool {
            config.txmode.offloads = self.info.tx_offload_capa & sys::APLASIA_TX_FAST_FREE;
        }
        config.intr_conf.set_lsc(self.has_interrupt(sys::APLASIA_DEV_LINK_INTERRUPT).into());
        config.intr_conf.set_rmv(self.has_interrupt(sys::APLASIA_DEV_REMOVAL_INTERRUPT).into());
        // SAFETY: the pointer is to a live structure, which DPDK copies.
        let status =
            unsafe { sys::rte_eth_dev_configure(self.id, self.rx_queues, self.tx_queues, &config) };
        check(status, "configure the port")
    }

    /// Once asked for the interrupt, DPDK no longer reads the link from the device. And drivers
    /// offer it even where it cannot be armed, as without MSI-X, which leaves the link down.
    fn has_interrupt(&self, flag: u32) -> bool {
        // SAFETY: where the pointer is set, it is to the flags of a port that is open.
        let flags = unsafe { self.info.dev_flags.as_ref() }.copied().unwrap_or(0);
        flags & flag != 0 && (self.driver != Driver::Nic || pci::has_interrupts(&self.spec.device))
    }

    pub fn set_up_queues(&self, pool: Mempool) -> Result<()> {
        let (id, socket) = (self.id, numa_node(self.id).unwrap_or(u32::MAX));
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

    pub fn set_promiscuous(&self) -> Result<()> {
        if !self.driver.has_link() {
            return Ok(());
        }
        // SAFETY: the port is open.
        check(unsafe { sys::rte_eth_promiscuous_enable(self.id) }, "make it promiscuous")
    }

    /// Has a NIC spread its frames if it can, and says how many queues will get any.
    pub fn spread(&self, workers: usize) -> usize {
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
        }
        steered
    }
}
