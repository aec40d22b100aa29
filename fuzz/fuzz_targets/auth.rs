//! Any key file gives a bounded set of keys, and no frame passes if it is forged or not new.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| aplasia::auth::fuzz::feed(bytes));
