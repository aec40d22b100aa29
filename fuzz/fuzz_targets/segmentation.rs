//! Any virtio-net header and frame are refused, finished, or cut into segments that can be
//! merged, and cut again to fit a narrow path.

#![no_main]

use aplasia::io::offload::{Offload, Segments, merge};

const MOST_SEGMENTS: usize = 64;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((offload, frame)) = Offload::split(bytes) else { return };
    // Cutting ignores the header's `hdr_len`, which is thus free to be the path's limit.
    let longest = u16::from_le_bytes([bytes[2], bytes[3]]).into();
    let _ = offload.finish_checksum(&mut frame.to_vec());
    // Merging meets whatever the fabric delivers, and not only segments that were cut here.
    let (first, second) = frame.split_at(frame.len() / 2);
    assert!((1..=2).contains(&merge([first, second].into_iter()).frames));
    fit(frame, longest);

    let Some(cutter) = Segments::new(offload, frame) else { return };
    // Chance seldom makes the right checksums that fitting asks for, but cutting does.
    fit(&cut(cutter, frame)[0], longest);
});

fn fit(frame: &[u8], longest: usize) {
    let Some(cutter) = Segments::to_fit(frame, longest) else { return };
    for segment in cut(cutter, frame) {
        assert!(segment.len() <= longest);
        let again = Segments::to_fit(&segment, longest).expect("a segment is intact");
        assert_eq!(again.next_size(), Some(segment.len()));
    }
}

fn cut(mut cutter: Segments, frame: &[u8]) -> Vec<Vec<u8>> {
    let mut segments = Vec::new();
    while let Some(size) = cutter.next_size().filter(|_| segments.len() < MOST_SEGMENTS) {
        assert!(size <= frame.len());
        let mut segment = vec![0; size];
        cutter.write_next(frame, &mut segment);
        segments.push(segment);
    }
    let merged = merge(segments.iter().map(Vec::as_slice));
    assert!((1..=segments.len()).contains(&merged.frames));
    assert!(segments[..merged.frames].iter().all(|segment| merged.skip <= segment.len()));
    segments
}
