//! Any virtio-net header and frame are refused, finished, or cut into segments that can be merged.

#![no_main]

use aplasia::io::offload::{Offload, Segments, merge};

const MOST_SEGMENTS: usize = 64;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((offload, frame)) = Offload::split(bytes) else { return };
    let _ = offload.finish_checksum(&mut frame.to_vec());
    // Merging meets whatever the fabric delivers, and not only segments that were cut here.
    let (first, second) = frame.split_at(frame.len() / 2);
    assert!((1..=2).contains(&merge([first, second].into_iter()).frames));

    let Some(mut cutter) = Segments::new(offload, frame) else { return };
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
});
