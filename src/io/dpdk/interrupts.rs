//! The EAL's interrupt thread: running code on it, and seeing what drivers ask of it.

use std::cell::Cell;
use std::ffi::c_void;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::socket::{SockType, getsockopt, sockopt};

use super::dpdk_sys as sys;

/// A descriptor that the thread watches for a driver.
pub struct Watch(sys::aplasia_watch);

// SAFETY: the pointers are only compared.
unsafe impl Send for Watch {}
// SAFETY: as above.
unsafe impl Sync for Watch {}

thread_local! {
    static LATEST_WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
    static HANDLE_OWNER: Cell<Option<u64>> = const { Cell::new(None) };
}

/// The address and the owner of each handle that was tracked, until it is freed.
static HANDLES: Mutex<Vec<(usize, u64)>> = Mutex::new(Vec::new());
static BEFORE_UNWATCH: OnceLock<fn(usize)> = OnceLock::new();

fn handles() -> MutexGuard<'static, Vec<(usize, u64)>> {
    HANDLES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Call this before the EAL starts.
pub fn install_hooks() {
    extern "C" fn on_alloc(handle: *mut c_void) {
        handles().extend(HANDLE_OWNER.get().map(|owner| (handle.expose_provenance(), owner)));
    }
    extern "C" fn on_free(handle: *mut c_void) {
        handles().retain(|&(address, _)| address != handle.addr());
    }
    extern "C" fn on_watch(watch: sys::aplasia_watch) {
        // SAFETY: the driver has just handed the descriptor to the EAL, so it is open.
        let fd = unsafe { BorrowedFd::borrow_raw(watch.fd) };
        // The thread may still hold an event of the descriptor that had this number before, and
        // net_memif would then wait for a message that never comes.
        if getsockopt(&fd, sockopt::SockType) == Ok(SockType::SeqPacket) {
            let _ = fcntl(fd, FcntlArg::F_SETFL(OFlag::O_NONBLOCK));
        }
        LATEST_WATCH.set(Some(Watch(watch)));
    }
    extern "C" fn on_unwatch(argument: *mut c_void) {
        BEFORE_UNWATCH.get().inspect(|hook| hook(argument.addr()));
    }
    let hooks = sys::aplasia_interrupt_hooks {
        on_alloc: Some(on_alloc),
        on_free: Some(on_free),
        on_watch: Some(on_watch),
        on_unwatch: Some(on_unwatch),
    };
    // SAFETY: the hooks are plain functions, and no thread of the EAL exists yet.
    unsafe { sys::aplasia_on_interrupts(hooks) };
}

/// Has `hook` told the [`Watch::key`] of each watch that a driver is about to end.
pub fn before_unwatch(hook: fn(usize)) {
    BEFORE_UNWATCH.get_or_init(|| hook);
}

/// Runs `work`, in which a driver's attempt to connect fails where it would hold up the thread.
pub fn connecting_at_once<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: this sets a flag of the calling thread.
    let set = |at_once| unsafe { sys::aplasia_connect_at_once(at_once) };
    set(true);
    let outcome = work();
    set(false);
    outcome
}

impl Watch {
    /// Runs `work`, and gives the watch that it began, if any.
    pub fn begun_by<T>(work: impl FnOnce() -> T) -> (T, Option<Self>) {
        LATEST_WATCH.set(None);
        (work(), LATEST_WATCH.take())
    }

    pub fn key(&self) -> usize {
        self.0.argument.addr()
    }

    pub fn fd(&self) -> i32 {
        self.0.fd
    }

    /// Ends the watch. False if the driver has done so.
    pub fn end(&self) -> bool {
        // SAFETY: the EAL only compares the fields with those of its watches.
        unsafe { sys::aplasia_unwatch(self.0) }
    }
}

/// Interrupt handles that a driver may fail to free. Dropping this frees those that are left.
pub struct Handles(u64);

impl Handles {
    /// # Safety
    ///
    /// It must outlive the driver's use of every handle that it tracks.
    pub unsafe fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Relaxed))
    }

    /// Runs `work`, and adds the handles that it allocates.
    pub fn track<T>(&self, work: impl FnOnce() -> T) -> T {
        HANDLE_OWNER.set(Some(self.0));
        let outcome = work();
        HANDLE_OWNER.set(None);
        outcome
    }
}

impl Drop for Handles {
    fn drop(&mut self) {
        let left: Vec<_> = handles().extract_if(.., |handle| handle.1 == self.0).collect();
        for (address, _) in left {
            // SAFETY: nothing has freed it, and `new` vouches that its user is gone.
            unsafe { sys::aplasia_free_handle(std::ptr::with_exposed_provenance_mut(address)) };
        }
    }
}

/// Runs `job` on the interrupt thread, where it cannot race with a driver's callbacks.
pub fn after<F: FnOnce() + Send + 'static>(delay: Duration, job: F) {
    unsafe extern "C" fn on_alarm<F: FnOnce()>(job: *mut c_void) {
        // SAFETY: this is the box that `after` gave up, and an alarm fires once.
        (unsafe { Box::from_raw(job.cast::<F>()) })();
    }
    let (micros, job) = (delay.as_micros().max(1) as u64, Box::into_raw(Box::new(job)).cast());
    // SAFETY: the argument is what the callback expects.
    let status = unsafe { sys::rte_eal_alarm_set(micros, Some(on_alarm::<F>), job) };
    assert!(status >= 0, "an alarm fails only for want of memory");
}

/// The same, at once, and waits for it. The interrupt thread must not call this.
pub fn run<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static) -> T {
    let (sender, outcome) = channel();
    after(Duration::ZERO, move || drop(sender.send(job())));
    outcome.recv().expect("an alarm fires")
}
