//! The burst loop that moves frames.
//!
//! A [`Worker`] polls its receive queues, decides each frame's fate, and flushes a batch to
//! each port. `train` and `transit` decide the common case; `fabric`, `edge` and `recovery` the rest.
//! No frame that is forwarded costs an allocation, a lock, a log call or a clock read.

mod capture;
mod edge;
mod fabric;
mod forwarder;
mod hosts;
mod idle;
mod lane;
mod recovery;
mod settings;
mod shared;
mod snapshot;
#[cfg(test)]
mod tests;
mod train;
mod transit;
mod worker;

pub use capture::{Captured, Tap};
pub use hosts::{HostTable, Location};
pub use idle::Idle;
pub use settings::Settings;
pub use shared::{Outgoing, PortCounters, Punt, Shared, WorkerCounters};
pub use snapshot::{Destination, Link, Path, PortState, Snapshot};
pub use worker::{Queues, Worker};
