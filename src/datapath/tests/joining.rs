use std::ops::Range;
use std::time::Instant;

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::counters::DropReason;
use crate::datapath::Joiner;
use crate::wire::extension::{Extension, Piece};

const TOTAL: usize = 200;

fn frame(id: u32) -> Vec<u8> {
    (0..TOTAL).map(|index| (index as u8).wrapping_mul(7).wrapping_add(id as u8)).collect()
}

#[derive(Default)]
struct Table {
    joiner: Joiner,
    abandoned: usize,
}

impl Table {
    fn add(&mut self, id: u32, range: Range<usize>) -> Result<Option<Vec<u8>>, DropReason> {
        self.add_bytes(id, range.start, &frame(id)[range])
    }

    fn add_bytes(
        &mut self,
        id: u32,
        offset: usize,
        bytes: &[u8],
    ) -> Result<Option<Vec<u8>>, DropReason> {
        let piece = Piece { kind: Kind::DATA, id, offset: offset as u16, total: TOTAL as u16 };
        let from = (0, NodeId::new(1));
        let joined = self.joiner.add(Instant::now(), from, (piece, bytes), |_| self.abandoned += 1);
        Ok(joined?.map(<[u8]>::to_vec))
    }
}

proptest! {
    #![proptest_config(crate::seeded(256))]

    /// Pieces of three frames come in any order, overlap, repeat or never come.
    #[test]
    fn a_frame_is_given_exactly_when_its_last_byte_comes(
        pieces in vec((0..3u32, 0..TOTAL + 60, 10..120usize), 0..60),
    ) {
        let (mut table, mut seen) = (Table::default(), [[false; TOTAL]; 3]);
        for (id, end, length) in pieces {
            let range = end.saturating_sub(length).min(TOTAL - 1)..(end + 1).min(TOTAL);
            let seen = &mut seen[id as usize];
            seen[range.clone()].fill(true);
            let is_whole = seen.iter().all(|&seen| seen);
            prop_assert_eq!(table.add(id, range), Ok(is_whole.then(|| frame(id))));
            if is_whole {
                seen.fill(false);
            }
        }
    }
}

#[test]
fn pieces_that_contradict_each_other_give_no_frame() {
    let mut table = Table::default();
    assert_eq!(table.add(1, 0..100), Ok(None));
    assert_eq!(table.add_bytes(1, 99, &[0; 101]), Err(DropReason::BadPiece));
    assert_eq!(table.add(1, 100..TOTAL), Ok(None));
}

#[test]
fn a_frame_with_too_many_gaps_is_given_up() {
    let mut table = Table::default();
    (0..32).for_each(|index| assert_eq!(table.add(1, 2 * index..2 * index + 1), Ok(None)));
    assert_eq!(table.add(1, 100..101), Err(DropReason::BadPiece));
    assert!(table.joiner.is_empty());
}

#[test]
fn frames_that_never_complete_make_way_for_those_that_do() {
    let mut table = Table::default();
    (0..1000).for_each(|id| assert_eq!(table.add(id, 0..100), Ok(None)));
    assert_eq!(table.abandoned, 1000 - 256);
    assert_eq!(table.add(999, 100..TOTAL), Ok(Some(frame(999))));
}

#[test]
fn a_piece_lies_within_its_frame() {
    let piece = Piece { kind: Kind::DATA, id: 7, offset: 8, total: 10 };
    let parses =
        |length| Extension::parse(&[&piece.to_bytes()[..], &vec![1; length]].concat()).is_some();
    assert_eq!([0, 1, 2, 3].map(parses), [false, true, true, false]);
    assert_eq!(Extension::parse(&[200]), Some(Extension::Unknown));
}
