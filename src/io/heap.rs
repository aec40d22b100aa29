//! Buffers on the heap, for a node without DPDK ports.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::buffer::HEADROOM;
use super::{Buffer, Pool, WINDOW};
use crate::counters::Counter;

/// A pool for one thread. It makes its buffers on first use, so an idle node stays small.
pub struct HeapPool(Rc<Shelf>);

struct Shelf {
    free: RefCell<Vec<Box<[u8]>>>,
    made: Cell<usize>,
    limit: Arc<AtomicUsize>,
    storage_size: usize,
    in_use: Arc<Counter>,
}

impl HeapPool {
    /// A pool of `buffers` buffers, for frames of up to `frame_room` bytes.
    pub fn new(frame_room: usize, buffers: usize) -> Self {
        Self::shared(frame_room, Arc::new(buffers.into()), Arc::default())
    }

    /// A pool whose `limit` other threads may raise, and whose use they can see.
    pub(super) fn shared(frame_room: usize, limit: Arc<AtomicUsize>, in_use: Arc<Counter>) -> Self {
        Self(Rc::new(Shelf {
            free: RefCell::default(),
            made: Cell::new(0),
            limit,
            storage_size: HEADROOM + frame_room.max(2 * WINDOW),
            in_use,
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
            shelf.made.set(Some(shelf.made.get() + 1).filter(|&n| n <= shelf.limit.load(Relaxed))?);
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
