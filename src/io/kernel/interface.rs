//! Reading and setting a kernel interface's state.
//!
//! This goes through ioctls, since `/sys` may show another network namespace.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use anyhow::{Result, anyhow, ensure};
use nix::net::if_::{if_indextoname, if_nametoindex};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};

use super::check;
use crate::io::Absent;
use crate::wire::MacAddr;

const ETHTOOL_GLINK: u32 = 0x0a;

/// An interface of this network namespace, under whatever name it later has.
pub struct Interface {
    index: u32,
    socket: OwnedFd,
}

impl Interface {
    pub fn find(name: &str) -> Result<Self> {
        let index = if_nametoindex(name).map_err(|error| match error {
            nix::Error::ENODEV => {
                anyhow!(Absent("no such interface; `ip link` lists those that exist".to_owned()))
            }
            _ => error.into(),
        })?;
        let socket = socket(AddressFamily::Unix, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None)?;
        Ok(Self { index, socket })
    }

    pub(super) fn index(&self) -> libc::c_int {
        self.index as libc::c_int
    }

    pub fn mtu(&self) -> io::Result<usize> {
        let answer = self.ask(libc::SIOCGIFMTU, |_| ())?;
        // SAFETY: this request fills in that member.
        Ok(unsafe { answer.ifru_mtu } as usize)
    }

    /// Raises the MTU to `needed`, or says what the user must do.
    pub(super) fn raise_mtu(&self, name: &str, needed: usize) -> io::Result<()> {
        let current = self.mtu()?;
        if current >= needed {
            return Ok(());
        }
        match self.ask(libc::SIOCSIFMTU, |request| request.ifru_mtu = needed as libc::c_int) {
            Ok(_) => log::info!("port {name}: raised the MTU from {current} to {needed}"),
            Err(error) => log::warn!(
                "port {name}: full-size host frames need MTU {needed}, but it stays {current} \
                 ({error}); run `ip link set {name} mtu {needed}`, or lower the hosts' MTU"
            ),
        }
        Ok(())
    }

    pub fn ethernet_address(&self) -> Result<MacAddr> {
        let answer = self.ask(libc::SIOCGIFHWADDR, |_| ())?;
        // SAFETY: this request fills in that member.
        let address = unsafe { answer.ifru_hwaddr };
        let is_ethernet = matches!(address.sa_family, libc::ARPHRD_ETHER | libc::ARPHRD_LOOPBACK);
        ensure!(is_ethernet, "this is no Ethernet interface; name a NIC or a veth");
        Ok(MacAddr(std::array::from_fn(|at| address.sa_data[at] as u8)))
    }

    /// Whether it is administratively up.
    pub fn is_up(&self) -> bool {
        self.flags().is_ok_and(|flags| flags & libc::IFF_UP != 0)
    }

    pub(super) fn bring_up(&self) -> io::Result<()> {
        let flags = (self.flags()? | libc::IFF_UP) as libc::c_short;
        self.ask(libc::SIOCSIFFLAGS, |request| request.ifru_flags = flags).map(drop)
    }

    pub fn has_carrier(&self) -> bool {
        // The driver knows at once; IFF_RUNNING may follow up to a second later.
        let mut value = [ETHTOOL_GLINK, 0];
        let pointer = value.as_mut_ptr().cast();
        match self.ask(libc::SIOCETHTOOL, |request| request.ifru_data = pointer) {
            Ok(_) => value[1] != 0,
            Err(_) => self.flags().is_ok_and(|flags| flags & libc::IFF_RUNNING != 0),
        }
    }

    /// What is wrong with using it as a host port, and the fix.
    pub fn host_port_problem(&self) -> Option<String> {
        let name = if_indextoname(self.index).ok()?.into_string().ok()?;
        let mut own = nix::ifaddrs::getifaddrs().ok()?.filter(|entry| entry.interface_name == name);
        let address = own.find_map(|entry| Some(entry.address?.as_sockaddr_in()?.ip()))?;
        Some(format!(
            "{name} has the address {address}, so this machine answers its hosts too; \
             run `ip address flush dev {name}`, and give the address to a tap: port"
        ))
    }

    fn flags(&self) -> io::Result<libc::c_int> {
        let answer = self.ask(libc::SIOCGIFFLAGS, |_| ())?;
        // SAFETY: this request fills in that member.
        Ok(unsafe { answer.ifru_flags }.into())
    }

    fn ask(
        &self,
        code: libc::c_ulong,
        fill: impl FnOnce(&mut libc::__c_anonymous_ifr_ifru),
    ) -> io::Result<libc::__c_anonymous_ifr_ifru> {
        let mut request = request_for(if_indextoname(self.index)?.as_bytes());
        fill(&mut request.ifr_ifru);
        // SAFETY: each code used above takes an `ifreq`, and any pointer in it is live.
        check(unsafe { libc::ioctl(self.socket.as_raw_fd(), code as _, &mut request) })?;
        Ok(request.ifr_ifru)
    }
}

pub(super) fn request_for(name: &[u8]) -> libc::ifreq {
    // SAFETY: an `ifreq` is integers and raw pointers, for which zero is valid.
    let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
    for (target, &byte) in request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(name) {
        *target = byte as libc::c_char;
    }
    request
}
