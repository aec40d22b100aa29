//! Any bytes are refused, or make a frame that crosses its route with header and payload intact.

#![no_main]

use aplasia::wire::{Port, RoutedFrame};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&input, frame)) = bytes.split_first_chunk() else { return };
    // With variable-size ports, CH may point into a slot, which a transit node does not check.
    let slots_are_bytes = frame.get(1).is_some_and(|flags| flags & 1 == 0);
    let Ok(mut frame) = RoutedFrame::parse(frame.to_vec()) else { return };
    let input = Port::from_be_bytes(input);
    let before = (frame.header(), frame.checksum_is_valid(), frame.payload().to_vec());
    let mut hops = 0;
    while frame.advance(input).is_ok() {
        hops += 1;
        assert!(hops < 255);
    }
    assert_eq!(before, (frame.header(), frame.checksum_is_valid(), frame.payload().to_vec()));

    let Ok(way_back) = frame.way_back(input) else { return };
    let retraced = if slots_are_bytes { hops + 1 } else { 1 };
    assert!(way_back.ports().take(retraced).all(|port| port == input));
    let reply = frame.header().encode(&way_back, frame.payload()).unwrap();
    let reply = RoutedFrame::parse(reply).unwrap();
    assert!(reply.checksum_is_valid());
    assert_eq!((reply.header(), reply.payload()), (frame.header(), frame.payload()));
});
