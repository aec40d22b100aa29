//! Whole Ethernet frames in and out of an interface.

use std::io::IoSliceMut;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use libc::tpacket_auxdata;
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, send};

use crate::io::{Interface, PacketSocket, Wanted};

const LARGEST_FRAME: usize = 1 << 17;

/// A packet socket that sees the frames arriving on one interface as they were on the wire.
pub struct RawSocket {
    socket: PacketSocket,
    mac: [u8; 6],
    buffer: Vec<u8>,
}

impl RawSocket {
    pub(super) fn open(device: &str) -> Result<Self> {
        let interface = Interface::find(device)?;
        let socket = PacketSocket::new(false)?;
        // A sender waits for room.
        fcntl(&socket, FcntlArg::F_SETFL(OFlag::empty()))?;
        socket.set(libc::SOL_PACKET, libc::PACKET_AUXDATA, &1)?;
        socket.listen_on(&interface, Wanted::All)?;
        Ok(Self { socket, mac: interface.ethernet_address()?.0, buffer: vec![0; LARGEST_FRAME] })
    }

    /// The interface's address when the socket was opened.
    pub fn mac(&self) -> [u8; 6] {
        self.mac
    }

    /// Sends one frame as it is.
    pub fn send(&self, frame: &[u8]) -> Result<()> {
        send(self.socket.as_fd().as_raw_fd(), frame, MsgFlags::empty())
            .context("cannot send a frame")?;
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
        let fd = self.socket.as_fd().as_raw_fd();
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
