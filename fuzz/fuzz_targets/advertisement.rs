//! Any series of control frames leaves a router with loop-free paths and valid frames to send.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| aplasia::apl::fuzz::feed(bytes));
