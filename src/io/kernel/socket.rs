//! A packet socket and its options.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use anyhow::{Context, Result, bail};
use libc::{SOL_PACKET, SOL_SOCKET, c_int, socklen_t};
use nix::sys::socket::{getsockopt, sockopt::RcvBuf};

use super::{Interface, Wanted, check, lack_of};
use crate::sys::{SocketBuffer, ask_for_buffer};

/// Room in the kernel for frames that are too large for a ring, or on their way out.
const QUEUE_BYTES: usize = 4 << 20;

pub struct PacketSocket(OwnedFd);

impl PacketSocket {
    /// A socket that receives nothing yet. With `offloads`, each frame comes and goes
    /// behind a virtio-net header.
    pub fn new(offloads: bool) -> Result<Self> {
        let kind = libc::SOCK_RAW | libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC;
        // SAFETY: the call takes no pointer.
        let fd = match check(unsafe { libc::socket(libc::AF_PACKET, kind, 0) }) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                bail!(lack_of("CAP_NET_RAW"))
            }
            opened => opened.context("cannot open a packet socket")?,
        };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let socket = Self(unsafe { OwnedFd::from_raw_fd(fd) });
        socket.set(SOL_PACKET, libc::PACKET_VNET_HDR, &c_int::from(offloads))?;
        ask_for_buffer(&socket, SocketBuffer::Receive, QUEUE_BYTES)?;
        ask_for_buffer(&socket, SocketBuffer::Send, QUEUE_BYTES)?;
        Ok(socket)
    }

    /// Attaches to `interface`, to send there and receive nothing.
    pub fn send_on(&self, interface: &Interface) -> io::Result<()> {
        self.bind(interface, 0)
    }

    /// Attaches to `interface`, to receive the frames that are `wanted`.
    pub fn listen_on(&self, interface: &Interface, wanted: Wanted) -> io::Result<()> {
        self.accept(wanted)?;
        // This only saves the kernel a copy, so a kernel before 4.20 may refuse.
        let _ = self.set(SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, &1);
        self.bind(interface, libc::ETH_P_ALL as u16)
    }

    pub fn accept(&self, wanted: Wanted) -> io::Result<()> {
        self.set_program(SOL_SOCKET, libc::SO_ATTACH_FILTER, wanted.program())
    }

    /// False once its interface has left the namespace, even if one with that index is back.
    pub fn is_attached(&self) -> bool {
        link_address_of(self.0.as_raw_fd()).is_some_and(|address| address.sll_ifindex > 0)
    }

    /// Asks for a receive queue of `bytes`, and says whether the system allows it.
    pub fn has_queue_of(&self, bytes: usize) -> bool {
        let is_enough = || getsockopt(self, RcvBuf).is_ok_and(|granted| granted >= bytes);
        // The kernel doubles what it is given.
        let half = (bytes / 2) as c_int;
        is_enough() || self.set(SOL_SOCKET, libc::SO_RCVBUFFORCE, &half).is_ok()
    }

    fn bind(&self, interface: &Interface, protocol: u16) -> io::Result<()> {
        let address = link_address(interface.index(), protocol);
        let size = size_of_val(&address) as socklen_t;
        // SAFETY: the pointer and size describe `address`.
        check(unsafe { libc::bind(self.0.as_raw_fd(), (&raw const address).cast(), size) })
            .map(drop)
    }

    /// Keeps `interface` promiscuous for as long as this socket is open.
    pub fn set_promiscuous(&self, interface: &Interface) -> io::Result<()> {
        let request = libc::packet_mreq {
            mr_ifindex: interface.index(),
            mr_type: libc::PACKET_MR_PROMISC as u16,
            mr_alen: 0,
            mr_address: [0; 8],
        };
        self.set(SOL_PACKET, libc::PACKET_ADD_MEMBERSHIP, &request)
    }

    /// Shares an interface's frames with the other sockets of `group`, or starts a group.
    /// `program` picks the socket; without one, the kernel's flow hash does.
    pub fn join_fanout(
        &self,
        group: Option<u16>,
        program: Option<Vec<libc::sock_filter>>,
    ) -> io::Result<u16> {
        let mode =
            if program.is_some() { libc::PACKET_FANOUT_CBPF } else { libc::PACKET_FANOUT_HASH };
        let request = match group {
            Some(id) => mode << 16 | u32::from(id),
            None => (mode | libc::PACKET_FANOUT_FLAG_UNIQUEID) << 16,
        };
        self.set(SOL_PACKET, libc::PACKET_FANOUT, &request)?;
        if let Some(program) = program.filter(|_| group.is_none()) {
            self.set_program(SOL_PACKET, libc::PACKET_FANOUT_DATA, program)?;
        }
        let [joined] = self.get(libc::PACKET_FANOUT)?;
        Ok(joined as u16)
    }

    /// How many frames found the ring full since the last call.
    pub fn take_drops(&self) -> u64 {
        self.get(libc::PACKET_STATISTICS).map_or(0, |[_packets, drops]| drops.into())
    }

    pub fn set<T>(&self, level: c_int, option: c_int, value: &T) -> io::Result<()> {
        let (pointer, size) = (std::ptr::from_ref(value).cast(), size_of::<T>() as socklen_t);
        // SAFETY: the pointer and size describe `value`, which the kernel only reads.
        check(unsafe { libc::setsockopt(self.0.as_raw_fd(), level, option, pointer, size) })
            .map(drop)
    }

    fn set_program(
        &self,
        level: c_int,
        option: c_int,
        mut program: Vec<libc::sock_filter>,
    ) -> io::Result<()> {
        let program = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
        self.set(level, option, &program)
    }

    fn get<const N: usize>(&self, option: c_int) -> io::Result<[u32; N]> {
        let mut words = [0; N];
        let mut size = size_of_val(&words) as socklen_t;
        let (fd, pointer) = (self.0.as_raw_fd(), words.as_mut_ptr().cast());
        // SAFETY: the pointer and size describe `words`, for which any bytes are valid.
        check(unsafe { libc::getsockopt(fd, SOL_PACKET, option, pointer, &mut size) })?;
        Ok(words)
    }
}

/// Where `fd` is attached, if it is a packet socket. nix refuses the length that the kernel gives.
pub fn link_address_of(fd: RawFd) -> Option<libc::sockaddr_ll> {
    let mut address = link_address(0, 0);
    let mut size = size_of_val(&address) as socklen_t;
    // SAFETY: the pointer and size describe `address`, for which any bytes are valid.
    check(unsafe { libc::getsockname(fd, (&raw mut address).cast(), &mut size) }).ok()?;
    (c_int::from(address.sll_family) == libc::AF_PACKET).then_some(address)
}

fn link_address(index: c_int, protocol: u16) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: protocol.to_be(),
        sll_ifindex: index,
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

impl AsFd for PacketSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
