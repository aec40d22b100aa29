//! A packet socket's memory-mapped receive ring.
//!
//! This is TPACKET_V2, which hands each frame over at once; V3 waits for a block to fill.

use std::ffi::c_void;
use std::io;
use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering};

use libc::{SOL_PACKET, tpacket2_hdr};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};

use super::socket::PacketSocket;

/// A multiple of every page size, and of every slot size.
const BLOCK: usize = 64 << 10;
/// What the kernel puts in a slot before the frame, rounded up.
const SLOT_OVERHEAD: usize = 96;
const MAX_SLOT: usize = 16 << 10;

pub struct Ring {
    memory: NonNull<c_void>,
    size: usize,
    slot_size: usize,
    next: usize,
}

// SAFETY: the mapping belongs to this value alone, and is not tied to a thread.
unsafe impl Send for Ring {}

/// The frame in one slot.
pub enum Arrival<'a> {
    Whole(&'a [u8]),
    /// Too large for the slot; it is next in the socket's queue.
    Queued,
    /// Too large for the slot, and the socket's queue was full.
    Lost,
}

impl Ring {
    /// Maps about `size` bytes, in slots that hold `frame_size` bytes if that is reasonable.
    pub fn attach(socket: &PacketSocket, size: usize, frame_size: usize) -> io::Result<Self> {
        let slot_size = (frame_size + SLOT_OVERHEAD).next_power_of_two().min(MAX_SLOT);
        let size = size.max(1).next_multiple_of(BLOCK);
        let request = libc::tpacket_req {
            tp_block_size: BLOCK as u32,
            tp_block_nr: (size / BLOCK) as u32,
            tp_frame_size: slot_size as u32,
            tp_frame_nr: (size / slot_size) as u32,
        };
        let version = libc::tpacket_versions::TPACKET_V2 as libc::c_int;
        socket.set(SOL_PACKET, libc::PACKET_VERSION, &version)?;
        socket.set(SOL_PACKET, libc::PACKET_COPY_THRESH, &1)?;
        socket.set(SOL_PACKET, libc::PACKET_RX_RING, &request)?;
        let length = NonZeroUsize::new(size).expect("a ring has a block");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses the address, so no other mapping is disturbed.
        let memory = unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, socket, 0) }?;
        Ok(Self { memory, size, slot_size, next: 0 })
    }

    /// Shows `visit` the next frame, with the `prefix` bytes before it and the VLAN tag
    /// that the kernel took out. False if there is none.
    #[inline]
    pub fn next(
        &mut self,
        prefix: usize,
        visit: impl FnOnce(Arrival<'_>, Option<[u8; 4]>),
    ) -> bool {
        // SAFETY: `next` is the offset of a slot within the mapping.
        let slot = unsafe { self.memory.byte_add(self.next) };
        // SAFETY: a slot is aligned, and starts with the word by which it changes hands.
        let status = unsafe { AtomicU32::from_ptr(slot.cast().as_ptr()) };
        if status.load(Ordering::Acquire) & libc::TP_STATUS_USER == 0 {
            return false;
        }
        // SAFETY: the slot is ours until its status is reset, and starts with this header.
        let (header, bytes) = unsafe {
            let bytes = std::slice::from_raw_parts(slot.cast::<u8>().as_ptr(), self.slot_size);
            (slot.cast::<tpacket2_hdr>().read(), bytes)
        };
        let start = usize::from(header.tp_mac);
        let arrival = match bytes.get(start.wrapping_sub(prefix)..start + header.tp_len as usize) {
            _ if header.tp_status & libc::TP_STATUS_COPY != 0 => Arrival::Queued,
            Some(frame) if header.tp_snaplen == header.tp_len => Arrival::Whole(frame),
            _ => Arrival::Lost,
        };
        let tag = u32::from(header.tp_vlan_tpid) << 16 | u32::from(header.tp_vlan_tci);
        let is_tagged = header.tp_status & libc::TP_STATUS_VLAN_VALID != 0;
        visit(arrival, is_tagged.then(|| tag.to_be_bytes()));

        status.store(libc::TP_STATUS_KERNEL, Ordering::Release);
        self.next += self.slot_size;
        if self.next == self.size {
            self.next = 0;
        }
        true
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        // SAFETY: this is the mapping made in `attach`, and no borrow of it outlives `self`.
        let _ = unsafe { munmap(self.memory, self.size) };
    }
}
