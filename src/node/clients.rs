//! Serving a socket's clients, each on its own thread, so that a stuck one holds up no other.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use nix::sys::socket::{Shutdown, shutdown};

use super::Handle;

/// One more than this, and the oldest is hung up on.
const MAX_CLIENTS: usize = 64;

/// Has `converse` talk to each stream that `accept` gives, until the process ends.
pub fn serve<S: AsRawFd + Send + Sync + 'static>(
    name: &'static str,
    node: Arc<Handle>,
    accept: impl Fn() -> io::Result<S> + Send + 'static,
    converse: fn(&S, &Handle) -> Result<()>,
) -> Result<()> {
    let thread = move || thread::Builder::new().name(name.to_owned());
    let mut clients: VecDeque<Weak<S>> = VecDeque::new();
    thread().spawn(move || {
        loop {
            let Ok(stream) = accept().map(Arc::new) else {
                // Out of descriptors, most likely.
                thread::sleep(Duration::from_millis(100));
                continue;
            };
            clients.retain(|client| client.strong_count() > 0);
            if clients.len() == MAX_CLIENTS
                && let Some(oldest) = clients.pop_front().and_then(|client| client.upgrade())
            {
                let _ = shutdown(oldest.as_raw_fd(), Shutdown::Both);
            }
            clients.push_back(Arc::downgrade(&stream));
            let node = node.clone();
            // An error here or in the conversation is that client's loss alone.
            let _ = thread().spawn(move || converse(&stream, &node));
        }
    })?;
    Ok(())
}
