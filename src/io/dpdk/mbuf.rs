//! DPDK's buffers, with their ownership in the type.

use std::ffi::CString;
use std::ptr::NonNull;

use anyhow::Result;

use super::{dpdk_sys as sys, eal};
use crate::counters::DropReason;
use crate::io::{Batch, Buffer, Pool, WINDOW};
use crate::wire::MAX_OVERHEAD;

/// Buffers that each worker keeps to itself, so that it seldom touches the shared ring.
pub const CACHE: usize = 512;

/// A packet mbuf from one of our pools, with no other owner.
///
/// A [`WINDOW`] always fits behind its offset: drivers start a frame within the headroom
/// of a buffer of 2 KiB or more, and `set_span` checks.
#[repr(transparent)]
pub struct Mbuf(NonNull<sys::rte_mbuf>);

impl Mbuf {
    /// # Safety
    ///
    /// `offset` must be that of a field of type `T`.
    #[inline]
    unsafe fn field<T>(&self, offset: usize) -> NonNull<T> {
        // SAFETY: the field is within the mbuf.
        unsafe { self.0.byte_add(offset).cast() }
    }

    #[inline]
    fn storage_parts(&self) -> (*mut u8, usize) {
        // SAFETY: these are the fields' offsets and types.
        unsafe {
            let length: u16 = self.field(sys::APLASIA_MBUF_BUF_LEN).read();
            (self.field(sys::APLASIA_MBUF_BUF_ADDR).read(), length.into())
        }
    }

    /// The length of the frame across all its segments.
    #[inline]
    fn chain_size(&self) -> usize {
        // SAFETY: this is the field's offset and type.
        unsafe { self.field::<u32>(sys::APLASIA_MBUF_PKT_LEN).read() as usize }
    }
}

impl Buffer for Mbuf {
    #[inline]
    fn storage(&self) -> &[u8] {
        let (start, length) = self.storage_parts();
        // SAFETY: the mbuf owns that many bytes there, and we own the mbuf.
        unsafe { std::slice::from_raw_parts(start, length) }
    }

    #[inline]
    fn storage_mut(&mut self) -> &mut [u8] {
        let (start, length) = self.storage_parts();
        // SAFETY: as above, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(start, length) }
    }

    #[inline]
    fn offset(&self) -> usize {
        // SAFETY: this is the field's offset and type.
        unsafe { self.field::<u16>(sys::APLASIA_MBUF_DATA_OFF).read() }.into()
    }

    #[inline]
    fn size(&self) -> usize {
        // SAFETY: this is the field's offset and type.
        unsafe { self.field::<u16>(sys::APLASIA_MBUF_DATA_LEN).read() }.into()
    }

    #[inline]
    fn set_span(&mut self, offset: usize, size: usize) {
        assert!(offset + size.max(WINDOW) <= self.storage().len());
        // SAFETY: these are the fields' offsets and types, and the span is within the storage.
        unsafe {
            self.field(sys::APLASIA_MBUF_DATA_OFF).write(offset as u16);
            self.field(sys::APLASIA_MBUF_DATA_LEN).write(size as u16);
            self.field(sys::APLASIA_MBUF_PKT_LEN).write(size as u32);
        }
    }

    #[inline]
    fn window(&mut self) -> &mut [u8; WINDOW] {
        // SAFETY: a window fits behind the offset, as the type says.
        unsafe { &mut *self.storage_parts().0.add(self.offset()).cast() }
    }

    #[inline]
    fn is_whole(&self) -> bool {
        self.chain_size() == self.size()
    }

    fn free_all(batch: &mut Batch<Self>) {
        // SAFETY: an `Mbuf` is its pointer, and emptying the batch gives up all of them.
        unsafe {
            sys::rte_pktmbuf_free_bulk(batch.as_mut_ptr().cast(), batch.len() as u32);
            batch.set_len(0);
        }
    }
}

impl Drop for Mbuf {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: we own the mbuf, and this is its last use.
        unsafe { sys::aplasia_mbuf_free(self.0.as_ptr()) }
    }
}

/// A pool of mbufs. It is never freed, so no mbuf outlives it.
#[derive(Clone, Copy)]
pub struct Mempool {
    raw: NonNull<sys::rte_mempool>,
    /// The longest frame that one of its buffers holds.
    room: usize,
    pub size: usize,
}

// SAFETY: DPDK's default pools may be used from many threads at once.
unsafe impl Send for Mempool {}
// SAFETY: as above.
unsafe impl Sync for Mempool {}

impl Mempool {
    pub fn create(size: usize, room: usize, numa_node: Option<u32>) -> Result<Self> {
        assert!(room >= 2048);
        let socket = numa_node.map_or(-1, u32::cast_signed);
        let name = CString::new(format!("aplasia_{room}_{socket}"))?;
        let storage = u16::try_from(room + sys::RTE_PKTMBUF_HEADROOM as usize)?;
        let (count, cache) = (u32::try_from(size)?, CACHE as u32);
        // SAFETY: the name is a live string, which DPDK copies.
        let raw = unsafe {
            sys::rte_pktmbuf_pool_create(name.as_ptr(), count, cache, 0, storage, socket)
        };
        eal::check(if raw.is_null() { -eal::errno() } else { 0 }, &format!("make {size} buffers"))?;
        Ok(Self { raw: NonNull::new(raw).expect("checked above"), room, size })
    }

    pub fn as_ptr(self) -> *mut sys::rte_mempool {
        self.raw.as_ptr()
    }

    pub fn in_use(self) -> usize {
        // SAFETY: the pool lives for good.
        unsafe { sys::rte_mempool_in_use_count(self.as_ptr()) as usize }
    }
}

/// A worker's view of the pools.
pub struct MbufPool {
    pub standard: Mempool,
    /// For frames that outgrow the standard buffers; the same pool where none can.
    pub jumbo: Mempool,
}

impl Pool for MbufPool {
    type Buffer = Mbuf;

    #[inline]
    fn take(&self, size: usize) -> Option<Mbuf> {
        let pool =
            if size + MAX_OVERHEAD <= self.standard.room { self.standard } else { self.jumbo };
        // SAFETY: the pool lives for good.
        NonNull::new(unsafe { sys::aplasia_mbuf_alloc(pool.as_ptr()) }).map(Mbuf)
    }

    #[cold]
    fn make_whole(&self, chain: Mbuf) -> Result<Mbuf, DropReason> {
        let mut whole = self.frame_of_size(chain.chain_size())?;
        // SAFETY: `whole` has room for as many bytes as the chain holds.
        unsafe { sys::aplasia_mbuf_gather(chain.0.as_ptr(), whole.bytes_mut().as_mut_ptr()) };
        Ok(whole)
    }
}
