//! A configured DPDK port.

use std::ffi::{c_int, c_void};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::dpdk_sys as sys;
use crate::counters::DropReason;
use crate::io::{Condition, Device, LinkEvents};
use crate::wire::MacAddr;

/// Each queue holds one of these, so the port is closed only after the last burst.
pub struct Ethdev {
    pub id: u16,
    pub is_nic: bool,
    mtu: usize,
    /// DPDK leaves it to us to make one control call on a port at a time.
    control: Mutex<()>,
}

impl Ethdev {
    pub fn new(id: u16, is_nic: bool, mtu: usize) -> Arc<Self> {
        Arc::new(Self { id, is_nic, mtu, control: Mutex::new(()) })
    }

    fn control(&self) -> MutexGuard<'_, ()> {
        self.control.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start(&self) -> c_int {
        let _control = self.control();
        // SAFETY: the port is configured.
        unsafe { sys::rte_eth_dev_start(self.id) }
    }

    /// # Safety
    ///
    /// No burst may be running on the port, or begin before it is started again.
    pub unsafe fn stop(&self) {
        let _control = self.control();
        // SAFETY: the caller keeps the queues idle.
        unsafe { sys::rte_eth_dev_stop(self.id) };
    }

    pub fn has_carrier(&self) -> bool {
        let _control = self.control();
        // SAFETY: the port is open.
        unsafe { sys::aplasia_link_is_up(self.id) }
    }

    /// Passes the port's link interrupts on to [`LinkEvents`].
    pub fn announce_link_changes(&self) {
        unsafe extern "C" fn on_change(
            _port: u16,
            _event: sys::rte_eth_event_type,
            _ours: *mut c_void,
            _theirs: *mut c_void,
        ) -> c_int {
            LinkEvents::announce();
            0
        }
        let (event, argument) = (sys::RTE_ETH_EVENT_INTR_LSC, std::ptr::null_mut());
        // SAFETY: the callback uses none of its arguments.
        unsafe { sys::rte_eth_dev_callback_register(self.id, event, Some(on_change), argument) };
    }
}

impl Drop for Ethdev {
    fn drop(&mut self) {
        // SAFETY: the queues are gone, as each held a reference.
        unsafe {
            self.stop();
            sys::rte_eth_dev_close(self.id);
        }
    }
}

pub fn numa_node(id: u16) -> Option<u32> {
    // SAFETY: the call takes any number.
    u32::try_from(unsafe { sys::rte_eth_dev_socket_id(id) }).ok()
}

impl Device for Arc<Ethdev> {
    fn condition(&self) -> Option<Condition> {
        let mut address = sys::rte_ether_addr::default();
        // SAFETY: the pointer is to a live address.
        unsafe { sys::rte_eth_macaddr_get(self.id, &mut address) };
        let (mac, carrier) = (MacAddr(address.addr_bytes), self.has_carrier());
        Some(Condition { mac, carrier, mtu: self.mtu, problem: None })
    }

    /// Many drivers have no interrupt, and memif announces only its losses.
    fn announces_carrier(&self) -> bool {
        false
    }

    fn drops(&self) -> Vec<(DropReason, u64)> {
        let _control = self.control();
        let mut stats = sys::rte_eth_stats::default();
        // SAFETY: the pointer is to a live structure.
        unsafe { sys::rte_eth_stats_get(self.id, &mut stats) };
        vec![
            (DropReason::RxOverflow, stats.imissed),
            (DropReason::RxError, stats.ierrors),
            (DropReason::TxError, stats.oerrors),
        ]
    }

    fn numa_node(&self) -> Option<u32> {
        numa_node(self.id).filter(|_| self.is_nic)
    }
}
