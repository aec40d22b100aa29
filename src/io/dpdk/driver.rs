//! What sets DPDK's drivers apart, and finding a device's port.

use std::ffi::CString;

use anyhow::{Context, Result, anyhow, ensure};

use super::{dpdk_sys as sys, eal, memif};
use crate::io::DpdkSpec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Nic,
    Memif,
    Pcap,
    Null,
    Ring,
    /// A virtual device that we know nothing special about.
    Other,
}

impl Driver {
    pub fn of(spec: &DpdkSpec) -> Self {
        let known = [
            ("net_memif", Self::Memif),
            ("net_pcap", Self::Pcap),
            ("net_null", Self::Null),
            ("net_ring", Self::Ring),
        ];
        let found = known.into_iter().find(|(prefix, _)| spec.device.starts_with(prefix));
        if spec.is_pci() { Self::Nic } else { found.map_or(Self::Other, |(_, driver)| driver) }
    }

    /// Whether frames meet a real link or interface, with an MTU and an address filter.
    pub fn has_link(self) -> bool {
        matches!(self, Self::Nic | Self::Other)
    }
}

/// Whether the device keeps buffers in its rings, as opposed to copying frames at once.
pub fn keeps_buffers(spec: &DpdkSpec) -> bool {
    match Driver::of(spec) {
        Driver::Pcap | Driver::Null => false,
        Driver::Memif => spec.values("zero-copy").any(|value| value == "yes"),
        Driver::Nic | Driver::Ring | Driver::Other => true,
    }
}

/// Whether no frame can ever arrive, so that no worker need poll.
pub fn never_receives(spec: &DpdkSpec) -> bool {
    match Driver::of(spec) {
        Driver::Null => spec.values("no-rx").any(|value| value == "1"),
        Driver::Pcap => {
            !spec.arguments.iter().any(|a| a.starts_with("rx_") || a.starts_with("iface="))
        }
        _ => false,
    }
}

/// The port of the device in `spec`. A virtual device is created here.
pub fn probe(spec: &DpdkSpec) -> Result<u16> {
    let name = CString::new(spec.device.as_str())?;
    if spec.is_pci() {
        let mut id = 0;
        // SAFETY: both pointers are to live values.
        let status = unsafe { sys::rte_eth_dev_get_port_by_name(name.as_ptr(), &mut id) };
        ensure!(
            status == 0,
            "no DPDK driver took the device; install its driver (`apt-cache search librte-net-`), \
             make sure that no other process has it, or see why with --eal --log-level=debug"
        );
        return Ok(id);
    }
    // SAFETY: the pointer is to a live string.
    if !unsafe { sys::aplasia_has_driver(name.as_ptr()) } {
        let driver = spec.device.trim_end_matches(|last: char| last.is_ascii_digit());
        let package = driver.replace('_', "-");
        return Err(anyhow!(
            "DPDK has no driver {driver}; check the name, or install it (`apt-cache search librte-{package}`)"
        ));
    }
    memif::remove_stale_socket(spec);
    let before: Vec<u16> = ports().collect();
    let devargs = CString::new(spec.devargs())?;
    // SAFETY: the pointer is to a live string.
    let status = unsafe { sys::rte_dev_probe(devargs.as_ptr()) };
    eal::check(status, "create the device")
        .map_err(|error| anyhow!("{error}; check its arguments"))?;
    ports().find(|id| !before.contains(id)).context("the device has no Ethernet port")
}

fn ports() -> impl Iterator<Item = u16> {
    // SAFETY: the call takes any number.
    (0..sys::RTE_MAX_ETHPORTS as u16)
        .filter(|&id| unsafe { sys::rte_eth_dev_is_valid_port(id) } != 0)
}
