//! Text that users give and get: their files, their numbers, and names shown safely.

pub mod cells;
pub mod decode;
pub mod grouping;
pub mod lines;
mod printable;
pub mod quantity;
pub mod save;

pub use printable::{printable, shorten};
