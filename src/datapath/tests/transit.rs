use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::datapath::{Outgoing, Punt};
use crate::io::BATCH;
use crate::seeded;

fn core() -> Bench {
    Bench::new(2, 3, 1)
}

fn passing(output: Port) -> Vec<u8> {
    routed(header(Kind::DATA, 1, 3), &[9, output, 7], &[0xcd; 40])
}

/// What design and docs say that a transit node does, written without the codec.
fn by_the_book(frame: &[u8], input: u8) -> Option<(Port, Vec<u8>)> {
    let &[0x88, 0xb5, 0x10..=0x17, flags, length, hop, high, low] = frame.get(12..20)? else {
        return None;
    };
    let slot = 36 + usize::from(hop);
    let claimed = 36 + usize::from(length) + usize::from(u16::from_be_bytes([high, low]));
    (hop > 0 && hop < length && claimed <= frame.len()).then_some(())?;
    let mut sent = frame.to_vec();
    let width = if flags & 1 == 1 && frame[slot] == 0x80 && hop + 1 < length { 2 } else { 1 };
    let output = std::mem::replace(&mut sent[slot + width - 1], input);
    sent[17] += width as u8;
    sent[..12].copy_from_slice(&[255, 255, 255, 255, 255, 255, 2, 0, 0, 0, 0, output]);
    sent.resize(sent.len().max(60), 0);
    (output < 3).then_some((output.into(), sent))
}

#[test]
fn each_bad_frame_is_counted_by_its_reason() {
    let cases = [
        (13, 0xb6, "not_fabric"),
        (14, 0x20, "bad_version"),
        (17, 0, "bad_pointer"),
        (17, 4, "bad_pointer"),
        (19, 41, "truncated"),
        (37, 3, "host_port"),
        (37, 4, "no_such_port"),
        (17, 3, "wrong_node"),
    ];
    for (offset, value, reason) in cases {
        let (mut node, mut frame) = (core(), passing(1));
        frame[offset] = value;
        assert_eq!((node.feed(0, &frame), node.drops()), (vec![], vec![(0, reason, 1)]));
    }
}

#[test]
fn an_echo_is_answered_along_the_way_back() {
    let request = routed(header(Kind::ECHO_REQUEST, 1, 3), &[9, 1], b"token---");
    let at_the_end = only(1, core().feed(2, &request));
    let reply = only(0, Bench::new(3, 1, 0).feed(0, &at_the_end));
    let reply = only(2, core().feed(1, &reply));
    assert_eq!(parsed(&reply).header(), header(Kind::ECHO_REPLY, 3, 1));
    assert_eq!(parsed(&reply).payload(), b"token---");
}

#[test]
fn ports_past_255_need_wide_slots() {
    let mut node = Bench::new(2, 300, 0);
    let wide = only(290, node.feed(280, &passing(290)));
    assert_eq!(wide[38..40], (0x8000 + 280u16).to_be_bytes());
    assert_eq!(
        (node.feed(280, &passing(1)), node.drops()),
        (vec![], vec![(280, "slot_too_small", 1)])
    );
}

#[test]
fn a_full_port_keeps_a_backlog_counts_the_rest_and_sends_control_first() {
    let mut node = core();
    node.cable(1).is_full = true;
    node.cable(0).incoming.extend(std::iter::repeat_n(passing(1), BATCH + 10));
    assert_eq!((node.settle(), node.drops()), (vec![], vec![(1, "tx_full", 10)]));

    let hello = [&passing(1)[..14], &[0x18; 46]].concat();
    assert!(node.shared.send(Outgoing { port: 1, frame: hello.clone(), sent_at: None }));
    node.cable(1).is_full = false;
    let sent = node.settle();
    assert_eq!((sent.len(), &sent[0].1), (BATCH + 1, &hello));
    assert_eq!(node.worker.pool().in_use(), 0);
}

#[test]
fn hellos_overtake_a_storm_of_other_control_frames() {
    let mut node = core();
    let control = |kind| [&passing(1)[..14], &[kind; 46]].concat();
    node.cable(0).incoming.extend(std::iter::repeat_n(control(0x19), 5000));
    node.feed(0, &control(0x18));
    assert!(
        matches!(node.shared.next_punt(), Some((0, Punt::Control { bytes, .. })) if bytes[0] == 0x18)
    );
    assert_eq!(node.drops(), [(0, "slow_path_full", 5000 - 4096 / 2)]);
}

proptest! {
    #![proptest_config(seeded(64))]

    /// Damage sends frames down the fast path and the general one by turns.
    #[test]
    fn every_frame_is_forwarded_by_the_book_or_counted(
        frames in vec((vec(0..5u16, 1..6), 0..40usize, 0..90usize,
            vec((12..42usize, prop_oneof![0..6u8, Just(0x80), any::<u8>()]), 0..3)), 1..150),
    ) {
        let (mut node, mut expected) = (core(), Vec::new());
        for (route, payload, cut, damage) in &frames {
            let mut frame = routed(header(Kind::DATA, 1, 3), route, &vec![0xcd; *payload]);
            frame.resize(frame.len().max(42), 0);
            damage.iter().for_each(|&(offset, byte)| frame[offset] = byte);
            frame.truncate(if cut % 8 == 0 { *cut } else { usize::MAX });
            expected.extend(by_the_book(&frame, 2));
            node.cable(2).incoming.push_back(frame);
        }
        expected.sort_by_key(|&(port, _)| port);
        prop_assert_eq!(node.settle(), expected.clone());
        let dropped: u64 = node.drops().iter().map(|&(.., count)| count).sum();
        let punted = std::iter::from_fn(|| node.shared.next_punt()).count();
        prop_assert_eq!(expected.len() + dropped as usize + punted, frames.len());
        prop_assert_eq!(node.worker.pool().in_use(), 0);
    }
}

/// Each check must hold in each lane of the vector, on both sides of its boundary.
#[test]
fn one_odd_frame_anywhere_in_a_train_is_handled_by_the_book() {
    let values = [0, 1, 2, 3, 4, 0x11, 0x18, 39, 40, 41, 0x80, 0xff];
    let changes = (12..20).chain([37]).flat_map(|offset| values.map(|value| (offset, value)));
    let changed = changes.map(|(offset, value)| {
        let mut frame = passing(1);
        frame[offset] = value;
        frame
    });
    let sized =
        [20, 21].map(|payload| routed(header(Kind::DATA, 1, 3), &[9, 1, 7], &vec![1; payload]));
    let mut node = core();
    for odd in changed.chain(sized).chain([passing(1)[..78].to_vec()]) {
        for position in 0..9 {
            let mut frames = vec![passing(1); 9];
            frames[position] = odd.clone();
            let mut expected: Vec<_> =
                frames.iter().filter_map(|frame| by_the_book(frame, 2)).collect();
            expected.sort_by_key(|&(port, _)| port);
            node.cable(2).incoming.extend(frames);
            assert_eq!(node.settle(), expected, "{odd:x?} at {position}");
        }
    }
}
