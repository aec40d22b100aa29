//! Authenticating control frames with the fabric's shared key.
//!
//! The first 16 bytes of an HMAC-SHA-256 follow the length that the frame states.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::wire::envelope::stated_bytes;

pub(super) const TAG: usize = 16;
const KEY_SIZES: std::ops::RangeInclusive<usize> = 16..=4096;

#[derive(Clone)]
pub struct Key(Hmac<Sha256>);

impl Key {
    /// White space at either end of the file is no part of the key.
    pub fn read(path: &Path) -> Result<Self> {
        let shown = path.display();
        let unreadable = || format!("cannot read the key file {shown}");
        let file = File::open(path).with_context(unreadable)?;
        let mut bytes = Vec::new();
        (&file)
            .take(2 * *KEY_SIZES.end() as u64)
            .read_to_end(&mut bytes)
            .with_context(unreadable)?;
        let secret = bytes.trim_ascii();
        ensure!(
            KEY_SIZES.contains(&secret.len()),
            "the key in {shown} must have from {} to {} bytes; \
             make one with `head -c 32 /dev/urandom | base64 > {shown}`",
            KEY_SIZES.start(),
            KEY_SIZES.end(),
        );
        if file.metadata()?.permissions().mode() & 0o004 != 0 {
            log::warn!("anyone can read the key file; run `chmod 600 {shown}`");
        }
        Ok(Self::new(secret))
    }

    fn new(secret: &[u8]) -> Self {
        Self(Hmac::new_from_slice(secret).expect("HMAC takes a key of any size"))
    }

    pub(super) fn sign(&self, frame: &mut Vec<u8>) {
        let tag = self.0.clone().chain_update(&frame).finalize().into_bytes();
        frame.extend(&tag[..TAG]);
    }

    pub(super) fn verifies(&self, frame: &[u8]) -> bool {
        stated_bytes(frame).is_some_and(|signed| {
            let tag = frame[signed.len()..].get(..TAG);
            tag.is_some_and(|tag| {
                self.0.clone().chain_update(signed).verify_truncated_left(tag).is_ok()
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_signed_frame_under_the_same_key_passes() {
        let key = Key::new(b"0123456789abcdef");
        let mut frame = vec![0x18, 0, 0, 6, 1, 2];
        key.sign(&mut frame);
        assert!(key.verifies(&[&frame[..], &[0; 24]].concat()), "padding may follow");
        assert!(!Key::new(b"0123456789abcdeF").verifies(&frame));
        for index in 0..frame.len() {
            assert!(!key.verifies(&frame[..index]));
            let mut damaged = frame.clone();
            damaged[index] ^= 1;
            assert!(!key.verifies(&damaged));
        }
    }
}
