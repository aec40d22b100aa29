//! The cost of handling one advertisement.

fn main() {}
