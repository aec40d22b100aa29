//! The keys in use, and those that were removed a moment ago.

use std::collections::VecDeque;
use std::time::Duration;

use super::key::{Key, KeyId};
use super::key_file::Keys;

/// How long a removed key is still accepted: frames under it are on their way, and the neighbour
/// has yet to hear that it is gone.
pub const GRACE: Duration = Duration::from_secs(3);

/// A forged frame costs one HMAC for each accepted key.
const MAX_REMOVED: usize = 64;

pub struct Keyring {
    held: Vec<Key>,
    /// The latest first, each with the end of its grace.
    removed: VecDeque<(Key, Duration)>,
}

impl Keyring {
    pub fn new(keys: Keys) -> Self {
        Self { held: keys.keys, removed: VecDeque::new() }
    }

    pub fn replace(&mut self, now: Duration, keys: Keys) {
        for key in std::mem::replace(&mut self.held, keys.keys) {
            self.removed.push_front((key, now + GRACE));
        }
        self.removed.retain(|(key, until)| now < *until && !self.held.contains(key));
        self.removed.truncate(MAX_REMOVED);
    }

    pub fn holds(&self, id: KeyId) -> bool {
        self.held.iter().any(|key| key.id == id)
    }

    /// The key that a neighbour is `known` to hold if we do too, or else all of ours.
    pub fn signing(&self, known: Option<KeyId>) -> &[Key] {
        let shared = self.held.iter().find(|key| Some(key.id) == known);
        shared.map_or(&self.held, std::slice::from_ref)
    }

    pub fn accepted(&self, now: Duration) -> impl Iterator<Item = &Key> {
        let in_grace = self.removed.iter().filter(move |(_, until)| now < *until);
        self.held.iter().chain(in_grace.map(|(key, _)| key))
    }
}
