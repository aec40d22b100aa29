//! More load than a fabric can carry, with every frame accounted for.

use std::net::IpAddr;
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, bail};
use aplasia::control::Status;
use aplasia::lab::{Device, Lab};
use etherparse::PacketBuilder;

use super::host::Host;
use super::total;

/// Enough senders to outrun a worker even when all share two cores.
const SENDERS: usize = 6;

/// A UDP frame for a closed port of `to`, whose kernel counts it and does little else.
pub fn datagram(from: &Host, to: &Host) -> Result<Vec<u8>> {
    let (IpAddr::V4(source), IpAddr::V4(destination)) = (from.address, to.address) else {
        bail!("a flood is IPv4")
    };
    let macs = (from.device.raw_socket()?.mac(), to.device.raw_socket()?.mac());
    let mut frame = Vec::new();
    PacketBuilder::ethernet2(macs.0, macs.1)
        .ipv4(source.octets(), destination.octets(), 64)
        .udp(9, 9)
        .write(&mut frame, &[0; 18])?;
    Ok(frame)
}

/// Sends `frame` out of `device` at full speed for `period`, and returns how often.
pub fn flood(device: &Device, frame: &[u8], period: Duration) -> Result<u64> {
    let sockets = (0..SENDERS).map(|_| device.raw_socket()).collect::<Result<Vec<_>>>()?;
    let end = Instant::now() + period;
    Ok(thread::scope(|scope| {
        let senders = sockets.iter().map(|socket| {
            let running = std::iter::repeat(()).take_while(move |()| Instant::now() < end);
            scope.spawn(move || running.filter(|()| socket.send(frame).is_ok()).count() as u64)
        });
        senders.collect::<Vec<_>>().into_iter().map(|sender| sender.join().unwrap()).sum()
    }))
}

/// How many [`datagram`]s have reached `host`.
pub fn delivered(host: &Host) -> Result<u64> {
    let snmp = host.namespace.run(|| Ok(fs::read_to_string("/proc/thread-self/net/snmp")?))?;
    let no_ports =
        snmp.lines().rfind(|line| line.starts_with("Udp:")).and_then(|line| line.split(' ').nth(2));
    Ok(no_ports.context("the kernel has no UDP counters")?.parse()?)
}

/// The frames that the lab's nodes have dropped, for any reason.
pub fn dropped(lab: &Lab) -> Result<u64> {
    total(lab, |Status { ports, .. }| ports.iter().flat_map(|port| port.drops.values()).sum())
}

/// The buffers that the lab's nodes hold.
pub fn buffers_in_use(lab: &Lab) -> Result<u64> {
    total(lab, |status| status.node.pool.in_use as u64)
}
