//! The MTU probe: a short frame, padded to the size that is being tried.

use super::fields::Reader;
use super::{Endpoint, MIN_MTU, MTU_PROBE, Malformed};
use crate::wire::envelope;

const ANSWER: u8 = 1 << 0;

/// A probe, or the answer to one, which is as large.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MtuProbe {
    /// Who sends it.
    pub sender: Endpoint,
    /// It answers a probe of the same size and stamp.
    pub answer: bool,
    /// The frame's length with its padding, from the version byte on. At least [`MIN_MTU`].
    pub size: u16,
    /// Means something to the prober alone.
    pub stamp: u64,
}

impl MtuProbe {
    /// `arrived` counts the padding too. A probe that was cut short has not crossed the link.
    pub(super) fn parse(
        flags: u8,
        mut body: Reader<'_>,
        arrived: usize,
    ) -> Result<Self, Malformed> {
        let sender = Endpoint::parse(&mut body)?.ok_or(Malformed)?;
        let (size, stamp) = (body.u16()?, u64::from_be_bytes(body.array()?));
        if size < MIN_MTU || arrived < size.into() {
            return Err(Malformed);
        }
        Ok(Self { sender, answer: flags & ANSWER != 0, size, stamp })
    }

    /// The frame's bytes. The padding lies behind the stated length, where a tag may replace it.
    pub fn encode(&self) -> Vec<u8> {
        let mut frame = super::open(MTU_PROBE, u8::from(self.answer) * ANSWER);
        self.sender.put(&mut frame);
        frame.extend(self.size.to_be_bytes());
        frame.extend(self.stamp.to_be_bytes());
        let mut frame = envelope::seal(frame);
        frame.resize(self.size.into(), 0);
        frame
    }
}
