//! Finding the headers of a large frame that differ from one segment to the next.
//!
//! Those are IP's, UDP's, GRE's if it has a checksum, and TCP's. Whatever lies between a
//! tunnel's header and the next IP header is the same in every segment. It cannot be parsed,
//! since only the tunnel's ends know what a UDP port or an MPLS label stands for. So the next
//! IP header is searched for: its length must reach the end of the frame, and the headers
//! behind it must lead to the one that the host named.

use arrayvec::ArrayVec;

use super::{gre, udp};
use crate::wire::checksum::Sum;
use crate::wire::ethernet::EthernetFrame;
use crate::wire::ip::{IpPacket, JUMBO_HEADER, TCP, UDP, V6_HEADER};
use crate::wire::read_u16;

/// The EtherTypes of MPLS, unicast and multicast, and of NSH.
const LABELS: [u16; 3] = [0x8847, 0x8848, 0x894F];
/// The protocol numbers of IPv4, IPv6, MPLS and Ethernet.
const BARE_TUNNELS: [u8; 4] = [4, 41, 137, 143];

/// Room for Geneve and NSH with all their options, and for tags and labels.
const LONGEST_SHIM: usize = 1024;
/// How many IP headers are tried for one frame, which bounds both depth and work.
const MOST_PACKETS: usize = 8;

/// A header before the transport header, by its offset in a segment.
#[derive(Clone, Copy, Debug)]
pub enum Layer {
    Ip(usize),
    /// With the sum of its pseudo-header less the length, if it has a checksum.
    Udp(usize, Option<Sum>),
    GreWithChecksum(usize),
}

#[derive(Debug, Default)]
pub struct Stack {
    /// The innermost comes first.
    pub layers: ArrayVec<Layer, { 2 * MOST_PACKETS }>,
    /// The offset of BIG TCP's hop-by-hop header, which segments go without.
    pub jumbo: Option<usize>,
    /// The offset of the transport header in a segment.
    pub transport: usize,
    /// The sum of its pseudo-header less the length.
    pub pseudo_header: Sum,
}

/// The transport header to look for.
#[derive(Clone, Copy)]
pub struct Goal {
    pub protocol: u8,
    pub checksum_field: usize,
    /// Frames that a NIC has merged may come without it.
    pub offset: Option<usize>,
    pub segment_size: usize,
}

impl Stack {
    #[inline]
    pub fn find(frame: &[u8], goal: Goal) -> Option<Self> {
        let ethernet = EthernetFrame::parse(frame)?;
        let mut search = Search { frame, goal, tries: 0, found: Self::default() };
        let start = Place { offset: ethernet.payload_offset(), jumbo: None };
        if LABELS.contains(&ethernet.ethertype()) {
            search.behind_shim(start)?;
        } else {
            search.packet(IpPacket::inside(ethernet)?, start)?;
        }
        Some(search.found)
    }

    /// Where the byte at `offset` of a segment is in the frame, if it is behind all IP headers.
    pub fn in_frame(&self, offset: usize) -> usize {
        offset + self.jumbo.map_or(0, |_| JUMBO_HEADER)
    }
}

/// An offset in the frame, and that of the jumbo header if one comes before.
#[derive(Clone, Copy)]
struct Place {
    offset: usize,
    jumbo: Option<usize>,
}

impl Place {
    fn after(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }

    fn in_segment(self) -> usize {
        self.offset - self.jumbo.map_or(0, |_| JUMBO_HEADER)
    }
}

/// Each step goes inwards first, and notes its own header if that led to the goal.
struct Search<'a> {
    frame: &'a [u8],
    goal: Goal,
    tries: usize,
    found: Stack,
}

impl Search<'_> {
    fn behind_shim(&mut self, shim: Place) -> Option<()> {
        let headers = self.goal.offset.unwrap_or(self.frame.len()).checked_sub(shim.offset)?;
        (0..headers.min(LONGEST_SHIM)).step_by(2).map(|bytes| shim.after(bytes)).find_map(|start| {
            let ip = IpPacket::parse(self.frame.get(start.offset..)?)?;
            self.packet(ip.reaches_the_end().then_some(ip)?, start)
        })
    }

    fn packet(&mut self, ip: IpPacket<'_>, start: Place) -> Option<()> {
        self.tries += 1;
        if self.tries > MOST_PACKETS {
            return None;
        }
        let (protocol, headers) = ip.upper_layer()?;
        let mut next = start.after(headers);
        if ip.has_jumbo_header() && next.jumbo.replace(start.offset + V6_HEADER).is_some() {
            return None;
        }
        match protocol {
            _ if self.goal.offset == Some(next.offset) => self.transport(ip, protocol, next),
            TCP => self.unnamed_transport(ip, TCP, next),
            UDP => self.udp_tunnel(ip, next).or_else(|| self.unnamed_transport(ip, UDP, next)),
            gre::PROTOCOL => self.gre_tunnel(next),
            _ if BARE_TUNNELS.contains(&protocol) => self.behind_shim(next),
            _ => None,
        }?;
        self.found.layers.try_push(Layer::Ip(start.in_segment())).ok()
    }

    fn udp_tunnel(&mut self, ip: IpPacket<'_>, start: Place) -> Option<()> {
        let header = self.frame[start.offset..].get(..udp::HEADER)?;
        let sum = (read_u16(header, udp::CHECKSUM) != 0)
            .then(|| self.pseudo_header(ip, UDP, start, udp::CHECKSUM));
        self.behind_shim(start.after(udp::HEADER))?;
        // A tunnel's own datagrams may have been merged. The packet in the last of them
        // reaches the end too, but is no longer than a segment.
        let is_large = self.frame.len() - self.found.transport > self.goal.segment_size;
        (self.goal.offset.is_some() || is_large)
            .then(|| self.found.layers.push(Layer::Udp(start.in_segment(), sum)))
    }

    fn gre_tunnel(&mut self, start: Place) -> Option<()> {
        if self.frame.get(start.offset)? & gre::HAS_CHECKSUM == 0 {
            return self.behind_shim(start.after(gre::HEADER));
        }
        self.behind_shim(start.after(gre::HEADER_WITH_CHECKSUM))?;
        self.found.layers.try_push(Layer::GreWithChecksum(start.in_segment())).ok()
    }

    fn unnamed_transport(&mut self, ip: IpPacket<'_>, protocol: u8, start: Place) -> Option<()> {
        let rest = &self.frame[start.offset..];
        // A datagram's data was searched for headers, so chance must be ruled out.
        let is_whole = protocol != UDP
            || rest.len() >= udp::HEADER && read_u16(rest, udp::LENGTH) == rest.len() as u16;
        (self.goal.offset.is_none() && is_whole).then(|| self.transport(ip, protocol, start))?
    }

    fn transport(&mut self, ip: IpPacket<'_>, protocol: u8, start: Place) -> Option<()> {
        let field = self.goal.checksum_field;
        let is_there =
            protocol == self.goal.protocol && start.offset + field + 2 <= self.frame.len();
        is_there.then(|| {
            self.found.layers.clear();
            self.found.jumbo = start.jumbo;
            self.found.transport = start.in_segment();
            self.found.pseudo_header = self.pseudo_header(ip, protocol, start, field);
        })
    }

    /// The sum of the pseudo-header, less the length, for the header at `start`.
    fn pseudo_header(&self, ip: IpPacket<'_>, protocol: u8, start: Place, field: usize) -> Sum {
        if self.goal.offset.is_none() {
            return ip.pseudo_header(protocol, 0);
        }
        // The host left the sum in the field. Unlike the IP header, it has the final
        // destination of a source route, and the home address of a mobile host.
        let covered = &self.frame[start.offset..];
        let length = covered.len() as u32;
        Sum::default().word(read_u16(covered, field)).bytes(&(!length).to_be_bytes())
    }
}
