//! One port's own session: its count, and the frames that it seals.

use std::time::Duration;

use super::keyring::Keyring;
use super::peer::Recipient;
use super::trailer::{Session, Trailer};
use crate::wire::control::Hello;
use crate::wire::{VERSION, envelope};

/// An empty frame of type 12. It asks its recipient for a hello that echoes it.
pub const CHALLENGE: [u8; envelope::BYTES] = [VERSION << 4 | 12, 0, 0, envelope::BYTES as u8];

/// An echo of one of our counts is good for at least this long, and about twice at most.
pub const ECHO_LIFE: Duration = Duration::from_secs(2);

pub struct Sender {
    pub session: Session,
    /// The count of the next frame.
    pub next: u64,
    /// Echoes of lower counts are too old.
    pub expired: u64,
    /// The count that `expired` moves to next, and when.
    expiring: (u64, Duration),
    /// When all counts expire, unless a hello comes first.
    silent_at: Option<Duration>,
    /// The router's last hello, and when it is too old to repeat.
    hello: (Vec<u8>, Duration),
    pub sealed: Vec<Vec<u8>>,
}

impl Sender {
    pub fn new(session: Session) -> Self {
        let (expiring, hello) = Default::default();
        Self { session, next: 1, expired: 0, expiring, silent_at: None, hello, sealed: Vec::new() }
    }

    pub fn keep_hello(&mut self, now: Duration, frame: &[u8], hello: &Hello<'_>) {
        self.hello = (frame.to_vec(), now + 2 * hello.interval);
        if now >= self.expiring.1 {
            self.expired = self.expired.max(self.expiring.0);
            self.expiring = (self.next, now + ECHO_LIFE);
        }
        self.notice_silence(now);
        self.silent_at = Some(now + 2 * ECHO_LIFE.max(hello.interval));
    }

    /// Without carrier, or in a stall, there are no hellos to age the counts.
    pub fn notice_silence(&mut self, now: Duration) {
        if self.silent_at.take_if(|at| now >= *at).is_some() {
            self.expired = self.next;
        }
    }

    /// Spares a recipient that has just come to believe us the wait for the router's next hello.
    pub fn repeat_hello(&mut self, now: Duration, to: Recipient, keyring: &Keyring) {
        if now < self.hello.1 {
            self.send(&self.hello.0.clone(), to, keyring);
        }
    }

    pub fn send(&mut self, frame: &[u8], to: Recipient, keyring: &Keyring) {
        let keys = keyring.signing(to.key);
        for (index, key) in keys.iter().enumerate() {
            let trailer = Trailer {
                from: self.session,
                count: self.next,
                to: to.session,
                echo: to.echo,
                one_of_several: keys.len() > 1,
                more_follow: index + 1 < keys.len(),
            };
            self.sealed.push(trailer.seal(frame, key));
        }
        self.next += 1;
    }
}
