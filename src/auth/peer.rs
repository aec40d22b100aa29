//! What a port knows of one sender on its link.

use std::time::Duration;

use super::key::KeyId;
use super::trailer::{Session, Trailer};
use super::window::Window;
use crate::wire::control::{Endpoint, Hello};

/// How long to wait for the first hello of a sender that has only challenged us.
const FIRST_HELLO: Duration = Duration::from_secs(1);

/// Who a sender's hellos say it is, and when they will have ceased.
#[derive(Clone, Copy)]
pub struct Presence {
    pub endpoint: Option<Endpoint>,
    pub until: Duration,
}

impl Presence {
    /// It lasts as long as the router waits for a silent neighbour.
    pub fn of(now: Duration, hello: &Hello<'_>) -> Self {
        Self { endpoint: Some(hello.sender), until: now + hello.interval * 13 / 4 }
    }

    pub fn is(&self, neighbor: Option<Endpoint>) -> bool {
        neighbor.is_some() && self.endpoint == neighbor
    }

    /// The router's `neighbor` is always present: data keeps it alive, and so does our own stall.
    pub fn lasts(&self, now: Duration, neighbor: Option<Endpoint>) -> bool {
        now < self.until || self.is(neighbor)
    }
}

/// A session that has echoed a recent count of ours.
pub struct Peer {
    pub session: Session,
    pub presence: Presence,
    /// The key of its newest frame.
    pub key: KeyId,
    /// The count with which we met it.
    pub first: u64,
    /// Its highest count, whoever that frame was for.
    pub latest: u64,
    /// Its frames must echo this count of ours, or a later one.
    pub horizon: u64,
    /// It may be gone, and has not reached its horizon since.
    pub doubted: bool,
    pub window: Window,
}

impl Peer {
    pub fn new(now: Duration, trailer: &Trailer, key: KeyId, horizon: u64) -> Self {
        Self {
            session: trailer.from,
            presence: Presence { endpoint: None, until: now + FIRST_HELLO },
            key,
            first: trailer.count,
            latest: trailer.count,
            horizon,
            doubted: false,
            window: Window::new(),
        }
    }

    pub fn is_active(&self, now: Duration, neighbor: Option<Endpoint>) -> bool {
        !self.doubted && self.presence.lasts(now, neighbor)
    }

    /// Refuses all that it made before it saw our count `next`.
    pub fn doubt(&mut self, next: u64) {
        (self.doubted, self.horizon) = (true, next);
    }

    pub fn accept(&mut self, now: Duration, count: u64, key: KeyId, hello: Option<&Hello<'_>>) {
        if count > self.window.highest() {
            self.key = key;
        }
        if let Some(hello) = hello {
            self.presence = Presence::of(now, hello);
        }
        self.window.spend(count);
        self.doubted = false;
    }

    pub fn recipient(&self) -> Recipient {
        Recipient { session: Some(self.session), echo: self.latest, key: Some(self.key) }
    }
}

/// Whom a frame is sealed for. The default is nobody, under each key.
#[derive(Clone, Copy, Default)]
pub struct Recipient {
    pub session: Option<Session>,
    pub echo: u64,
    pub key: Option<KeyId>,
}
