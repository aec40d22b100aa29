//! Traffic between hosts, through their own kernels' stacks.

mod stream;
mod transfer;

pub use stream::{Stream, StreamReport};
pub use transfer::{Transfer, TransferReport};
