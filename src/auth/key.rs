//! One secret, and the tags that it makes.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// A tag is this much of an HMAC-SHA-256.
pub const TAG: usize = 16;

/// Tells keys apart within this node. It is never sent.
pub type KeyId = [u8; TAG];

#[derive(Clone)]
pub struct Key {
    pub id: KeyId,
    mac: Hmac<Sha256>,
}

impl Key {
    pub fn new(secret: &[u8]) -> Self {
        let mac = Hmac::new_from_slice(secret).expect("HMAC takes a key of any size");
        let key = Self { id: KeyId::default(), mac };
        Self { id: key.tag(&[]), ..key }
    }

    pub fn tag(&self, parts: &[&[u8]]) -> [u8; TAG] {
        let hash = self.fed(parts).finalize().into_bytes();
        std::array::from_fn(|index| hash[index])
    }

    /// Compares in constant time.
    pub fn verifies(&self, parts: &[&[u8]], tag: &[u8; TAG]) -> bool {
        self.fed(parts).verify_truncated_left(tag).is_ok()
    }

    fn fed(&self, parts: &[&[u8]]) -> Hmac<Sha256> {
        parts.iter().fold(self.mac.clone(), Mac::chain_update)
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}
