//! Frames built by hand from the wire format's table, with none of the switch's own code.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use aplasia::lab::{PATIENCE, RawSocket, wait_for};

pub type Mac = [u8; 6];

pub const BROADCAST: Mac = [0xff; 6];
pub const FABRIC: [u8; 2] = [0x88, 0xb5];
/// The EtherType of the tests' host frames. No kernel sends it or answers it.
pub const PLAIN: [u8; 2] = [0x90, 0x01];

/// A routed frame, field by field.
#[derive(Clone)]
pub struct Routed {
    pub version_and_type: u8,
    pub flags: u8,
    pub current_hop: u8,
    pub flow_hash: [u8; 2],
    pub source: u8,
    pub destination: Mac,
    pub route: Vec<u8>,
    pub payload: Vec<u8>,
}

impl Routed {
    /// A data frame that has just left its origin, for whoever is at the route's end.
    pub fn new(route: &[u8], payload: &[u8]) -> Self {
        Self {
            version_and_type: 0x10,
            flags: 0,
            current_hop: 1,
            flow_hash: [0xf1, 0x0e],
            source: 0x99,
            destination: [0xff; 6],
            route: route.to_vec(),
            payload: payload.to_vec(),
        }
    }

    /// The whole Ethernet frame, broadcast by `sender`.
    pub fn sent_by(&self, sender: Mac) -> Vec<u8> {
        let mut header = vec![self.version_and_type, self.flags, self.route.len() as u8, 0];
        header.extend((self.payload.len() as u16).to_be_bytes());
        header.extend(self.flow_hash);
        header.extend([0, 0, 0, 0, 0, self.source]);
        header.extend(self.destination);
        header.extend(checksum(&header));
        header[3] = self.current_hop;
        [&BROADCAST[..], &sender, &FABRIC, &header, &self.route, &self.payload].concat()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.sent_by(mac(0xee))
    }
}

/// The Internet checksum of RFC 1071.
pub fn checksum(bytes: &[u8]) -> [u8; 2] {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
    let mut sum: u32 = bytes.chunks(2).map(word).sum();
    while sum > 0xffff {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    (!(sum as u16)).to_be_bytes()
}

/// A made-up unicast address.
pub fn mac(number: u32) -> Mac {
    let [a, b, c, d] = number.to_be_bytes();
    [2, 0x7e, a, b, c, d]
}

/// A host's frame of 64 bytes, filled with `mark`.
pub fn plain(to: Mac, from: Mac, mark: u8) -> Vec<u8> {
    [&to[..], &from, &PLAIN, &[mark; 50]].concat()
}

/// `frame` with an 802.1Q tag.
pub fn tagged(vlan: u16, frame: &[u8]) -> Vec<u8> {
    [&frame[..12], &[0x81, 0], &vlan.to_be_bytes(), &frame[12..]].concat()
}

/// The frame as it leaves any port.
pub fn padded(mut frame: Vec<u8>) -> Vec<u8> {
    frame.resize(frame.len().max(60), 0);
    frame
}

/// Whether this is a fabric frame of the types 0 to 7.
pub fn is_routed(frame: &[u8]) -> bool {
    frame[12..14] == FABRIC && frame[14] & 0x0f < 8
}

/// Whether this is a host frame that a test made up.
pub fn is_plain(frame: &[u8]) -> bool {
    frame[6..8] == mac(0)[..2] && frame[12..14] != FABRIC && frame[12..14] != [0x88, 0xb6]
}

/// The next frame that is `wanted`.
pub fn next(socket: &mut RawSocket, wanted: impl Fn(&[u8]) -> bool) -> Result<Vec<u8>> {
    next_within(socket, PATIENCE, wanted)?.context("the frame did not arrive")
}

/// Sends `frame` again and again, until it arrives at `receiver`.
pub fn deliver(sender: &RawSocket, receiver: &mut RawSocket, frame: &[u8]) -> Result<()> {
    wait_for("a frame to get through", PATIENCE, || {
        sender.send(frame)?;
        next_within(receiver, Duration::from_millis(1), |heard| heard == frame)
    })
    .map(drop)
}

/// The frames that are `wanted`, until none has come for `silence`.
pub fn gather(
    socket: &mut RawSocket,
    silence: Duration,
    wanted: impl Fn(&[u8]) -> bool,
) -> Result<Vec<Vec<u8>>> {
    std::iter::from_fn(|| next_within(socket, silence, &wanted).transpose()).collect()
}

fn next_within(
    socket: &mut RawSocket,
    patience: Duration,
    wanted: impl Fn(&[u8]) -> bool,
) -> Result<Option<Vec<u8>>> {
    let end = Instant::now() + patience;
    loop {
        match socket.receive(end.saturating_duration_since(Instant::now()))? {
            Some(frame) if !wanted(&frame) => {}
            outcome => return Ok(outcome),
        }
    }
}
