//! Hosts' frames that wait until their port's LAN has been probed in their VLAN.

use super::Permit;
use crate::counters::DropReason;

/// The most that waits at one port.
const BYTES: usize = 1 << 20;
const FRAMES: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    In,
    Out,
}

/// These are copies, so that they keep no buffer from the pool.
#[derive(Default)]
pub(super) struct Waiting {
    frames: Vec<(u16, Direction, Vec<u8>)>,
    bytes: usize,
    /// The permit that they wait to be covered by.
    permit: Option<Permit>,
}

impl Waiting {
    pub fn has_vlan(&self, vlan: u16) -> bool {
        self.frames.iter().any(|(waiting, ..)| *waiting == vlan)
    }

    pub fn push(
        &mut self,
        vlan: u16,
        direction: Direction,
        frame: &[u8],
    ) -> Result<(), DropReason> {
        if self.frames.len() == FRAMES || self.bytes + frame.len() > BYTES {
            return Err(DropReason::Listening);
        }
        self.bytes += frame.len();
        self.frames.push((vlan, direction, frame.to_vec()));
        Ok(())
    }

    /// Takes the port's present permit. False if the frames came in another term of the election,
    /// when another port may have forwarded them.
    pub fn follow(&mut self, permit: Option<&Permit>) -> bool {
        let earlier = std::mem::replace(&mut self.permit, permit.cloned());
        earlier.zip(permit).is_some_and(|(earlier, permit)| earlier.is_of_same_term(permit))
    }

    /// Empties it, oldest frame first.
    pub fn take(&mut self) -> impl Iterator<Item = (Direction, Vec<u8>)> + use<> {
        self.bytes = 0;
        std::mem::take(&mut self.frames).into_iter().map(|(_, direction, frame)| (direction, frame))
    }
}
