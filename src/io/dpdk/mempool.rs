//! A pool of mbufs, and the memory behind it.

use std::ffi::{CStr, CString};
use std::num::NonZeroUsize;
use std::ptr::{NonNull, null_mut};

use anyhow::Result;
use nix::sys::mman::{MapFlags, MmapAdvise, ProtFlags, madvise, mmap_anonymous};

use super::dpdk_sys as sys;
use super::eal::{check, errno};

/// Buffers that each worker keeps to itself, so that it seldom touches the shared ring.
pub const CACHE: usize = 512;
/// An mbuf's header, its headroom and the pool's padding, rounded up.
pub const BUFFER_OVERHEAD: usize = 512;

const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy)]
pub enum Memory {
    /// The EAL's, on this NUMA node. Devices can reach it.
    Eal(Option<u32>),
    /// The process's own, for ports that only copy. Without hugepages, the EAL would give each
    /// buffer its own small page, and all of them would compete for the same few cache sets.
    Plain { huge_pages: bool },
}

/// It is never freed, so no mbuf outlives it.
#[derive(Clone, Copy)]
pub struct Mempool {
    raw: NonNull<sys::rte_mempool>,
    /// The longest frame that one of its buffers holds.
    pub room: usize,
    pub size: usize,
}

// SAFETY: DPDK's default pools may be used from many threads at once.
unsafe impl Send for Mempool {}
// SAFETY: as above.
unsafe impl Sync for Mempool {}

impl Mempool {
    pub fn create(size: usize, room: usize, memory: Memory) -> Result<Self> {
        assert!(room >= 2048);
        let socket = if let Memory::Eal(Some(node)) = memory { node.cast_signed() } else { -1 };
        let name = CString::new(format!("aplasia_{room}_{socket}"))?;
        let storage = u16::try_from(room + sys::RTE_PKTMBUF_HEADROOM as usize)?;
        let (count, cache) = (u32::try_from(size)?, CACHE as u32);
        let raw = match memory {
            // SAFETY: the name is a live string, which DPDK copies.
            Memory::Eal(_) => unsafe {
                sys::rte_pktmbuf_pool_create(name.as_ptr(), count, cache, 0, storage, socket)
            },
            Memory::Plain { huge_pages } => {
                create_in(map(size * (room + BUFFER_OVERHEAD), huge_pages)?, &name, count, storage)
            }
        };
        check(if raw.is_null() { -errno() } else { 0 }, &format!("make {size} buffers"))?;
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

fn map(bytes: usize, huge_pages: bool) -> Result<&'static mut [u8]> {
    // The kernel aligns a mapping of whole huge pages.
    let length = NonZeroUsize::try_from(bytes.next_multiple_of(HUGE_PAGE))?;
    let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
    // SAFETY: the kernel chooses the address, and the mapping is never shared or unmapped.
    unsafe {
        let start = mmap_anonymous(None, length, access, MapFlags::MAP_PRIVATE)?;
        if huge_pages {
            // Small pages are slower, but work.
            let _ = madvise(start, length.get(), MmapAdvise::MADV_HUGEPAGE);
        }
        Ok(std::slice::from_raw_parts_mut(start.cast().as_ptr(), length.get()))
    }
}

/// The steps of `rte_pktmbuf_pool_create`, on our own memory. Null if one fails.
fn create_in(
    memory: &'static mut [u8],
    name: &CStr,
    count: u32,
    storage: u16,
) -> *mut sys::rte_mempool {
    let element = size_of::<sys::rte_mbuf>() as u32 + u32::from(storage);
    let private = size_of::<sys::rte_pktmbuf_pool_private>() as u32;
    let (start, no_iova) = (memory.as_mut_ptr().cast(), u64::MAX);
    let flags = sys::RTE_MEMPOOL_F_NO_IOVA_CONTIG;
    // SAFETY: the strings are live, and the pool gets `memory` to itself for good.
    unsafe {
        let pool = sys::rte_mempool_create_empty(
            name.as_ptr(),
            count,
            element,
            CACHE as u32,
            private,
            -1,
            flags,
        );
        if pool.is_null()
            || sys::rte_mempool_set_ops_byname(pool, c"ring_mp_mc".as_ptr(), null_mut()) < 0
        {
            return null_mut();
        }
        sys::rte_pktmbuf_pool_init(pool, null_mut());
        let made =
            sys::rte_mempool_populate_iova(pool, start, no_iova, memory.len(), None, null_mut());
        sys::rte_mempool_obj_iter(pool, Some(sys::rte_pktmbuf_init), null_mut());
        if u32::try_from(made) == Ok(count) { pool } else { null_mut() }
    }
}
