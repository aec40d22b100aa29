//! Authenticating control frames, as a state machine without I/O.
//!
//! A tag shows that a frame's sender holds one of the fabric's keys. A trailer behind it shows that
//! the frame was made for this port, lately, and has not come before. `docs/keys.md` has the rules.

mod channel;
pub mod fuzz;
mod key;
mod key_file;
mod keyring;
mod peer;
mod sender;
#[cfg(test)]
mod tests;
mod trailer;
mod window;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub use key_file::Keys;
pub use trailer::{MAX_OVERHEAD, bears_tag};

use crate::wire::Port;
use channel::Channel;
use key::Key;
use keyring::Keyring;
use trailer::{Sealed, Session};

/// Why a control frame goes no further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// Its sender has another key, or none.
    NoValidTag,
    /// It was recorded earlier or on another link, or is this port's own.
    Replayed,
    /// It is part of meeting a neighbour, or a spare copy. This is no fault.
    Handshake,
}

/// Seals and checks the control frames of every port. Without keys, it lets all pass unchanged.
///
/// Frames start at their version byte. Times are measured from any fixed origin.
pub struct Authenticator {
    keyring: Option<Keyring>,
    links: BTreeMap<Port, Channel>,
    /// Derives the sessions from the seed.
    source: Key,
    sessions: u64,
    outbox: VecDeque<(Port, Vec<u8>)>,
}

impl Authenticator {
    /// `seed` must be random. A run that repeats another's would accept that run's frames.
    pub fn new(keys: Option<Keys>, seed: [u8; 32]) -> Self {
        Self {
            keyring: keys.map(Keyring::new),
            links: BTreeMap::new(),
            source: Key::new(&seed),
            sessions: 0,
            outbox: VecDeque::new(),
        }
    }

    /// Changes the keys. Drain [`poll_transmit`](Self::poll_transmit) afterwards.
    pub fn set_keys(&mut self, now: Duration, keys: Option<Keys>) {
        match (&mut self.keyring, keys) {
            (Some(keyring), Some(keys)) => {
                keyring.replace(now, keys);
                for (&port, link) in &mut self.links {
                    link.leave_removed_keys(now, keyring);
                    self.outbox.extend(link.take_frames().map(|frame| (port, frame)));
                }
            }
            (_, keys) => {
                self.keyring = keys.map(Keyring::new);
                self.links.clear();
                self.outbox.clear();
            }
        }
    }

    /// Forgets a port. One that takes its number accepts nothing that was made for it.
    pub fn remove_port(&mut self, port: Port) {
        self.links.remove(&port);
        self.outbox.retain(|&(queued, _)| queued != port);
    }

    /// The most that sealing adds to a frame.
    pub fn overhead(&self) -> usize {
        if self.keyring.is_some() { MAX_OVERHEAD } else { 0 }
    }

    /// What to send for `frame`: one copy, unless the link is shared or its key is not yet agreed.
    ///
    /// Padding behind the frame's stated length is written over before the frame grows.
    pub fn seal(
        &mut self,
        now: Duration,
        port: Port,
        frame: Vec<u8>,
    ) -> impl Iterator<Item = Vec<u8>> + use<> {
        let Some((link, keyring)) = self.link(port) else { return vec![frame].into_iter() };
        link.send(now, &frame, keyring);
        link.take_frames()
    }

    /// Whether to believe `frame`. Drain [`poll_transmit`](Self::poll_transmit) afterwards.
    pub fn check(&mut self, now: Duration, port: Port, frame: &[u8]) -> Result<(), Refusal> {
        let Some((link, keyring)) = self.link(port) else { return Ok(()) };
        let sealed = Sealed::split(frame).ok_or(Refusal::NoValidTag)?;
        let verdict = link.receive(now, &sealed, keyring);
        let answers = link.take_frames();
        self.outbox.extend(answers.map(|frame| (port, frame)));
        verdict
    }

    /// The next frame of the handshake, already sealed.
    pub fn poll_transmit(&mut self) -> Option<(Port, Vec<u8>)> {
        self.outbox.pop_front()
    }

    fn link(&mut self, port: Port) -> Option<(&mut Channel, &Keyring)> {
        let keyring = self.keyring.as_ref()?;
        let link = self.links.entry(port).or_insert_with(|| {
            self.sessions += 1;
            let random = u128::from_be_bytes(self.source.tag(&[&self.sessions.to_be_bytes()]));
            Channel::new(Session::new(random as u64).unwrap_or(Session::MAX))
        });
        Some((link, keyring))
    }
}
