//! Buffers on the heap, for a node without DPDK ports.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use super::buffer::HEADROOM;
use super::{Backend, Buffer, Pool, WINDOW};
use crate::counters::Counter;

/// The back end of a node whose ports are all the kernel's. Each worker has its own pool.
pub(super) struct Heap {
    frame_room: usize,
    buffers_per_worker: usize,
    in_use: Mutex<Vec<Arc<Counter>>>,
}

impl Heap {
    pub fn new(frame_room: usize, buffers_per_worker: usize) -> Self {
        Self { frame_room, buffers_per_worker, in_use: Mutex::default() }
    }
}

impl Backend for Heap {
    type Pool = HeapPool;

    const NAME: &'static str = "af-packet";

    fn enter_worker(&self) -> Result<HeapPool> {
        let pool = HeapPool::new(self.frame_room, self.buffers_per_worker);
        self.in_use.lock().unwrap_or_else(PoisonError::into_inner).push(pool.0.in_use.clone());
        Ok(pool)
    }

    fn buffers(&self) -> (usize, usize) {
        let pools = self.in_use.lock().unwrap_or_else(PoisonError::into_inner);
        let in_use: u64 = pools.iter().map(|count| count.get()).sum();
        (pools.len() * self.buffers_per_worker, in_use as usize)
    }
}

/// A pool for one thread. It makes its buffers on first use, so an idle node stays small.
pub struct HeapPool(Rc<Shelf>);

struct Shelf {
    free: RefCell<Vec<Box<[u8]>>>,
    unmade: Cell<usize>,
    storage_size: usize,
    in_use: Arc<Counter>,
}

impl HeapPool {
    /// A pool of `buffers` buffers, for frames of up to `frame_room` bytes.
    pub fn new(frame_room: usize, buffers: usize) -> Self {
        Self(Rc::new(Shelf {
            free: RefCell::new(Vec::with_capacity(buffers)),
            unmade: Cell::new(buffers),
            storage_size: HEADROOM + frame_room.max(2 * WINDOW),
            in_use: Arc::default(),
        }))
    }

    pub fn in_use(&self) -> u64 {
        self.0.in_use.get()
    }
}

impl Pool for HeapPool {
    type Buffer = HeapBuffer;

    #[inline]
    fn take(&self, _size: usize) -> Option<HeapBuffer> {
        let shelf = &self.0;
        let storage = shelf.free.borrow_mut().pop().or_else(|| {
            shelf.unmade.set(shelf.unmade.get().checked_sub(1)?);
            Some(vec![0; shelf.storage_size].into())
        })?;
        shelf.in_use.add(1);
        Some(HeapBuffer { storage, offset: HEADROOM as u32, size: 0, shelf: shelf.clone() })
    }
}

pub struct HeapBuffer {
    storage: Box<[u8]>,
    offset: u32,
    size: u32,
    shelf: Rc<Shelf>,
}

impl Buffer for HeapBuffer {
    #[inline]
    fn storage(&self) -> &[u8] {
        &self.storage
    }

    #[inline]
    fn storage_mut(&mut self) -> &mut [u8] {
        &mut self.storage
    }

    #[inline]
    fn offset(&self) -> usize {
        self.offset as usize
    }

    #[inline]
    fn size(&self) -> usize {
        self.size as usize
    }

    #[inline]
    fn set_span(&mut self, offset: usize, size: usize) {
        (self.offset, self.size) = (offset as u32, size as u32);
    }
}

impl Drop for HeapBuffer {
    #[inline]
    fn drop(&mut self) {
        self.shelf.free.borrow_mut().push(std::mem::take(&mut self.storage));
        self.shelf.in_use.set(self.shelf.in_use.get() - 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::counters::DropReason;

    #[test]
    fn an_exhausted_pool_recovers() {
        let pool = HeapPool::new(1000, 1);
        let only = pool.copy_of(b"one");
        assert_eq!(pool.copy_of(b"two").err(), Some(DropReason::NoBuffer));
        drop(only);
        assert_eq!(pool.copy_of(&[0; 1001]).err(), Some(DropReason::Oversize));
        assert_eq!(pool.copy_of(b"two").unwrap().bytes(), b"two");
        assert_eq!(pool.in_use(), 0);
    }

    #[test]
    fn a_header_longer_than_the_headroom_moves_the_frame() {
        let mut frame = HeapPool::new(1000, 1).copy_of(b"payload").unwrap();
        frame.prepend(300).unwrap().fill(7);
        assert_eq!(frame.bytes(), [&[7; 300][..], b"payload"].concat());
        assert_eq!(frame.prepend(900).err(), Some(DropReason::Oversize));
    }
}
