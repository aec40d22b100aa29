//! Joining consecutive TCP segments into one large frame for a host.
//!
//! Only segments that cutting would give back byte for byte are joined.

use arrayvec::ArrayVec;

use super::{Offload, tcp};
use crate::wire::ethernet::{self, EthernetFrame};
use crate::wire::ip::{self, IpPacket, TCP, V4_CHECKSUM, V4_ID, V6_HEADER};
use crate::wire::{read_u16, write_u16};

const MAX_TCP_HEADER: usize = 60;
const MAX_PREFIX: usize = Offload::BYTES + ethernet::HEADER + V6_HEADER + MAX_TCP_HEADER;
/// The kernel cuts a frame of 64 KiB or more up again.
const MAX_FRAME: usize = 65_535;

/// What to send in place of the first `frames` frames: `prefix`, then each from `skip` on.
#[derive(Debug)]
pub struct Merged {
    pub prefix: ArrayVec<u8, MAX_PREFIX>,
    pub frames: usize,
    pub skip: usize,
}

impl Merged {
    /// One frame as it is, behind `prefix` bytes of zeros.
    pub fn alone(prefix: usize) -> Self {
        Self { prefix: std::iter::repeat_n(0, prefix).collect(), frames: 1, skip: 0 }
    }
}

/// Joins as many of the leading `frames` as it can, which may be just one.
pub fn merge<'a>(frames: impl Iterator<Item = &'a [u8]>) -> Merged {
    join(frames).unwrap_or_else(|| Merged::alone(Offload::BYTES))
}

fn join<'a>(mut frames: impl Iterator<Item = &'a [u8]>) -> Option<Merged> {
    let first = Segment::parse(frames.next()?)?;
    let (mut last, mut count, mut size) = (first, 1, first.frame.len());
    for next in frames.map_while(Segment::parse) {
        let joins = last.payload_len() == first.payload_len()
            && size + next.payload_len() <= MAX_FRAME
            && next.continues(last)
            // The host will trust the joined frame, so this is the last chance to check.
            && next.is_intact();
        if !joins {
            break;
        }
        (last, count, size) = (next, count + 1, size + next.payload_len());
    }
    (count > 1 && first.is_intact()).then(|| Merged {
        prefix: first.prefix(size, last.tcp()[tcp::FLAGS]),
        frames: count,
        skip: first.payload,
    })
}

/// An untagged, unpadded TCP segment that carries data and no IP option.
#[derive(Clone, Copy)]
struct Segment<'a> {
    frame: &'a [u8],
    ip: IpPacket<'a>,
    payload: usize,
}

impl<'a> Segment<'a> {
    fn parse(frame: &'a [u8]) -> Option<Self> {
        let ip = IpPacket::inside(EthernetFrame::parse(frame)?)?;
        let payload = ethernet::HEADER + ip.header_len() + tcp::header_len(ip.payload())?;
        let is_plain = ip.is_plain_tcp()
            && ethernet::HEADER + ip.header_len() + ip.payload().len() == frame.len()
            && ethernet::HEADER + ip.total_len() == frame.len()
            && ip.payload()[tcp::FLAGS] & !tcp::PSH == tcp::ACK;
        (is_plain && payload < frame.len()).then_some(Self { frame, ip, payload })
    }

    fn transport(self) -> usize {
        ethernet::HEADER + self.ip.header_len()
    }

    fn network(self) -> &'a [u8] {
        &self.frame[ethernet::HEADER..self.transport()]
    }

    fn tcp(self) -> &'a [u8] {
        &self.frame[self.transport()..self.payload]
    }

    fn payload_len(self) -> usize {
        self.frame.len() - self.payload
    }

    fn continues(self, last: Self) -> bool {
        let (ours, theirs) = (self.tcp(), last.tcp());
        self.frame[..ethernet::HEADER] == last.frame[..ethernet::HEADER]
            && self.payload_len() <= last.payload_len()
            && self.network_continues(last)
            && theirs[tcp::FLAGS] & tcp::PSH == 0
            && tcp::sequence(ours) == tcp::sequence(theirs).wrapping_add(last.payload_len() as u32)
            && ours[..tcp::SEQUENCE] == theirs[..tcp::SEQUENCE]
            && ours[tcp::SEQUENCE + 4..tcp::FLAGS] == theirs[tcp::SEQUENCE + 4..tcp::FLAGS]
            && ours[tcp::FLAGS + 1..tcp::CHECKSUM] == theirs[tcp::FLAGS + 1..tcp::CHECKSUM]
            && ours[tcp::CHECKSUM + 2..] == theirs[tcp::CHECKSUM + 2..]
    }

    /// Whether the IP headers differ in nothing but length, id and checksum.
    fn network_continues(self, last: Self) -> bool {
        let (ours, theirs) = (self.network(), last.network());
        if self.ip.is_v4() {
            ours[..2] == theirs[..2]
                && read_u16(ours, V4_ID) == read_u16(theirs, V4_ID).wrapping_add(1)
                && ours[V4_ID + 2..V4_CHECKSUM] == theirs[V4_ID + 2..V4_CHECKSUM]
                && self.ip.addresses() == last.ip.addresses()
        } else {
            ours[..4] == theirs[..4] && ours[6..] == theirs[6..]
        }
    }

    fn is_intact(self) -> bool {
        tcp::is_intact(self.ip, self.ip.payload())
    }

    /// The virtio-net header and this segment's headers, for a frame of `size` bytes.
    fn prefix(self, size: usize, last_flags: u8) -> ArrayVec<u8, MAX_PREFIX> {
        let mut prefix: ArrayVec<u8, MAX_PREFIX> = ArrayVec::from([0; MAX_PREFIX]);
        prefix.truncate(Offload::BYTES + self.payload);
        let offload = Offload {
            flags: Offload::NEEDS_CHECKSUM,
            gso_type: if self.ip.is_v4() { Offload::GSO_TCP4 } else { Offload::GSO_TCP6 },
            header_len: self.payload as u16,
            segment_size: self.payload_len() as u16,
            checksum_start: self.transport() as u16,
            checksum_offset: tcp::CHECKSUM as u16,
        };
        offload.write(&mut prefix);
        let headers = &mut prefix[Offload::BYTES..];
        headers.copy_from_slice(&self.frame[..self.payload]);
        ip::resize(&mut headers[ethernet::HEADER..], size - ethernet::HEADER, 0);
        let header = &mut headers[self.transport()..];
        header[tcp::FLAGS] = last_flags;
        write_u16(
            header,
            tcp::CHECKSUM,
            self.ip.pseudo_header(TCP, size - self.transport()).fold(),
        );
        prefix
    }
}
