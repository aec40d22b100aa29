//! What follows a control frame's stated length: the tag, then the trailer.

use std::num::NonZeroU64;

use super::key::{Key, TAG};
use crate::wire::envelope::stated_bytes;

const FIELDS: usize = 29;

/// The most that sealing adds to a frame.
pub const MAX_OVERHEAD: usize = TAG + FIELDS + TAG;

/// Keeps the trailer's tag from ever being a frame's.
const LABEL: &[u8] = b"aplasia trailer";

const ONE_OF_SEVERAL: u8 = 1 << 0;
const MORE_FOLLOW: u8 = 1 << 1;

/// Names one port of one run of one node. It is random.
pub type Session = NonZeroU64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trailer {
    pub from: Session,
    /// Grows with each frame of the session, from 1. It has 48 bits.
    pub count: u64,
    pub to: Option<Session>,
    /// The highest count seen from `to`. The frame was made after that one.
    pub echo: u64,
    /// The frame goes out under several keys, all with this count.
    pub one_of_several: bool,
    /// It is not the last of those.
    pub more_follow: bool,
}

impl Trailer {
    /// `frame` with a tag and this trailer, which take the place of any padding.
    pub fn seal(&self, frame: &[u8], key: &Key) -> Vec<u8> {
        let stated = stated_bytes(frame).unwrap_or(frame);
        let (tag, fields) = (key.tag(&[stated]), self.encode());
        let mut sealed = [stated, &tag, &fields, &key.tag(&[LABEL, &tag, &fields])].concat();
        sealed.resize(sealed.len().max(frame.len()), 0);
        sealed
    }

    fn encode(&self) -> Vec<u8> {
        let flags = (u8::from(self.one_of_several) * ONE_OF_SEVERAL)
            | (u8::from(self.more_follow) * MORE_FOLLOW);
        let [from, count, to, echo] =
            [self.from.get(), self.count, self.to.map_or(0, Session::get), self.echo]
                .map(u64::to_be_bytes);
        [&[flags][..], &from, &count[2..], &to, &echo[2..]].concat()
    }

    fn parse(fields: &[u8; FIELDS]) -> Option<Self> {
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        Some(Self {
            one_of_several: fields[0] & ONE_OF_SEVERAL != 0,
            more_follow: fields[0] & MORE_FOLLOW != 0,
            from: Session::new(number(&fields[1..9]))?,
            count: number(&fields[9..15]),
            to: Session::new(number(&fields[15..23])),
            echo: number(&fields[23..]),
        })
    }
}

/// A frame that is long enough to have a tag.
pub struct Sealed<'a> {
    pub frame: &'a [u8],
    tag: &'a [u8; TAG],
    rest: &'a [u8],
}

impl<'a> Sealed<'a> {
    pub fn split(bytes: &'a [u8]) -> Option<Self> {
        let frame = stated_bytes(bytes)?;
        let (tag, rest) = bytes[frame.len()..].split_first_chunk()?;
        Some(Self { frame, tag, rest })
    }

    pub fn is_tagged_by(&self, key: &Key) -> bool {
        key.verifies(&[self.frame], self.tag)
    }

    /// The trailer, if it has one that `key` made for this very frame.
    pub fn trailer(&self, key: &Key) -> Option<Trailer> {
        let (fields, rest) = self.rest.split_first_chunk::<FIELDS>()?;
        let genuine = key.verifies(&[LABEL, self.tag, fields], rest.first_chunk()?);
        Trailer::parse(fields).filter(|_| genuine)
    }

    /// What the trailer says, which anyone may have written.
    pub fn unverified_trailer(&self) -> Option<Trailer> {
        Trailer::parse(self.rest.first_chunk()?)
    }
}

/// Whether something other than padding follows `frame`: its sender has a key.
pub fn bears_tag(frame: &[u8]) -> bool {
    Sealed::split(frame).is_some_and(|sealed| *sealed.tag != [0; TAG])
}
