//! Sleeping until a frame arrives or another thread has something to hand over.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::time::Duration;

use nix::sys::eventfd::{EfdFlags, EventFd};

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

/// The thread behind a [`Doorbell`], and the descriptors that wake it as well.
pub struct Sleeper {
    doorbell: Arc<Doorbell>,
    watched: Vec<libc::pollfd>,
}

impl Sleeper {
    /// The descriptors should stay open for as long as the sleeper is used.
    pub fn new(doorbell: Arc<Doorbell>, descriptors: &[BorrowedFd<'_>]) -> Self {
        let watched = std::iter::once(&doorbell.event.as_fd())
            .chain(descriptors)
            .map(|fd| libc::pollfd { fd: fd.as_raw_fd(), events: libc::POLLIN, revents: 0 })
            .collect();
        Self { doorbell, watched }
    }

    /// Sleeps for at most `limit`, unless `has_work` finds something already handed over.
    pub fn sleep(&mut self, limit: Duration, has_work: impl FnOnce() -> bool) {
        self.doorbell.asleep.store(true, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if !has_work() {
            self.poll(limit);
        }
        self.doorbell.asleep.store(false, Ordering::Relaxed);
    }

    fn poll(&mut self, limit: Duration) {
        let limit = nix::sys::time::TimeSpec::from_duration(limit);
        let (watched, count) = (self.watched.as_mut_ptr(), self.watched.len() as libc::nfds_t);
        // SAFETY: the pointer and count describe `self.watched`, and `limit` outlives the call.
        if unsafe { libc::ppoll(watched, count, limit.as_ref(), std::ptr::null()) } <= 0 {
            return;
        }
        if self.watched[0].revents != 0 {
            let _ = self.doorbell.event.read();
        }
        for entry in self.watched.iter_mut().filter(|entry| entry.revents & libc::POLLERR != 0) {
            // A packet socket whose interface went down polls as failed until the error is
            // read. A TAP device that was deleted has none to read, and is gone for good.
            // SAFETY: the descriptor is open, as `new` asks, and is only used for this call.
            let descriptor = unsafe { BorrowedFd::borrow_raw(entry.fd) };
            let error = nix::sys::socket::sockopt::SocketError;
            if nix::sys::socket::getsockopt(&descriptor, error).is_err() {
                entry.fd = -1;
            }
        }
    }
}
