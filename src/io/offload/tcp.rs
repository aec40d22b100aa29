//! The TCP header.

use crate::wire::ip::{IpPacket, TCP};
use crate::wire::read_array;

pub const SEQUENCE: usize = 4;
pub const DATA_OFFSET: usize = 12;
pub const FLAGS: usize = 13;
pub const CHECKSUM: usize = 16;
pub const MIN_HEADER: usize = 20;

pub const FIN: u8 = 0x01;
pub const PSH: u8 = 0x08;
pub const ACK: u8 = 0x10;
pub const ECE: u8 = 0x40;
pub const CWR: u8 = 0x80;

const END_OF_OPTIONS: u8 = 0;
const NO_OPERATION: u8 = 1;
const SACK: u8 = 5;
const TIMESTAMPS: u8 = 8;

/// The length of the header that starts `segment`, if all of it is there.
pub fn header_len(segment: &[u8]) -> Option<usize> {
    let length = usize::from(segment.get(DATA_OFFSET)? >> 4) * 4;
    (MIN_HEADER..=segment.len()).contains(&length).then_some(length)
}

pub fn sequence(header: &[u8]) -> u32 {
    u32::from_be_bytes(read_array(header, SEQUENCE))
}

/// Whether the checksums of `ip` and of the `segment` that it carries are right.
pub fn is_intact(ip: IpPacket<'_>, segment: &[u8]) -> bool {
    ip.is_intact() && ip.pseudo_header(TCP, segment.len()).bytes(segment).finish() == 0
}

/// Whether `header` means the same before each part of its data as before the whole.
///
/// CWR does not pass, since only the hosts know whether it is a signal or a counter's bit.
pub fn may_be_repeated(header: &[u8]) -> bool {
    let mut options = &header[MIN_HEADER..];
    loop {
        options = match *options {
            [] | [END_OF_OPTIONS, ..] => return header[FLAGS] & !(FIN | PSH | ECE) == ACK,
            [NO_OPERATION, ..] => &options[1..],
            [SACK | TIMESTAMPS, length @ 2..=40, ..] if usize::from(length) <= options.len() => {
                &options[length.into()..]
            }
            _ => return false,
        };
    }
}
