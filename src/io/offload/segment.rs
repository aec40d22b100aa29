//! Cutting one large TCP or UDP frame into the frames that it stands for.

use super::{Offload, tcp, udp, write_checksum};
use crate::wire::ethernet::EthernetFrame;
use crate::wire::ip::{self, IpPacket, TCP, UDP, V4_HEADER, V4_ID, V6_HEADER};
use crate::wire::{read_u16, write_u16};

/// The segments of a large frame that are still to be made.
#[derive(Debug)]
pub struct Segments {
    /// The outer IP header, when the host sends through a tunnel.
    tunnel: Option<usize>,
    network: usize,
    transport: usize,
    payload: usize,
    protocol: u8,
    segment_size: usize,
    payload_size: usize,
    made: usize,
    /// What is added to the IPv4 id of the first segment.
    first_id: u16,
}

impl Segments {
    /// Checks that `frame` has the headers that `offload` promises.
    pub fn new(offload: Offload, frame: &[u8]) -> Option<Self> {
        let ethernet = EthernetFrame::parse(frame)?;
        let outer = IpPacket::inside(ethernet)?;
        let outer_start = ethernet.payload_offset();
        let outer_end = outer_start + outer.header_len();
        // Frames that a NIC has merged come without the offset.
        let transport = offload.checksum_start().unwrap_or(outer_end);
        if transport < outer_end || frame.len() - outer_start > usize::from(u16::MAX) + V6_HEADER {
            return None;
        }
        let (protocol, header) = match offload.gso_type {
            Offload::GSO_TCP4 | Offload::GSO_TCP6 => {
                (TCP, tcp::header_len(frame.get(transport..)?)?)
            }
            Offload::GSO_UDP => (UDP, udp::HEADER),
            _ => return None,
        };
        let inner = inner_header(frame, outer_end, transport);
        let payload = transport + header;
        let segments = Self {
            tunnel: inner.map(|_| outer_start),
            network: inner.unwrap_or(outer_start),
            transport,
            payload,
            protocol,
            segment_size: offload.segment_size.into(),
            payload_size: frame.len().checked_sub(payload)?,
            made: 0,
            first_id: 0,
        };
        (segments.segment_size > 0 && segments.payload_size > 0).then_some(segments)
    }

    /// Cuts a finished TCP frame into the fewest segments of at most `longest` bytes, all as
    /// near to one size as can be. `None` if that would change its meaning or hide damage.
    pub fn to_fit(frame: &[u8], longest: usize) -> Option<Self> {
        let ethernet = EthernetFrame::parse(frame)?;
        let network = ethernet.payload_offset();
        let ip = IpPacket::inside(ethernet).filter(|ip| ip.is_plain_tcp() && ip.is_atomic())?;
        let transport = network + ip.header_len();
        // What follows the packet is padding.
        let segment = frame.get(transport..network + ip.total_len())?;
        let (header, data) = segment.split_at(tcp::header_len(segment)?);
        let payload = transport + header.len();
        let room = longest.checked_sub(payload).filter(|&room| room > 0)?;
        if data.is_empty() || !tcp::may_be_repeated(header) || !tcp::is_intact(ip, segment) {
            return None;
        }
        let count = data.len().div_ceil(room);
        Some(Self {
            tunnel: None,
            network,
            transport,
            payload,
            protocol: TCP,
            segment_size: data.len().div_ceil(count),
            payload_size: data.len(),
            made: 0,
            // Ids start at `count` times the frame's, so that those of consecutive frames
            // run on and the segments can be merged. Under DF they are free (RFC 6864).
            first_id: read_u16(frame, network + V4_ID).wrapping_mul((count - 1) as u16),
        })
    }

    /// The size of the next segment, while there is one.
    pub fn next_size(&self) -> Option<usize> {
        let left = self.payload_size.saturating_sub(self.made * self.segment_size);
        (left > 0).then(|| self.payload + left.min(self.segment_size))
    }

    /// Gives the next segment up.
    pub fn skip(&mut self) {
        self.made += 1;
    }

    /// Writes the next segment of `frame` to `segment`, which has its size.
    pub fn write_next(&mut self, frame: &[u8], segment: &mut [u8]) {
        let (index, size) = (self.made, segment.len());
        self.made += 1;
        let id = self.first_id.wrapping_add(index as u16);
        let done = index * self.segment_size;
        let (headers, payload) = segment.split_at_mut(self.payload);
        headers.copy_from_slice(&frame[..self.payload]);
        payload.copy_from_slice(&frame[self.payload + done..][..payload.len()]);

        ip::resize(&mut segment[self.network..], size - self.network, id);
        if self.protocol == TCP {
            let header = &mut segment[self.transport..];
            let sequence = tcp::sequence(header).wrapping_add(done as u32);
            header[tcp::SEQUENCE..][..4].copy_from_slice(&sequence.to_be_bytes());
            if index > 0 {
                header[tcp::FLAGS] &= !tcp::CWR;
            }
            if self.next_size().is_some() {
                header[tcp::FLAGS] &= !(tcp::FIN | tcp::PSH);
            }
        }
        finish_transport(
            &mut segment[self.network..],
            self.transport - self.network,
            self.protocol,
        );
        if let Some(outer) = self.tunnel {
            finish_tunnel(&mut segment[outer..], index as u16);
        }
    }
}

/// The IP header that ends at `transport`, if there is one behind the outer header.
fn inner_header(frame: &[u8], outer_end: usize, transport: usize) -> Option<usize> {
    [V4_HEADER, V6_HEADER].into_iter().find_map(|length| {
        let start = transport.checked_sub(length).filter(|&start| start >= outer_end)?;
        let packet = IpPacket::parse(frame.get(start..)?)?;
        (packet.header_len() == length && packet.total_len() == frame.len() - start)
            .then_some(start)
    })
}

/// Sets the checksum, and UDP's length, of the header at `transport` in an IP packet.
fn finish_transport(packet: &mut [u8], transport: usize, protocol: u8) {
    let length = packet.len() - transport;
    let Some(sum) = IpPacket::parse(packet).map(|ip| ip.pseudo_header(protocol, length)) else {
        return;
    };
    let covered = &mut packet[transport..];
    let field = if protocol == TCP { tcp::CHECKSUM } else { udp::CHECKSUM };
    if protocol == UDP {
        write_u16(covered, udp::LENGTH, length as u16);
    }
    write_u16(covered, field, 0);
    write_checksum(covered, field, sum);
}

/// Mends the outer headers of VXLAN and its like, whose UDP checksum is optional.
fn finish_tunnel(packet: &mut [u8], index: u16) {
    let size = packet.len();
    ip::resize(packet, size, index);
    let over_udp = IpPacket::parse(packet).filter(|ip| ip.protocol() == Some(UDP));
    let Some(transport) = over_udp.map(IpPacket::header_len) else { return };
    if read_u16(packet, transport + udp::CHECKSUM) == 0 {
        write_u16(packet, transport + udp::LENGTH, (size - transport) as u16);
    } else {
        finish_transport(packet, transport, UDP);
    }
}
