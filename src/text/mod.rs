//! Text that comes from outside: decoding files, and showing names safely.

pub mod decode;
mod printable;

pub use printable::printable;
