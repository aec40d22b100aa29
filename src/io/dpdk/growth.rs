//! Finding the memory for a pool's buffers.

use std::ffi::c_void;
use std::num::NonZeroUsize;
use std::ptr::{NonNull, null};

use anyhow::{Result, ensure};
use nix::errno::Errno;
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
            use_huge_pages(start, length.get());
        }
        Some((start, length.get()))
    }
}

/// `MADV_HUGEPAGE` is only for kernels before 6.1. It brings in khugepaged, which on a busy machine
/// waits seconds for a CPU while it blocks every `mmap`: of a new thread, or of a memif peer's rings.
///
/// # Safety
///
/// The range must be a fresh private mapping of whole huge pages.
unsafe fn use_huge_pages(start: NonNull<c_void>, length: usize) {
    // SAFETY: the caller vouches for the range, and no advice changes what it holds.
    unsafe {
        // The kernel collapses no range that is wholly untouched.
        (0..length).step_by(HUGE_PAGE).for_each(|at| start.cast::<u8>().add(at).write_volatile(0));
        // After any other failure the pages stay small, which is slower but works.
        let collapsed = Errno::result(libc::madvise(start.as_ptr(), length, libc::MADV_COLLAPSE));
        if collapsed == Err(Errno::EINVAL) {
            let _ = madvise(start, length, MmapAdvise::MADV_HUGEPAGE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_pages_are_left_to_khugepaged_only_where_the_kernel_has_no_other_way() {
        let (start, _) = map(2 * HUGE_PAGE, true).unwrap();
        // SAFETY: an empty range asks only whether the kernel knows the advice.
        let can_collapse = unsafe { libc::madvise(start.as_ptr(), 0, libc::MADV_COLLAPSE) } == 0;
        let mappings = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let is_left = mappings.lines().any(|it| it.starts_with("VmFlags") && it.contains(" hg"));
        assert!(!(is_left && can_collapse));
    }
}
