//! Finished TCP frames, cut to fit a narrow path.

use etherparse::{TcpHeader, VlanId};

use super::*;

fn fit(frame: &[u8], longest: usize) -> Option<Vec<Vec<u8>>> {
    Some(all_of(Segments::to_fit(frame, longest)?, frame))
}

/// Whether a full frame is cut, once `change` was made and the checksums set.
fn is_cut(change: impl FnOnce(&mut Ipv4Header, &mut TcpHeader)) -> bool {
    let mut ip = Ipv4Header::new(0, 64, IpNumber::TCP, [10, 0, 0, 1], [10, 0, 0, 2]).unwrap();
    let mut tcp = TcpHeader::new(1000, 80, 0, 512);
    tcp.ack = true;
    change(&mut ip, &mut tcp);
    let vlan = |id| VlanId::try_new(id).unwrap();
    let link = PacketBuilder::ethernet2([2; 6], [4; 6]).double_vlan(vlan(5), vlan(6));
    let mut frame = Vec::new();
    let builder = link.ip(IpHeaders::Ipv4(ip, <_>::default())).tcp_header(tcp);
    builder.write(&mut frame, &[5; 1400]).unwrap();
    fit(&frame, 1200).is_some()
}

#[test]
fn only_a_header_that_may_be_repeated_is() {
    let with_options = |options: &[u8]| is_cut(|_, tcp| tcp.set_options_raw(options).unwrap());
    let option =
        |kind, length| [vec![1, 1, kind, length], vec![9; usize::from(length) - 2]].concat();
    assert!(with_options(&[option(8, 10), option(5, 10)].concat()));
    for (name, kind) in [("MD5", 19), ("AO", 29), ("MPTCP", 30), ("an experiment", 254)] {
        assert!(!with_options(&[option(8, 10), option(kind, 18)].concat()), "{name}");
    }
    assert!(!with_options(&[8, 0, 0, 0]) && !with_options(&[8, 10, 0, 0]));

    assert!(is_cut(|_, tcp| (tcp.fin, tcp.psh, tcp.ece) = (true, true, true)));
    assert!(!is_cut(|_, tcp| tcp.syn = true));
    assert!(!is_cut(|_, tcp| tcp.rst = true));
    assert!(!is_cut(|_, tcp| tcp.urg = true));
    assert!(!is_cut(|_, tcp| tcp.cwr = true));
    assert!(!is_cut(|ip, _| ip.dont_fragment = false));
    assert!(!is_cut(|ip, _| ip.more_fragments = true));
    assert!(!is_cut(|ip, _| ip.options = [1; 4].into()));
}

#[test]
fn tcp_in_a_tunnel_is_left_whole() {
    let inner = tcp_frame(true, 0, 0, false, &[5; 1400]);
    assert_eq!(
        fit(&udp_frame(true, 0, &[&[8, 0, 0, 0, 0, 0, 1, 0], &inner[..]].concat()), 1200),
        None
    );
}

#[test]
fn the_segments_of_consecutive_frames_merge() {
    let frame = |n: u16| tcp_frame(true, n.wrapping_sub(2), u32::from(n) * 1460, false, &[5; 1460]);
    let segments: Vec<_> = (0..4).flat_map(|n| fit(&frame(n), 1200).unwrap()).collect();
    assert_eq!(merged(&segments).frames, 8);
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn the_fewest_segments_that_fit_are_made_without_the_padding(
        v4: bool, payload in vec(any::<u8>(), 1..3000), longest in 0..1500usize, padding in 0..9usize,
    ) {
        let mut frame = tcp_segments(v4, &payload, payload.len()).remove(0);
        let room = longest.saturating_sub(frame.len() - payload.len());
        frame.extend(vec![7; padding]);
        let size = (room > 0).then(|| payload.len().div_ceil(payload.len().div_ceil(room)));
        prop_assert!(size <= Some(room));
        prop_assert_eq!(fit(&frame, longest), size.map(|size| tcp_segments(v4, &payload, size)));
    }

    #[test]
    fn damage_is_never_given_a_good_checksum(v4: bool, offset in 0..180usize, bit in 0..8u8) {
        let mut frame = tcp_frame(v4, 0, 0, false, &[5; 160]);
        // No checksum covers IPv6's class, flow label and hop limit.
        frame[if v4 { 14 } else { 22 } + offset] ^= 1 << bit;
        prop_assert_eq!(fit(&frame, 150), None);
    }
}
