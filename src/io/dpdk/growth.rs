//! Finding the memory for a pool's buffers.

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::ptr::{NonNull, null};

use anyhow::{Result, ensure};
use nix::sys::mman::{MapFlags, MmapAdvise, ProtFlags, madvise, mmap_anonymous, munmap};

use super::dpdk_sys as sys;
use super::mempool::{Memory, Mempool};

const HUGE_PAGE: usize = 2 << 20;
/// The fewest buffers that a pool grows by.
const LEAST_STEP: usize = 64;

/// A stretch of memory: its start, and its length.
type Chunk = (NonNull<c_void>, usize);

/// Memory that a pool is about to get. Dropping it gives the memory back.
pub struct Growth {
    pool: Mempool,
    size: usize,
    chunks: Vec<Chunk>,
}

impl Growth {
    /// What `pool` lacks for `size` buffers, in one chunk if there is room for that.
    pub fn reserve(pool: Mempool, size: usize) -> Result<Self> {
        let mut growth = Self { pool, size, chunks: Vec::new() };
        let mut missing = size.saturating_sub(pool.size());
        let mut step = missing;
        while missing > 0 {
            step = step.min(missing).max(LEAST_STEP);
            if let Some(chunk) = allocate(pool, step) {
                growth.chunks.push(chunk);
                missing = missing.saturating_sub(step);
            } else {
                ensure!(step > LEAST_STEP, "there is no memory for {size} buffers");
                step /= 2;
            }
        }
        Ok(growth)
    }

    /// Whether it leaves the pool with more than one chunk.
    pub fn scatters(&self) -> bool {
        self.chunks.len() + usize::from(self.pool.size() > 0) > 1
    }

    /// One pool may grow at a time.
    pub fn apply(mut self) -> Result<()> {
        for (start, bytes) in self.chunks.drain(..) {
            // SAFETY: the pool gets that memory to itself for good.
            unsafe { sys::aplasia_pool_add(self.pool.as_ptr(), start.as_ptr().cast(), bytes) };
        }
        ensure!(self.pool.size() >= self.size, "there is no memory for {} buffers", self.size);
        Ok(())
    }
}

impl Drop for Growth {
    fn drop(&mut self) {
        for &(start, bytes) in &self.chunks {
            // SAFETY: `allocate` made the chunk this way, and no pool has got it.
            unsafe {
                match self.pool.memory {
                    Memory::Eal(_) => sys::rte_free(start.as_ptr()),
                    Memory::Plain { .. } => munmap(start, bytes).unwrap_or_default(),
                }
            }
        }
    }
}

fn allocate(pool: Mempool, count: usize) -> Option<Chunk> {
    // SAFETY: the pool lives for good.
    let bytes = unsafe { sys::aplasia_pool_bytes(pool.as_ptr(), u32::try_from(count).ok()?) };
    if let Memory::Plain { huge_pages } = pool.memory {
        return map(bytes, huge_pages);
    }
    // SAFETY: the EAL is running, and the call takes no name.
    let start = unsafe { sys::rte_malloc_socket(null(), bytes, 0, pool.memory.socket()) };
    Some((NonNull::new(start)?, bytes))
}

fn map(bytes: usize, huge_pages: bool) -> Option<Chunk> {
    // The kernel aligns a mapping of whole huge pages.
    let length = NonZeroUsize::new(bytes.next_multiple_of(HUGE_PAGE))?;
    let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
    // SAFETY: the kernel chooses the address, and the mapping is never shared.
    unsafe {
        let start = mmap_anonymous(None, length, access, MapFlags::MAP_PRIVATE).ok()?;
        if huge_pages {
            // Small pages are slower, but work.
            let _ = madvise(start, length.get(), MmapAdvise::MADV_HUGEPAGE);
        }
        Some((start, length.get()))
    }
}
