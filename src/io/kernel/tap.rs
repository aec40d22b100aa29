//! A TAP device as a port, which makes the node's own machine a host.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use anyhow::{Result, anyhow};

use super::intake::{Intake, Sink};
use super::interface::request_for;
use super::transmit::{Outlet, Transmitter};
use super::{Interface, check, lack_of};
use crate::counters::{DropReason, Drops};
use crate::io::{
    BATCH, Batch, Condition, Descriptors, Device, OpenPort, Opening, Pool, Role, RxQueue,
};
use crate::wire::MacAddr;

pub fn open<P: Pool>(
    name: &str,
    role: Role,
    context: &Opening,
    workers: usize,
) -> Result<OpenPort<P>> {
    let file = Arc::new(create(name).map_err(|error| match error.raw_os_error() {
        Some(libc::EPERM) => anyhow!(lack_of("CAP_NET_ADMIN")),
        Some(libc::EACCES) => {
            anyhow!("/dev/net/tun is closed to you; run as root, or `chmod 666` it")
        }
        Some(libc::ENOENT | libc::ENODEV) => {
            anyhow!("there is no /dev/net/tun; run `modprobe tun`")
        }
        Some(libc::EBUSY | libc::EINVAL) => anyhow!("an interface has that name; pick another"),
        _ => anyhow!("cannot create the device: {error}"),
    })?);
    let interface = Interface::find(name)?;
    interface.raise_mtu(name, context.mtu(role))?;
    if !interface.is_up() {
        interface.bring_up()?;
    }
    // The device's address is the host's; our end of the cable needs another.
    let mut mac = interface.ethernet_address()?;
    mac.0[5] ^= 1;
    let transmitter = |_| Box::new(Transmitter::new(Outlet::Tap(file.clone()), true)) as _;
    Ok(OpenPort {
        device: Box::new(TapDevice {
            name: name.to_owned(),
            mac,
            interface,
            overflows: AtomicU64::new(0),
        }),
        tx: (0..workers).map(transmitter).collect(),
        rx: vec![Box::new(Queue { file, intake: Intake::new(true) })],
    })
}

fn create(name: &str) -> io::Result<File> {
    let file = File::options()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun")?;
    let mut request = request_for(name.as_bytes());
    request.ifr_ifru.ifru_flags = (libc::IFF_TAP | libc::IFF_NO_PI | libc::IFF_VNET_HDR) as _;
    // SAFETY: this request takes an `ifreq`.
    check(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, &mut request) })?;
    let offloads = libc::TUN_F_CSUM | libc::TUN_F_TSO4 | libc::TUN_F_TSO6 | libc::TUN_F_TSO_ECN;
    let offloads = libc::c_ulong::from(offloads);
    // SAFETY: this request takes an integer.
    check(unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETOFFLOAD, offloads) })?;
    Ok(file)
}

struct Queue {
    file: Arc<File>,
    intake: Intake,
}

impl<P: Pool> RxQueue<P> for Queue {
    fn receive(&mut self, pool: &P, batch: &mut Batch<P::Buffer>, drops: &Drops) {
        let sink = &mut Sink { pool, batch, drops };
        let read = |into: &mut [u8]| nix::unistd::read(&self.file, into);
        for _ in 0..BATCH {
            if !(self.intake.is_ready(sink) && self.intake.read(read, None, sink)) {
                break;
            }
        }
    }

    fn descriptors(&self) -> Descriptors<'_> {
        [self.file.as_fd()].into_iter().collect()
    }
}

struct TapDevice {
    name: String,
    mac: MacAddr,
    interface: Interface,
    /// The last count that was seen.
    overflows: AtomicU64,
}

impl Device for TapDevice {
    /// The device may have moved to another namespace, where we cannot see its state.
    fn condition(&self) -> Option<Condition> {
        let mtu = self.interface.mtu().ok();
        let carrier = self.interface.is_up() || mtu.is_none();
        Some(Condition { mac: self.mac, carrier, mtu: mtu.unwrap_or(1500), problem: None })
    }

    fn drops(&self) -> Vec<(DropReason, u64)> {
        const TRANSMIT_DROPS_COLUMN: usize = 11;
        let table = fs::read_to_string("/proc/thread-self/net/dev").unwrap_or_default();
        let ours = |line: &str| {
            let counts = line.trim_start().strip_prefix(&self.name)?.strip_prefix(':')?;
            counts.split_whitespace().nth(TRANSMIT_DROPS_COLUMN)?.parse().ok()
        };
        self.overflows.fetch_max(table.lines().find_map(ours).unwrap_or(0), Relaxed);
        vec![(DropReason::RxOverflow, self.overflows.load(Relaxed))]
    }
}
