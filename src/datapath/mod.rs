//! The burst loop that moves frames.
//!
//! A [`Worker`] polls its receive queues, decides each frame's fate, and flushes a batch to
//! each port. `transit`, `departure` and `arrival` decide the common cases; `fabric`, `edge`,
//! `fitting`, `bundles` and `recovery` the rest. Under overload, `backlog` and `shedding` pick
//! what is lost. `content` carries the content thread's messages. `relief` spares an idle node
//! its wake-ups.
//!
//! No frame in transit costs an allocation, a lock, a log call or a clock read.

mod arrival;
mod backlog;
mod bundles;
mod content;
mod departure;
mod destination;
mod edge;
mod fabric;
mod fitting;
mod forwarder;
mod hosts;
mod idle;
mod input;
mod joining;
mod lane;
mod mirror;
mod passing;
mod permit;
mod punt;
mod recovery;
mod relief;
mod settings;
mod shared;
mod shedding;
mod snapshot;
#[cfg(test)]
mod tests;
mod throttle;
mod transit;
mod waiting;
mod worker;

pub use content::{ContentQueues, Parcel};
pub use destination::{Destination, Destinations, Path};
pub use hosts::{HostTable, Location};
pub use idle::Idle;
pub use joining::Joiner;
pub use mirror::{Captured, Mirror};
pub use permit::Permit;
pub use punt::Punt;
pub use relief::Duty;
pub use settings::Settings;
pub use shared::{Outgoing, Shared, Stamp, WorkerCounters};
pub use snapshot::{EtherFace, PortCounters, PortView, Snapshot, Tallies};
pub use worker::{Handover, Queues, Worker};
