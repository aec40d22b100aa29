//! The switch beside its peers, on the same rigs.

fn main() {}
