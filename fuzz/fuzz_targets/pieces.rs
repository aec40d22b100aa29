//! Any payloads of type 7 are refused or joined, and a joined frame is made of its own pieces alone.

#![no_main]

use std::collections::HashMap;
use std::time::{Duration, Instant};

use aplasia::datapath::Joiner;
use aplasia::wire::NodeId;
use aplasia::wire::extension::{Extension, Piece};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut joiner, mut now, mut rest) = (Joiner::default(), Instant::now(), bytes);
    let mut offered = HashMap::<_, Vec<(usize, &[u8])>>::new();
    // Each payload comes behind its length, and a byte that picks its source and its time.
    while let [length, when, tail @ ..] = rest {
        let payload;
        (payload, rest) = tail.split_at(tail.len().min((*length).into()));
        now += Duration::from_millis(u64::from(when >> 1) * 10);
        while joiner.expire(now).is_some() {}
        let Some(Extension::Piece(piece, bytes)) = Extension::parse(payload) else { continue };
        assert_eq!([&piece.to_bytes()[..], bytes].concat(), payload);

        let Piece { kind, id, total, .. } = piece;
        let source = NodeId::new((when & 1).into());
        let own = offered.entry((source, kind, id, total)).or_default();
        // As a narrower path would split it again.
        for (piece, bytes) in piece.split(bytes, usize::from(*when).max(1)) {
            own.push((piece.offset.into(), bytes));
            let Ok(Some(frame)) = joiner.add(now, (0, source), (piece, bytes), drop) else {
                continue;
            };
            let mut explained = vec![false; total.into()];
            for &(offset, bytes) in own.iter().filter(|(at, bytes)| frame[*at..].starts_with(bytes))
            {
                explained[offset..][..bytes.len()].fill(true);
            }
            assert!(frame.len() == explained.len() && explained.iter().all(|&byte| byte));
        }
    }
});
