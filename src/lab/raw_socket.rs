//! Whole Ethernet frames in and out of an interface.

use std::io::IoSliceMut;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use libc::tpacket_auxdata;
use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    AddressFamily, ControlMessageOwned, MsgFlags, SockFlag, SockProtocol, SockType, bind, recvmsg,
    send, setsockopt, socket, sockopt,
};

use crate::sys::set_socket_option;

const LARGEST_FRAME: usize = 1 << 17;

/// A packet socket that sees the frames arriving on one interface as they were on the wire.
pub struct RawSocket {
    socket: OwnedFd,
    mac: [u8; 6],
    buffer: Vec<u8>,
}

impl RawSocket {
    pub(super) fn open(device: &str) -> Result<Self> {
        let address = getifaddrs()?
            .filter(|interface| interface.interface_name == device)
            .find_map(|interface| interface.address?.as_link_addr().copied())
            .context("it has no Ethernet address")?;
        let flags = SockFlag::SOCK_CLOEXEC;
        let socket = socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll)?;
        bind(socket.as_raw_fd(), &address)?;
        set_socket_option(&socket, libc::SOL_PACKET, libc::PACKET_AUXDATA, 1)?;
        set_socket_option(&socket, libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING, 1)?;
        setsockopt(&socket, sockopt::RcvBuf, &(4 << 20))?;
        let mac = address.addr().unwrap_or_default();
        let mut raw = Self { socket, mac, buffer: vec![0; LARGEST_FRAME] };
        // Until it was bound, the socket heard every interface.
        while raw.receive(Duration::ZERO)?.is_some() {}
        Ok(raw)
    }

    /// The interface's address when the socket was opened.
    pub fn mac(&self) -> [u8; 6] {
        self.mac
    }

    /// Sends one frame as it is.
    pub fn send(&self, frame: &[u8]) -> Result<()> {
        send(self.socket.as_raw_fd(), frame, MsgFlags::empty()).context("cannot send a frame")?;
        Ok(())
    }

    /// The next frame, if one arrives in time.
    pub fn receive(&mut self, patience: Duration) -> Result<Option<Vec<u8>>> {
        let end = Instant::now() + patience;
        loop {
            match self.read() {
                Ok(frame) => return Ok(Some(frame)),
                // ENETDOWN is reported once each time that the interface goes down.
                Err(Errno::EAGAIN | Errno::ENETDOWN) => {}
                Err(error) => return Err(error).context("cannot receive a frame"),
            }
            let Some(left) = end.checked_duration_since(Instant::now()) else { return Ok(None) };
            let readable = PollFd::new(self.socket.as_fd(), PollFlags::POLLIN);
            match poll(&mut [readable], PollTimeout::try_from(left + Duration::from_millis(1))?) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn read(&mut self) -> nix::Result<Vec<u8>> {
        let mut space = nix::cmsg_space!(tpacket_auxdata);
        let mut parts = [IoSliceMut::new(&mut self.buffer)];
        let fd = self.socket.as_raw_fd();
        let message = recvmsg::<()>(fd, &mut parts, Some(&mut space), MsgFlags::MSG_DONTWAIT)?;
        let tag = message.cmsgs()?.find_map(|control| match control {
            ControlMessageOwned::Unknown(auxiliary) => vlan_tag(&auxiliary.data_bytes),
            _ => None,
        });
        let length = message.bytes;
        let mut frame = self.buffer[..length].to_vec();
        if let Some(tag) = tag {
            frame.splice(12..12, tag);
        }
        Ok(frame)
    }
}

/// The outer VLAN tag, which the kernel moves from the frame to a `tpacket_auxdata`.
fn vlan_tag(auxiliary: &[u8]) -> Option<[u8; 4]> {
    let status = u32::from_ne_bytes(*auxiliary.first_chunk()?);
    let field = |at: usize| Some(u16::from_ne_bytes(*auxiliary.get(at..)?.first_chunk()?));
    let [a, b] = field(offset_of!(tpacket_auxdata, tp_vlan_tpid))?.to_be_bytes();
    let [c, d] = field(offset_of!(tpacket_auxdata, tp_vlan_tci))?.to_be_bytes();
    (status & libc::TP_STATUS_VLAN_VALID != 0).then_some([a, b, c, d])
}
