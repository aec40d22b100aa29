//! One port: whom its frames are sealed for, and whose it believes.
//!
//! Only a frame that echoes a recent count of this port's session changes whom it believes.

use std::time::Duration;

use super::Refusal;
use super::key::KeyId;
use super::keyring::Keyring;
use super::peer::{Peer, Presence, Recipient};
use super::sender::{CHALLENGE, Sender};
use super::trailer::{Sealed, Session, Trailer};
use crate::wire::control::{Capabilities, Endpoint, Frame, HELLO, Hello};

/// A link has one peer, unless it is miscabled or has just changed.
pub const MAX_PEERS: usize = 8;

/// For this long after a meeting, frames from before it are taken to have been on their way.
pub const SETTLING: Duration = Duration::from_millis(100);

/// A burst of one session's frames draws one challenge in this time.
const CHALLENGE_PAUSE: Duration = Duration::from_millis(5);

pub struct Channel {
    sender: Sender,
    peers: Vec<Peer>,
    /// A node that adds no trailer, and its key.
    plain: Option<(Presence, KeyId)>,
    /// Whom the router's last hello named.
    neighbor: Option<Endpoint>,
    /// A session that is no peer must echo this count, or a later one.
    horizon: u64,
    settled_at: Duration,
    /// The last session to be challenged, and when it may be again.
    challenged: Option<(Session, Duration)>,
    /// The last session to show a key of ours, and until when its other copies may follow.
    verified: Option<(Session, Duration)>,
}

impl Channel {
    pub fn new(session: Session) -> Self {
        Self {
            sender: Sender::new(session),
            peers: Vec::new(),
            plain: None,
            neighbor: None,
            horizon: 0,
            settled_at: Duration::ZERO,
            challenged: None,
            verified: None,
        }
    }

    pub fn take_frames(&mut self) -> std::vec::IntoIter<Vec<u8>> {
        std::mem::take(&mut self.sender.sealed).into_iter()
    }

    pub fn send(&mut self, now: Duration, frame: &[u8], keyring: &Keyring) {
        if let Some(hello) = hello_in(frame) {
            self.sender.keep_hello(now, frame, &hello);
            if std::mem::replace(&mut self.neighbor, hello.hears) != hello.hears {
                // What a former neighbour sent and we never got must not bring it back.
                let others = self.peers.iter_mut().filter(|peer| !peer.presence.is(hello.hears));
                others.for_each(|peer| peer.doubt(self.sender.next));
                self.move_horizon(now);
            }
        }
        let active = self.peers.iter().filter(|peer| peer.is_active(now, self.neighbor));
        let mut recipients: Vec<_> = active.map(Peer::recipient).collect();
        if let Some(key) = self.plain_key(now) {
            recipients.push(Recipient { key: Some(key), ..Recipient::default() });
        }
        if recipients.is_empty() {
            // The last peer may still hear us, but so may a node with any other of our keys.
            let last = self.peers.iter().max_by_key(|peer| peer.presence.until);
            recipients
                .push(Recipient { key: None, ..last.map(Peer::recipient).unwrap_or_default() });
        }
        recipients.into_iter().for_each(|to| self.sender.send(frame, to, keyring));
    }

    /// Shows the keys that remain to each peer that signs with a removed one.
    pub fn leave_removed_keys(&mut self, now: Duration, keyring: &Keyring) {
        for peer in &self.peers {
            if peer.is_active(now, self.neighbor) && !keyring.holds(peer.key) {
                self.sender.send(&CHALLENGE, peer.recipient(), keyring);
            }
        }
    }

    pub fn receive(
        &mut self,
        now: Duration,
        sealed: &Sealed<'_>,
        keyring: &Keyring,
    ) -> Result<(), Refusal> {
        let Some(key) = keyring.accepted(now).find(|key| sealed.is_tagged_by(key)) else {
            let spare = sealed.unverified_trailer().is_some_and(|copy| self.is_spare(now, &copy));
            return Err(if spare { Refusal::Handshake } else { Refusal::NoValidTag });
        };
        let hello = hello_in(sealed.frame);
        let Some(trailer) = sealed.trailer(key) else {
            return self.receive_plain(now, hello.as_ref(), key.id);
        };
        let known = self.peers.iter().position(|peer| peer.session == trailer.from);
        if trailer.from == self.sender.session {
            return Err(Refusal::Replayed);
        }
        self.verified = Some((trailer.from, now + SETTLING));
        if let Some(peer) = known.map(|index| &mut self.peers[index]) {
            if peer.window.is_spent(trailer.count) {
                return Err(harmless_if(trailer.one_of_several));
            }
            peer.latest = peer.latest.max(trailer.count);
        }

        let is_challenge = sealed.frame[0] == CHALLENGE[0];
        let for_us = trailer.to == Some(self.sender.session);
        self.sender.notice_silence(now);
        let horizon = known.map_or(self.horizon, |index| self.peers[index].horizon);
        if !for_us || trailer.echo < horizon.max(self.sender.expired) {
            if hello.is_some() || is_challenge && for_us {
                self.challenge(now, &trailer, key.id, keyring);
            }
            return Err(harmless_if(self.is_expected(now, &trailer)));
        }

        let index = known.or_else(|| self.meet(now, &trailer, key.id)).ok_or(Refusal::Handshake)?;
        if let Some(hello) = &hello {
            // A port that was removed and added again has the same endpoint in another session.
            let former = |peer: &&mut Peer| {
                peer.session != trailer.from
                    && !peer.doubted
                    && peer.presence.is(Some(hello.sender))
            };
            self.peers.iter_mut().filter(former).for_each(|peer| peer.doubt(self.sender.next));
        }
        let peer = &mut self.peers[index];
        peer.accept(now, trailer.count, key.id, hello.as_ref());
        if is_challenge || known.is_none() {
            self.sender.repeat_hello(now, peer.recipient(), keyring);
        }
        if is_challenge { Err(Refusal::Handshake) } else { Ok(()) }
    }

    /// Takes a frame that has a valid tag and no trailer.
    fn receive_plain(
        &mut self,
        now: Duration,
        hello: Option<&Hello<'_>>,
        key: KeyId,
    ) -> Result<(), Refusal> {
        let stripped = hello.is_some_and(|hello| hello.capabilities.has(Capabilities::FRESHNESS));
        if stripped || self.needs_trailers(now) {
            return Err(Refusal::Replayed);
        }
        let Some(hello) = hello else {
            return self.plain_key(now).map(drop).ok_or(Refusal::Handshake);
        };
        let is_third = self.plain.is_some_and(|(known, _)| {
            known.lasts(now, self.neighbor)
                && known.endpoint.is_some_and(|known| known.id != hello.sender.id)
        });
        if !is_third {
            self.plain = Some((Presence::of(now, hello), key));
        }
        Ok(())
    }

    /// A peer that adds trailers is here, and the router has not chosen a node that adds none.
    fn needs_trailers(&self, now: Duration) -> bool {
        self.peers.iter().any(|peer| peer.presence.lasts(now, self.neighbor))
            && !self.plain.is_some_and(|(presence, _)| presence.is(self.neighbor))
    }

    /// The key of the node that adds no trailer, while it is believed.
    fn plain_key(&self, now: Duration) -> Option<KeyId> {
        let (presence, key) = self.plain?;
        (presence.lasts(now, self.neighbor) && !self.needs_trailers(now)).then_some(key)
    }

    fn challenge(&mut self, now: Duration, trailer: &Trailer, key: KeyId, keyring: &Keyring) {
        let is_wanted = match self.peer(trailer.from) {
            Some(peer) => {
                trailer.to == Some(self.sender.session) || !peer.is_active(now, self.neighbor)
            }
            None => self.vacancy(now).is_some(),
        };
        if is_wanted && !is_recent(self.challenged, now, trailer.from) {
            self.challenged = Some((trailer.from, now + CHALLENGE_PAUSE));
            let echo = self.peer(trailer.from).map_or(trailer.count, |peer| peer.latest);
            let to = Recipient { session: Some(trailer.from), echo, key: Some(key) };
            self.sender.send(&CHALLENGE, to, keyring);
        }
    }

    fn meet(&mut self, now: Duration, trailer: &Trailer, key: KeyId) -> Option<usize> {
        let index = self.vacancy(now)?;
        let peer = Peer::new(now, trailer, key, self.horizon);
        match self.peers.get_mut(index) {
            Some(former) => *former = peer,
            None => self.peers.push(peer),
        }
        self.move_horizon(now);
        Some(index)
    }

    /// Shuts out the frames made so far by any session that we never met, or have forgotten.
    fn move_horizon(&mut self, now: Duration) {
        (self.horizon, self.settled_at, self.challenged) = (self.sender.next, now + SETTLING, None);
    }

    /// Where another peer can go. An active one never makes way.
    fn vacancy(&self, now: Duration) -> Option<usize> {
        if self.peers.len() < MAX_PEERS {
            return Some(self.peers.len());
        }
        let idle = (0..MAX_PEERS).filter(|&index| !self.peers[index].is_active(now, self.neighbor));
        idle.min_by_key(|&index| self.peers[index].presence.until)
    }

    /// Whether honest nodes explain a frame that is not for us, or whose echo is too old.
    fn is_expected(&self, now: Duration, trailer: &Trailer) -> bool {
        let is_meeting = now < self.settled_at
            || !self.peers.iter().any(|peer| peer.is_active(now, self.neighbor));
        is_meeting
            || match self.peer(trailer.from) {
                None => trailer.to.is_none(),
                Some(peer) if trailer.to == Some(self.sender.session) => {
                    !peer.doubted && trailer.count == peer.latest
                }
                Some(peer) => trailer.count > peer.first && peer.presence.lasts(now, self.neighbor),
            }
    }

    /// Whether a copy under a key that we lack has, or may yet have, a twin that we can read.
    fn is_spare(&self, now: Duration, copy: &Trailer) -> bool {
        copy.one_of_several
            && (copy.more_follow
                || is_recent(self.verified, now, copy.from)
                || self.peer(copy.from).is_some_and(|peer| peer.is_active(now, self.neighbor)))
    }

    fn peer(&self, session: Session) -> Option<&Peer> {
        self.peers.iter().find(|peer| peer.session == session)
    }
}

fn is_recent(last: Option<(Session, Duration)>, now: Duration, session: Session) -> bool {
    last.is_some_and(|(last, until)| last == session && now < until)
}

fn harmless_if(harmless: bool) -> Refusal {
    if harmless { Refusal::Handshake } else { Refusal::Replayed }
}

fn hello_in(frame: &[u8]) -> Option<Hello<'_>> {
    match (frame.first()? & 0x0f == HELLO).then(|| Frame::parse(frame))? {
        Ok(Frame::Hello(hello)) => Some(hello),
        _ => None,
    }
}
