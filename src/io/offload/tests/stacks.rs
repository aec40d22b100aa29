//! Header stacks, built here both as Linux hands them over and as they must be on a cable.

use proptest::sample::select;

use super::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Header {
    /// With this many VLAN tags.
    Ethernet(usize),
    Mpls,
    Nsh,
    V4,
    V4SourceRoute,
    V6,
    /// With the hop-by-hop header of BIG TCP in a frame that needs it.
    V6Jumbo,
    /// With hop-by-hop and destination options around a routing header of this type.
    V6Routed(u8),
    /// With a checksum or without.
    Udp(bool),
    /// With a checksum or without, and then a key.
    Gre(bool),
    Shim(&'static [u8]),
    Tcp,
}
use Header::*;

const VXLAN: Header = Shim(&[8, 0, 0, 0, 0, 0, 1, 0]);
const VXLAN_GPE: Header = Shim(&[0x0c, 0, 0, 4, 0, 0, 1, 0]);
const GENEVE: Header = Shim(&[2, 0, 0x65, 0x58, 0, 0, 1, 0, 1, 2, 3, 1, 0x45, 0, 0, 0]);
const GUE: Header = Shim(&[0, 4, 0, 0]);

const LINKS: &[&[Header]] = &[
    &[Ethernet(0)],
    &[Ethernet(3)],
    &[Ethernet(1), Mpls],
    &[Ethernet(0), Mpls, Shim(&[0; 4]), Ethernet(1)],
    &[Ethernet(0), Nsh, Ethernet(0)],
];
const NETWORKS: &[Header] = &[V4, V4SourceRoute, V6, V6Routed(0), V6Routed(2), V6Routed(4)];
const TUNNELS: &[&[Header]] = &[
    &[],
    &[Ethernet(0)],
    &[Mpls],
    &[Udp(false), VXLAN, Ethernet(0)],
    &[Udp(true), VXLAN, Ethernet(2)],
    &[Udp(true), VXLAN_GPE, Nsh],
    &[Udp(true), GENEVE, Ethernet(0)],
    &[Udp(true), GUE],
    &[Udp(true)],
    &[Udp(false), Mpls],
    &[Udp(true), Gre(false)],
    &[Gre(false)],
    &[Gre(true), Mpls],
    &[Gre(true), Ethernet(1)],
];

impl Header {
    fn ethertype(self) -> [u8; 2] {
        u16::to_be_bytes(match self {
            V4 | V4SourceRoute => 0x0800,
            Ethernet(_) => 0x6558,
            Mpls => 0x8847,
            Nsh => 0x894f,
            _ => 0x86dd,
        })
    }

    fn protocol(self) -> u8 {
        match self {
            V4 | V4SourceRoute => 4,
            Tcp => 6,
            Udp(_) => 17,
            Gre(_) => 47,
            Mpls => 137,
            Ethernet(_) => 143,
            _ => 41,
        }
    }

    /// The source and the final destination.
    fn ends(self) -> Vec<u8> {
        let size = if self.protocol() == 4 { 4 } else { 16 };
        [vec![1; size], vec![2; size]].concat()
    }
}

fn sum(parts: &[&[u8]]) -> u16 {
    let word = |pair: &[u8]| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0));
    let total: u64 = parts.concat().chunks(2).map(word).sum();
    ((total - 1) % 0xffff + 1) as u16
}

#[derive(Clone, Copy, Default)]
struct Frame {
    /// With checksums as a host leaves them to its NIC.
    unfinished: bool,
    id: u8,
    sequence: u32,
    flags: u8,
}

impl Frame {
    fn build(self, stack: &[Header], data: &[u8]) -> Vec<u8> {
        (0..stack.len()).rev().fold(data.to_vec(), |inner, at| {
            let [outer, next] =
                [at.wrapping_sub(1), at + 1].map(|at| *stack.get(at).unwrap_or(&Tcp));
            let mut bytes = [self.header(stack[at], next, inner.len()), inner].concat();
            let length = (bytes.len() as u32).to_be_bytes();
            let pseudo = [&outer.ends()[..], &length, &[0, stack[at].protocol()]].concat();
            let (field, checksum) = match stack[at] {
                V4 | V4SourceRoute => (10, !sum(&[&bytes[..usize::from(bytes[0] & 15) * 4]])),
                Tcp if self.unfinished => (16, sum(&[&pseudo])),
                Tcp => (16, !sum(&[&pseudo, &bytes])),
                Udp(true) if self.unfinished => (6, sum(&[&pseudo])),
                Udp(true) => (6, Some(!sum(&[&pseudo, &bytes])).filter(|&c| c != 0).unwrap_or(!0)),
                Gre(true) if !self.unfinished => (4, !sum(&[&bytes])),
                _ => return bytes,
            };
            write_u16(&mut bytes, field, checksum);
            bytes
        })
    }

    fn header(self, header: Header, next: Header, inner: usize) -> Vec<u8> {
        let length = |own: usize| u16::try_from(own + inner).unwrap_or(0).to_be_bytes();
        let v4 = |to: u8, options: &[u8]| {
            let (first, size) = ([0x45 + options.len() as u8 / 4, 0], length(20 + options.len()));
            let rest = [0, self.id, 0x40, 0, 64, next.protocol(), 0, 0];
            [&first[..], &size, &rest, &[1; 4], &[to; 4], options].concat()
        };
        let v6 = |to: u8, first: u8, more: &[u8]| {
            [&[0x60, 0, 0, 0], &length(more.len())[..], &[first, 64], &[1; 16], &[to; 16], more]
                .concat()
        };
        match header {
            Ethernet(tags) => {
                [&[0x62; 12], &[0x81, 0, 0, 5].repeat(tags)[..], &next.ethertype()].concat()
            }
            Mpls => vec![0x45, 0, 0, 64, 0x60, 0, 1, 64],
            Nsh => [&[0x0f, 0xc6, 1, 3, 0, 0, 1, 255], &[0x66; 16][..]].concat(),
            V4 => v4(2, &[]),
            V4SourceRoute => v4(3, &[1, 131, 7, 4, 2, 2, 2, 2]),
            V6Jumbo if inner > 0xffff => {
                let size = (inner as u32 + 8).to_be_bytes();
                v6(2, 0, &[[next.protocol(), 0, 0xc2, 4], size].concat())
            }
            V6 | V6Jumbo => v6(2, next.protocol(), &[]),
            V6Routed(kind) => {
                let options = |next| [next, 0, 1, 4, 0, 0, 0, 0];
                let route = [&[60, 2, kind, 1, 0, 0, 0, 0][..], &[2; 16]].concat();
                v6(3, 0, &[&options(43), &route[..], &options(next.protocol())].concat())
            }
            // Tunnels cut a length that is too large down to its low bits.
            Udp(_) => [[3, 4], [5, 6], ((8 + inner) as u16).to_be_bytes(), [0, 0]].concat(),
            Gre(false) => [[0, 0], next.ethertype()].concat(),
            Gre(true) => {
                let unset = [if self.unfinished { 0xee } else { 0 }; 2];
                [[0xa0, 0], next.ethertype(), unset, unset, [0x45, 0], [0, 9]].concat()
            }
            Shim(bytes) => bytes.to_vec(),
            Tcp => {
                let (sequence, flags) = (self.sequence.to_be_bytes(), [0x60, self.flags, 9, 9]);
                [[3, 4, 5, 6], sequence, [7; 4], flags, [0; 4], [1; 4]].concat()
            }
        }
    }
}

/// A large frame as a host hands it over, and its request.
fn offloaded(stack: &[Header], flags: u8, data: &[u8], size: usize) -> (Offload, Vec<u8>) {
    let frame = Frame { unfinished: true, flags, ..Frame::default() }.build(stack, data);
    let (gso_type, header) =
        if stack.ends_with(&[Tcp]) { (Offload::GSO_TCP4, 24) } else { (Offload::GSO_UDP, 8) };
    (offload(gso_type, size, frame.len() - data.len() - header), frame)
}

fn expect_segments(stack: &[Header], length: usize, size: usize, with_offset: bool) {
    let data: Vec<u8> = (0..length).map(|index| (index % 251) as u8).collect();
    let (request, large) = offloaded(stack, tcp::ACK | tcp::PSH | tcp::FIN, &data, size);
    let request = if with_offset { request } else { merged_by_nic(request.gso_type, size) };
    let segments = cut(request, &large).unwrap_or_else(|| panic!("{stack:?} is refused"));
    assert_eq!(segments.len(), length.div_ceil(size));
    for (index, (segment, data)) in segments.iter().zip(data.chunks(size)).enumerate() {
        let last = if index + 1 == segments.len() { tcp::PSH | tcp::FIN } else { 0 };
        let (id, sequence) = (index as u8, (index * size) as u32);
        let frame = Frame { unfinished: false, id, sequence, flags: tcp::ACK | last };
        assert_eq!(segment, &frame.build(stack, data), "segment {index} of {stack:?}");
    }
}

#[test]
fn every_tunnel_is_cut_with_every_ip_header_inside_and_outside() {
    for (tunnel, transport) in TUNNELS.iter().flat_map(|one| [(one, Tcp), (one, Udp(true))]) {
        for (&outer, &inner) in NETWORKS.iter().flat_map(|a| NETWORKS.iter().map(move |b| (a, b))) {
            let stack = [&[Ethernet(0), outer], *tunnel, &[inner, transport]].concat();
            expect_segments(&stack, 250, 101, true);
            // A NIC merges by the addresses in the IP header, so never on a source route.
            if [outer, inner].iter().all(|ip| matches!(ip, V4 | V6)) {
                expect_segments(&stack, 250, 101, false);
            }
        }
    }
}

#[test]
fn big_tcp_is_cut_with_or_without_a_jumbo_header() {
    for network in [V4, V6, V6Jumbo, V6Routed(4)] {
        for length in [65_500, 65_536, 524_000] {
            expect_segments(&[Ethernet(1), network, Tcp], length, 8001, true);
        }
        let tunnelled = [Ethernet(0), V6, Udp(true), VXLAN, Ethernet(0), network, Tcp];
        expect_segments(&tunnelled, 185_000, 8001, true);
    }
    expect_segments(&[Ethernet(0), V6Jumbo, Tcp], 185_000, 8001, false);
}

#[test]
fn merged_datagrams_of_a_tunnel_are_cut_at_the_outer_header() {
    let inner = Frame::default().build(&[VXLAN, Ethernet(0), V4, Udp(true)], &[5; 100]);
    let (request, large) =
        offloaded(&[Ethernet(0), V4, Udp(true)], 0, &inner.repeat(3), inner.len());
    let segments = cut(request, &large).unwrap();
    assert!(segments.len() == 3 && segments.iter().all(|one| one[42..] == inner));
    assert_eq!(cut(merged_by_nic(Offload::GSO_UDP, inner.len()), &large), Some(segments));
}

#[test]
fn cwr_is_sent_once_only_where_it_is_a_signal() {
    let (request, large) = offloaded(&[Ethernet(0), V4, Tcp], tcp::CWR, &[5; 30], 10);
    for (ecn, later) in [(Offload::GSO_ECN, 0), (0, tcp::CWR)] {
        let segments =
            cut(Offload { gso_type: request.gso_type | ecn, ..request }, &large).unwrap();
        let flags: Vec<_> = segments.iter().map(|one| one[34 + tcp::FLAGS]).collect();
        assert_eq!(flags, [tcp::CWR, later, later]);
    }
}

#[test]
fn what_cannot_be_cut_is_refused() {
    let is_refused = |stack: &[Header], size, change: fn(&mut [u8])| {
        let (request, mut large) = offloaded(stack, 0, &[5; 70_000], size);
        change(&mut large);
        Segments::new(request, &large).is_none()
    };
    let routed = [Ethernet(0), V6Routed(4), Tcp];
    assert!(!is_refused(&routed, 1000, |_| {}));
    assert!(is_refused(&routed, 65_535, |_| {}), "a segment too long for IP");
    assert!(is_refused(&routed, 1000, |frame| frame[54] = 44), "a fragment header");
    assert!(is_refused(&routed, 1000, |frame| frame[54] = 51), "an authentication header");
    assert!(is_refused(&routed, 1000, |frame| frame[12] = 0x88), "an unknown EtherType");
    let deep = [&[Ethernet(0)], &[V4; 9][..], &[Tcp]].concat();
    assert!(is_refused(&deep, 1000, |_| {}), "tunnels without end");
}

fn any_stack() -> impl Strategy<Value = Vec<Header>> {
    let tunnels = vec((select(TUNNELS), select(NETWORKS)), 0..4);
    (select(LINKS), select(NETWORKS), tunnels, select(&[Tcp, Udp(true)][..])).prop_map(
        |(link, network, tunnels, transport)| {
            let nested =
                tunnels.iter().flat_map(|&(tunnel, network)| [tunnel, &[network]].concat());
            link.iter().copied().chain([network]).chain(nested).chain([transport]).collect()
        },
    )
}

proptest! {
    #![proptest_config(seeded(1024))]

    #[test]
    fn nested_stacks_are_cut(stack in any_stack(), length in 1..2000usize, size in 100..1500usize) {
        expect_segments(&stack, length, size, true);
    }

    #[test]
    fn a_damaged_stack_never_makes_more_than_it_was_given(
        stack in any_stack(), flags in 0..2u8, cut_off in 0..100usize,
        damage in vec((0..400usize, any::<u8>()), 0..8),
    ) {
        let (request, mut large) = offloaded(&stack, 0, &[0x45; 60], 25);
        let length = large.len();
        damage.iter().for_each(|&(offset, byte)| large[offset % length] = byte);
        large.truncate(if cut_off < 90 { length } else { length - cut_off });
        let segments = cut(Offload { flags, ..request }, &large).unwrap_or_default();
        prop_assert!(segments.iter().all(|one| one.len() <= large.len()));
    }
}
