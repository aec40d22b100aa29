//! The socket on which memif servers listen, which the driver neither cleans up nor closes.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use nix::sys::socket::{Shutdown, UnixAddr, getsockname, shutdown};

use super::interrupts::{self, Handles, Watch};
use crate::io::DpdkSpec;
use crate::sys::open_descriptors;

const DEFAULT_PATH: &str = "/run/memif.sock";
/// A connection has only a few messages left to read once it is shut down.
const MOST_TURNS: usize = 100;

static LISTENERS: Mutex<Vec<Weak<Listener>>> = Mutex::new(Vec::new());

fn path(spec: &DpdkSpec) -> &str {
    spec.values("socket").last().unwrap_or(DEFAULT_PATH)
}

/// A server that was killed leaves its socket file, which would keep the next from binding.
pub fn remove_stale_file(spec: &DpdkSpec) {
    let path = path(spec);
    let is_file = spec.values("socket-abstract").any(|value| value == "no")
        && fs::metadata(path).is_ok_and(|file| file.file_type().is_socket());
    let refused = |error: std::io::Error| error.kind() == ErrorKind::ConnectionRefused;
    if is_file && UnixStream::connect(path).is_err_and(refused) {
        // If this fails, so does the driver, with its own message.
        let _ = fs::remove_file(path);
    }
}

/// Ports that name one socket share this. The last must drop it before that port is closed:
/// the driver then frees the socket's record, but goes on listening with it.
pub struct Listener {
    path: String,
    watch: Arc<Watch>,
    pub handles: Arc<Handles>,
}

impl Listener {
    /// That of the port in `spec`, whose creation began `watch` if it is the socket's first.
    pub fn of(spec: &DpdkSpec, watch: Option<Watch>, handles: Arc<Handles>) -> Option<Arc<Self>> {
        let mut all = LISTENERS.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|listener| listener.strong_count() > 0);
        let Some(watch) = watch else {
            return all.iter().filter_map(Weak::upgrade).find(|other| other.path == path(spec));
        };
        let listener =
            Arc::new(Self { path: path(spec).to_owned(), watch: Arc::new(watch), handles });
        all.push(Arc::downgrade(&listener));
        Some(listener)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let watch = self.watch.clone();
        let Ok(address) = getsockname::<UnixAddr>(watch.fd()) else { return };
        interrupts::run(move || {
            if watch.end() {
                let _ = nix::unistd::close(watch.fd());
            }
        });
        // A connection whose client has not yet named its port points at the record too.
        for _ in 0..MOST_TURNS {
            if interrupts::run(move || hang_up(&address)) == 0 {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Shuts down the connections that were accepted at `address`, and counts them.
/// The driver closes each when it has read to its end.
fn hang_up(address: &UnixAddr) -> usize {
    let accepted = open_descriptors().filter(|&fd| getsockname(fd).as_ref() == Ok(address));
    accepted.filter(|&fd| shutdown(fd, Shutdown::Both).is_ok()).count()
}
