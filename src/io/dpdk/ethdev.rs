//! A DPDK port, and the calls that control it.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::{dpdk_sys as sys, eal};
use crate::counters::DropReason;
use crate::io::{DpdkSpec, LinkEvents};
use crate::wire::MacAddr;

const MOST_PORTS: usize = sys::RTE_MAX_ETHPORTS as usize;

/// The ports whose device was pulled out, or is wanted back by the kernel.
static REMOVED: [AtomicBool; MOST_PORTS] = [const { AtomicBool::new(false) }; MOST_PORTS];

pub struct Ethdev {
    pub id: u16,
    /// DPDK leaves it to us to make one control call on a port at a time.
    control: Mutex<()>,
}

impl Ethdev {
    /// Creates a virtual device, or takes a NIC. Whoever gets the port must close it.
    pub fn probe(spec: &DpdkSpec) -> Result<Self> {
        let id = match port_called(&CString::new(spec.device.as_str())?) {
            // The EAL has taken the NICs that it started with.
            Some(id) if spec.is_pci() => id,
            Some(_) => bail!("DPDK has a device of that name already; pick another"),
            None => create(spec)?,
        };
        REMOVED[usize::from(id)].store(false, Relaxed);
        announce_events(id);
        Ok(Self { id, control: Mutex::new(()) })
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

    pub fn is_removed(&self) -> bool {
        let _control = self.control();
        // SAFETY: the port is open.
        REMOVED[usize::from(self.id)].load(Relaxed)
            || unsafe { sys::rte_eth_dev_is_removed(self.id) } != 0
    }

    pub fn mac(&self) -> MacAddr {
        let mut address = sys::rte_ether_addr::default();
        // SAFETY: the pointer is to a live address.
        unsafe { sys::rte_eth_macaddr_get(self.id, &mut address) };
        MacAddr(address.addr_bytes)
    }

    pub fn drops(&self) -> Vec<(DropReason, u64)> {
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

    /// Closes the port and removes its device, which frees the name.
    ///
    /// # Safety
    ///
    /// Nothing may use the port from here on.
    pub unsafe fn close(&self) {
        let mut info = sys::rte_eth_dev_info::default();
        // SAFETY: the pointer is to a live structure, and a device outlives its port.
        unsafe {
            sys::rte_eth_dev_info_get(self.id, &mut info);
            self.stop();
            sys::aplasia_close(self.id);
            if !info.device.is_null() {
                sys::rte_dev_remove(info.device);
            }
        }
    }
}

pub fn numa_node(id: u16) -> Option<u32> {
    // SAFETY: the call takes any number.
    u32::try_from(unsafe { sys::rte_eth_dev_socket_id(id) }).ok()
}

pub fn ports() -> impl Iterator<Item = u16> {
    // SAFETY: the call takes any number.
    (0..MOST_PORTS as u16).filter(|&id| unsafe { sys::rte_eth_dev_is_valid_port(id) } != 0)
}

fn port_called(name: &CStr) -> Option<u16> {
    let mut id = 0;
    // SAFETY: both pointers are to live values.
    (unsafe { sys::rte_eth_dev_get_port_by_name(name.as_ptr(), &mut id) } == 0).then_some(id)
}

pub fn check_driver(spec: &DpdkSpec) -> Result<()> {
    let name = CString::new(spec.device.as_str())?;
    // SAFETY: the pointer is to a live string.
    if !spec.is_pci() && !unsafe { sys::aplasia_has_driver(name.as_ptr()) } {
        let driver = spec.device.trim_end_matches(|last: char| last.is_ascii_digit());
        let package = driver.replace('_', "-");
        bail!(
            "DPDK has no driver {driver}; check the name, or install it (`apt-cache search librte-{package}`)"
        );
    }
    Ok(())
}

fn create(spec: &DpdkSpec) -> Result<u16> {
    let (name, devargs) = (CString::new(spec.device.as_str())?, CString::new(spec.devargs())?);
    let before: Vec<u16> = ports().collect();
    ensure!(
        before.len() < MOST_PORTS,
        "this DPDK has room for {MOST_PORTS} ports; build it with a higher -Dmax_ethports"
    );
    eal::forget_complaint();
    // SAFETY: the pointer is to a live string.
    let status = unsafe { sys::rte_dev_probe(devargs.as_ptr()) };
    if let Err(error) = eal::check(status, "create the device") {
        // SAFETY: the pointer is to a live string, and no port of that name is in use.
        unsafe { sys::aplasia_release_port(name.as_ptr()) };
        return Err(match spec.is_pci() {
            true => anyhow!(
                "no DPDK driver took the device; install its driver (`apt-cache search librte-net-`), \
                 make sure that no other process has it, or see why with --eal --log-level=debug"
            ),
            false => anyhow!("{error}; check its arguments"),
        });
    }
    ports().find(|id| !before.contains(id)).context("the device has no Ethernet port")
}

/// Passes the port's interrupts on to [`LinkEvents`].
fn announce_events(id: u16) {
    extern "C" fn on_port_event(
        port: u16,
        event: sys::rte_eth_event_type,
        _: *mut c_void,
        _: *mut c_void,
    ) -> c_int {
        REMOVED[usize::from(port)].fetch_or(event == sys::RTE_ETH_EVENT_INTR_RMV, Relaxed);
        LinkEvents::announce();
        0
    }
    /// VFIO asks this way for a device that is being unbound.
    unsafe extern "C" fn on_device_event(
        name: *const c_char,
        event: sys::rte_dev_event_type,
        none: *mut c_void,
    ) {
        // SAFETY: the EAL passes the device's name.
        let port = port_called(unsafe { CStr::from_ptr(name) });
        if let Some(port) = port.filter(|_| event == sys::RTE_DEV_EVENT_REMOVE) {
            on_port_event(port, sys::RTE_ETH_EVENT_INTR_RMV, none, none);
        }
    }
    static FOR_ALL_DEVICES: Once = Once::new();
    let none = std::ptr::null_mut();
    // SAFETY: the callbacks are plain functions. DPDK keeps one of each for a port number.
    unsafe {
        FOR_ALL_DEVICES.call_once(|| {
            sys::rte_dev_event_callback_register(std::ptr::null(), Some(on_device_event), none);
        });
        for event in [sys::RTE_ETH_EVENT_INTR_LSC, sys::RTE_ETH_EVENT_INTR_RMV] {
            sys::rte_eth_dev_callback_register(id, event, Some(on_port_event), none);
        }
    }
}
