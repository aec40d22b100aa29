//! Keeping a memif link alive across its peer's restarts, and closing it safely.
//!
//! The driver connects once, when a client port is started, and never again. And when its
//! peer goes away, it unmaps the rings from the EAL's interrupt thread while a worker may be
//! in them. So every memif queue has a [`Gate`], a client is restarted until it connects, and
//! whatever could race with that thread runs on it.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;

use super::eal;
use super::ethdev::Ethdev;
use super::interrupts::{self, Handles, Watch};
use super::memif_socket::{Listener, remove_stale_file};
use super::queue::Gate;
use crate::io::{DpdkSpec, LinkEvents};

const RETRY: Duration = Duration::from_millis(25);
/// How many retries are left out after a handshake that failed.
const BACKOFF: u32 = 20;

static LINKS: Mutex<Vec<Arc<Connection>>> = Mutex::new(Vec::new());

fn links() -> MutexGuard<'static, Vec<Arc<Connection>>> {
    LINKS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A memif port. Dropping it closes the port.
pub struct Memif {
    pub port: Arc<Ethdev>,
    listener: Option<Arc<Listener>>,
    /// The driver forgets those of its transmit queues,
    pub queue_handles: Handles,
    /// and that of its socket, if a client is the last to use it.
    _socket_handles: Option<Arc<Handles>>,
}

impl Memif {
    pub fn create(spec: &DpdkSpec) -> Result<Self> {
        interrupts::before_unwatch(on_disconnect);
        if is_server(spec) {
            remove_stale_file(spec);
        }
        // SAFETY: each port that uses them keeps them until it is closed.
        let (queue_handles, handles) = unsafe { (Handles::new(), Arc::new(Handles::new())) };
        let (wanted, tracker) = (spec.clone(), handles.clone());
        let probe = move || Watch::begun_by(|| tracker.track(|| Ethdev::probe(&wanted)));
        let (port, watch) = interrupts::run(probe);
        let (port, listener) = (Arc::new(port?), Listener::of(spec, watch, handles));
        let _socket_handles = listener.as_ref().map(|listener| listener.handles.clone());
        Ok(Self { port, listener, queue_handles, _socket_handles })
    }

    /// Starts the port, now or as soon as it can be. `gates` are those of all its queues.
    pub fn start(&self, spec: &DpdkSpec, gates: Vec<Arc<Gate>>) -> Result<()> {
        let (channel, is_closed) = Default::default();
        let link = Arc::new(Connection { port: self.port.clone(), gates, channel, is_closed });
        links().push(link.clone());
        if is_server(spec) {
            // The driver does not tell how many were connected, and reads one ring twice if too few.
            if let Some(count @ 2..) = spec.queues {
                log::warn!("port dpdk:{}: its peer must have {count} queues too", spec.device);
            }
            return eal::check(self.port.start(), "start the port");
        }
        link.set_gates(false);
        interrupts::after(Duration::ZERO, move || link.keep_connected(0));
        Ok(())
    }
}

impl Drop for Memif {
    fn drop(&mut self) {
        self.listener = None;
        let port = self.port.clone();
        interrupts::run(move || {
            for link in links().extract_if(.., |link| link.port.id == port.id) {
                link.is_closed.store(true, Relaxed);
            }
            // SAFETY: the queues are gone, and no client will start the port again.
            unsafe { port.close() };
        });
    }
}

fn is_server(spec: &DpdkSpec) -> bool {
    spec.values("role").any(|role| role == "server")
}

/// The driver has marked a port as disconnected, so no later burst will touch its rings.
/// It ends the watch on the port's control channel just before it unmaps them.
fn on_disconnect(channel: usize) {
    LinkEvents::announce();
    for link in links().iter() {
        link.gates.iter().for_each(|gate| drop(gate.enter()));
        let _ = link.channel.compare_exchange(channel, 0, Relaxed, Relaxed);
    }
}

struct Connection {
    port: Arc<Ethdev>,
    gates: Vec<Arc<Gate>>,
    /// The key of the watch on a client's control channel, or zero.
    channel: AtomicUsize,
    is_closed: AtomicBool,
}

impl Connection {
    /// This runs on the interrupt thread, where it cannot race with the driver's handshake.
    fn keep_connected(self: Arc<Self>, mut backoff: u32) {
        if self.is_closed.load(Relaxed) {
            return;
        }
        if self.port.has_carrier() {
            backoff = 0;
        } else if backoff > 0 {
            backoff -= 1;
        // Connecting again to a server that does not answer would only fill its backlog.
        } else if self.channel.load(Relaxed) == 0 && self.connect() {
            backoff = BACKOFF;
        }
        interrupts::after(RETRY, move || self.keep_connected(backoff));
    }

    fn connect(&self) -> bool {
        if self.set_gates(false) {
            // SAFETY: every gate is closed.
            unsafe { self.port.stop() };
        }
        let (status, watch) =
            Watch::begun_by(|| interrupts::connecting_at_once(|| self.port.start()));
        self.channel.store(watch.map_or(0, |watch| watch.key()), Relaxed);
        self.set_gates(status == 0);
        status == 0
    }

    /// Says whether they were open.
    fn set_gates(&self, open: bool) -> bool {
        let were_open =
            self.gates.iter().filter(|gate| std::mem::replace(&mut *gate.enter(), open));
        were_open.count() > 0
    }
}
