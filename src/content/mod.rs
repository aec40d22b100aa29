//! Fetching content by name from stores inside the network, as a state machine without I/O.
//!
//! A [`Forwarder`] takes the time and packets. It gives packets to send, and the time at which it
//! next wants to run. It is generic over the [`Name`], so that a simulator can run it on integers.
//! `docs/content.md` explains the strategies.

mod config;
mod course;
mod decision;
mod estimator;
mod fabric;
mod forwarder;
mod homes;
pub mod live;
mod medium;
mod name;
mod packet;
mod pending;
mod placement;
mod planner;
mod policy;
mod prefixes;
mod recency;
mod search;
mod store;
#[cfg(test)]
mod tests;

pub use config::{Capacity, Config, Counters};
pub use course::{Course, Errand, Journey, Rank, Trail};
pub use fabric::{Fabric, Nearby, Path, Route};
pub use forwarder::Forwarder;
pub use homes::Homes;
pub use medium::Medium;
pub use name::{Name, mix};
pub use packet::{Data, Face, Interest, LocalFace, Outbox, Packet, Reason};
pub use placement::{Demand, Placement};
pub use policy::{Decision, Multipath, Replacement, Strategy};

/// The only source of chance. It is seeded.
type Rng = rand_pcg::Pcg32;

/// Names come from anyone, so tables hash them under the node's seed.
type Hasher = foldhash::fast::FixedState;

type Map<K, V> = std::collections::HashMap<K, V, Hasher>;
