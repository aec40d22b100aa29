//! Sleeping until a frame arrives or another thread has something to hand over.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::time::{Duration, Instant};

use nix::sys::eventfd::{EfdFlags, EventFd};
use nix::sys::socket::{getsockopt, sockopt::SocketError};

/// Wakes a [`Sleeper`]. Ringing makes no system call while that thread is awake.
pub struct Doorbell {
    event: EventFd,
    asleep: AtomicBool,
}

impl Doorbell {
    pub fn new() -> io::Result<Arc<Self>> {
        let event = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        Ok(Arc::new(Self { event, asleep: AtomicBool::new(false) }))
    }

    /// Call this after handing the work over.
    pub fn ring(&self) {
        // Pairs with the fence in `sleep`: either it sees the work, or we see it asleep.
        fence(Ordering::SeqCst);
        if self.asleep.load(Ordering::Relaxed) && self.asleep.swap(false, Ordering::Relaxed) {
            // The write fails only when the count is about to overflow, which wakes it too.
            let _ = self.event.write(1);
        }
    }
}

/// The thread behind a [`Doorbell`].
pub struct Sleeper {
    doorbell: Arc<Doorbell>,
    /// Empty between calls, and kept only for its room.
    watched: Vec<libc::pollfd>,
}

impl Sleeper {
    pub fn new(doorbell: Arc<Doorbell>) -> Self {
        Self { doorbell, watched: Vec::new() }
    }

    /// Sleeps until the doorbell rings or one of `descriptors` is readable, and for at most
    /// `limit`, unless `has_work` finds something already handed over.
    pub fn sleep<'a>(
        &mut self,
        limit: Duration,
        descriptors: impl IntoIterator<Item = BorrowedFd<'a>>,
        has_work: impl FnOnce() -> bool,
    ) {
        self.doorbell.asleep.store(true, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if !has_work() {
            let entry = |fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
            self.watched.push(entry(self.doorbell.event.as_raw_fd()));
            self.watched.extend(descriptors.into_iter().map(|fd| entry(fd.as_raw_fd())));
            let start = Instant::now();
            while self.poll(limit.saturating_sub(start.elapsed())) {}
            self.watched.clear();
        }
        self.doorbell.asleep.store(false, Ordering::Relaxed);
    }

    /// True if only errors ended the sleep. They will not do so again.
    fn poll(&mut self, limit: Duration) -> bool {
        let limit = nix::sys::time::TimeSpec::from_duration(limit);
        let (watched, count) = (self.watched.as_mut_ptr(), self.watched.len() as libc::nfds_t);
        // SAFETY: the pointer and count describe `self.watched`, and `limit` outlives the call.
        if unsafe { libc::ppoll(watched, count, limit.as_ref(), std::ptr::null()) } <= 0 {
            return false;
        }
        if self.watched[0].revents != 0 {
            let _ = self.doorbell.event.read();
        }
        for entry in self.watched.iter_mut().filter(|entry| entry.revents & !libc::POLLIN != 0) {
            // A packet socket whose interface went down polls as failed until the error is
            // read. A TAP device that was deleted has none to read, and is gone for good.
            // SAFETY: `sleep` borrows the descriptor for longer than this call.
            let descriptor = unsafe { BorrowedFd::borrow_raw(entry.fd) };
            if !getsockopt(&descriptor, SocketError).is_ok_and(|error| error != 0) {
                entry.fd = -1;
            }
        }
        self.watched.iter().all(|entry| entry.revents & libc::POLLIN == 0)
    }
}
