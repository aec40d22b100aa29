//! ICMP echoes that may not be fragmented.

use std::net::{IpAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::Result;
use aplasia::lab::Namespace;
use aplasia::sys::set_socket_option;
use nix::sys::socket::{AddressFamily, SockFlag, SockProtocol, SockType, socket};

use super::frames::checksum;

/// Sends one echo in an IP packet of `bytes`, and tells whether it came back whole in time.
pub fn ping(from: &Namespace, to: IpAddr, bytes: usize, patience: Duration) -> Result<bool> {
    let (request_type, ip_header) = if to.is_ipv4() { (8, 20) } else { (128, 40) };
    let mut request = vec![request_type, 0, 0, 0];
    request.resize_with(bytes - ip_header, rand::random);
    if to.is_ipv4() {
        let sum = checksum(&request);
        request[2..4].copy_from_slice(&sum);
    }
    let socket = from.run(|| icmp_socket(to))?;
    let end = Instant::now() + patience;
    socket.send_to(&request, (to, 0))?;
    let mut reply = vec![0; bytes];
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        socket.set_read_timeout(Some(left + Duration::from_millis(1)))?;
        if socket.recv(&mut reply).is_ok_and(|length| reply[..length].ends_with(&request[4..])) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A raw socket in the guise of a UDP one, which has the methods needed.
fn icmp_socket(to: IpAddr) -> Result<UdpSocket> {
    let (family, protocol, level, option) = if to.is_ipv4() {
        (AddressFamily::Inet, SockProtocol::Icmp, libc::IPPROTO_IP, libc::IP_MTU_DISCOVER)
    } else {
        (AddressFamily::Inet6, SockProtocol::IcmpV6, libc::IPPROTO_IPV6, libc::IPV6_MTU_DISCOVER)
    };
    let socket = socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol)?;
    set_socket_option(&socket, level, option, libc::IP_PMTUDISC_DO)?;
    Ok(socket.into())
}
