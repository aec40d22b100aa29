//! Keeping a memif link alive across its peer's restarts.
//!
//! The driver connects once, when a client port is started, and never again. And when its
//! peer goes away, it unmaps the rings from the EAL's interrupt thread while a worker may be
//! in them. So every memif queue has a [`Gate`], and a client is restarted until it connects.

use std::ffi::c_void;
use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::Result;

use super::driver::Driver;
use super::ethdev::Ethdev;
use super::queue::Gate;
use super::{dpdk_sys as sys, eal};
use crate::io::{DpdkSpec, LinkEvents};

const DEFAULT_SOCKET: &str = "/run/memif.sock";
const RETRY: Duration = Duration::from_millis(25);
/// How many retries a handshake may take before it is given up.
const HANDSHAKE_RETRIES: u32 = 20;

static GATES: Mutex<Vec<Arc<Gate>>> = Mutex::new(Vec::new());

/// A server that was killed leaves its socket file, which would keep the next from binding.
pub fn remove_stale_socket(spec: &DpdkSpec) {
    let in_file_system = spec.values("socket-abstract").any(|value| value == "no");
    if Driver::of(spec) == Driver::Memif && is_server(spec) && in_file_system {
        let path = spec.values("socket").last().unwrap_or(DEFAULT_SOCKET);
        let is_socket = fs::metadata(path).is_ok_and(|file| file.file_type().is_socket());
        let refused = |error: std::io::Error| error.kind() == ErrorKind::ConnectionRefused;
        if is_socket && UnixStream::connect(path).is_err_and(refused) {
            // If this fails, so does the driver, with its own message.
            let _ = fs::remove_file(path);
        }
    }
}

fn is_server(spec: &DpdkSpec) -> bool {
    spec.values("role").any(|role| role == "server")
}

/// Starts the port, now or as soon as it can be. `gates` are those of all its queues.
///
/// The port is never closed, as that too would race with the interrupt thread. Its peer
/// sees the end of the process.
pub fn start(spec: &DpdkSpec, port: &Arc<Ethdev>, gates: Vec<Arc<Gate>>) -> Result<()> {
    GATES.lock().unwrap_or_else(PoisonError::into_inner).extend(gates.iter().cloned());
    // SAFETY: the hook is a plain function.
    unsafe { sys::aplasia_on_disconnect(Some(on_disconnect)) };
    let client = Box::leak(Box::new(Client { port: port.clone(), gates, patience: 0 }));
    if is_server(spec) {
        // The driver does not tell how many were connected, and reads one ring twice if too few.
        if let Some(count @ 2..) = spec.queues {
            log::warn!("port dpdk:{}: its peer must have {count} queues too", spec.device);
        }
        return eal::check(port.start(), "start the port");
    }
    client.set_gates(false);
    eal::check(client.schedule(Duration::from_micros(1)), "set a timer")
}

/// The driver has marked a port as disconnected, so no later burst will touch its rings.
extern "C" fn on_disconnect() {
    LinkEvents::announce();
    for gate in GATES.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        drop(gate.enter());
    }
}

/// This runs on the interrupt thread, where it cannot race with the driver's handshake.
struct Client {
    port: Arc<Ethdev>,
    gates: Vec<Arc<Gate>>,
    patience: u32,
}

impl Client {
    fn schedule(&'static mut self, delay: Duration) -> i32 {
        unsafe extern "C" fn on_alarm(client: *mut c_void) {
            // SAFETY: this is the reference that `schedule` gave up, and an alarm fires once.
            let client: &'static mut Client = unsafe { &mut *client.cast() };
            client.reconnect();
            if client.schedule(RETRY) < 0 {
                log::error!("cannot set a timer, so a memif port will not reconnect");
            }
        }
        let client = std::ptr::from_mut(self).cast();
        // SAFETY: the argument is what the callback expects, and lives for good.
        unsafe { sys::rte_eal_alarm_set(delay.as_micros() as u64, Some(on_alarm), client) }
    }

    fn reconnect(&mut self) {
        if self.port.has_carrier() {
            self.patience = 0;
        } else if self.patience > 0 {
            self.patience -= 1;
        } else {
            if self.set_gates(false) {
                // SAFETY: every gate is closed.
                unsafe { self.port.stop() };
            }
            if self.port.start() == 0 {
                self.set_gates(true);
                self.patience = HANDSHAKE_RETRIES;
            }
        }
    }

    /// Says whether they were open.
    fn set_gates(&self, open: bool) -> bool {
        let were_open =
            self.gates.iter().filter(|gate| std::mem::replace(&mut *gate.enter(), open));
        were_open.count() > 0
    }
}
