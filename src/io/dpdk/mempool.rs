//! A pool of mbufs.

use std::ffi::{CStr, CString, c_int};
use std::ptr::{NonNull, null_mut};

use anyhow::Result;

use super::dpdk_sys as sys;
use super::eal::{check, errno};

/// Buffers that each worker keeps to itself, so that it seldom touches the shared ring.
pub const CACHE: usize = 512;
const RING: &CStr = c"ring_mp_mc";

#[derive(Clone, Copy)]
pub enum Memory {
    /// The EAL's, on this NUMA node. Devices can reach it.
    Eal(Option<u32>),
    /// The process's own, for ports that only copy. Without hugepages, the EAL would give each
    /// buffer its own small page, and all of them would compete for the same few cache sets.
    Plain { huge_pages: bool },
}

impl Memory {
    pub fn socket(self) -> c_int {
        if let Self::Eal(Some(node)) = self { node.cast_signed() } else { -1 }
    }
}

/// It is never freed, so no mbuf outlives it.
#[derive(Clone, Copy)]
pub struct Mempool {
    raw: NonNull<sys::rte_mempool>,
    /// The longest frame that one of its buffers holds.
    pub room: usize,
    /// The most buffers that it can grow to.
    pub capacity: usize,
    pub memory: Memory,
}

// SAFETY: DPDK's default pools may be used from many threads at once.
unsafe impl Send for Mempool {}
// SAFETY: as above.
unsafe impl Sync for Mempool {}

impl Mempool {
    /// An empty pool that can grow to `capacity`. Where the platform has pools of its own kind,
    /// which cannot, it gets its `size` at once.
    pub fn create(size: usize, capacity: usize, room: usize, memory: Memory) -> Result<Self> {
        assert!(room >= 2048);
        let name = CString::new(format!("aplasia_{room}_{}", memory.socket()))?;
        let storage = u16::try_from(room + sys::RTE_PKTMBUF_HEADROOM as usize)?;
        // SAFETY: the call gives a string that lives for good.
        let is_usual = unsafe { CStr::from_ptr(sys::rte_mbuf_best_mempool_ops()) } == RING;
        let (raw, capacity) = if is_usual || matches!(memory, Memory::Plain { .. }) {
            (create_empty(&name, u32::try_from(capacity)?, storage, memory), capacity)
        } else {
            let (count, cache, socket) = (u32::try_from(size)?, CACHE as u32, memory.socket());
            // SAFETY: the name is a live string, which DPDK copies.
            (
                unsafe {
                    sys::rte_pktmbuf_pool_create(name.as_ptr(), count, cache, 0, storage, socket)
                },
                size,
            )
        };
        check(if raw.is_null() { -errno() } else { 0 }, &format!("make {size} buffers"))?;
        Ok(Self { raw: NonNull::new(raw).expect("checked above"), room, capacity, memory })
    }

    pub fn as_ptr(self) -> *mut sys::rte_mempool {
        self.raw.as_ptr()
    }

    pub fn size(self) -> usize {
        // SAFETY: the pool lives for good.
        unsafe { sys::aplasia_pool_count(self.as_ptr()) as usize }
    }

    pub fn in_use(self) -> usize {
        // SAFETY: the pool lives for good.
        self.size().saturating_sub(unsafe { sys::rte_mempool_avail_count(self.as_ptr()) } as usize)
    }
}

/// The steps of `rte_pktmbuf_pool_create` that come before its memory. Null if one fails.
fn create_empty(name: &CStr, count: u32, storage: u16, memory: Memory) -> *mut sys::rte_mempool {
    let element = size_of::<sys::rte_mbuf>() as u32 + u32::from(storage);
    let private = size_of::<sys::rte_pktmbuf_pool_private>() as u32;
    let (cache, socket) = (CACHE as u32, memory.socket());
    let flags = if let Memory::Eal(_) = memory { 0 } else { sys::RTE_MEMPOOL_F_NO_IOVA_CONTIG };
    // SAFETY: the strings are live, and the pool is checked before it is used.
    unsafe {
        let pool = sys::rte_mempool_create_empty(
            name.as_ptr(),
            count,
            element,
            cache,
            private,
            socket,
            flags,
        );
        if pool.is_null() || !sys::aplasia_pool_make_growable(pool) {
            return null_mut();
        }
        sys::rte_pktmbuf_pool_init(pool, null_mut());
        pool
    }
}
