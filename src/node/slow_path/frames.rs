//! The slow path's own frames, on their way to a worker.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::SlowPath;
use crate::counters::DropReason;
use crate::datapath::Outgoing;
use crate::node::auth;
use crate::wire::{ETHERTYPE, MacAddr, Port, envelope, ethernet};

/// Where a worker notes when it took a frame.
pub type Stamp = Arc<OnceLock<Instant>>;

impl SlowPath {
    /// What a control frame adds to its body.
    pub fn control_overhead(&self) -> usize {
        envelope::BYTES + self.key.as_ref().map_or(0, |_| auth::TAG)
    }

    /// Signs and sends a frame for the next node's slow path.
    pub fn send_control(&self, port: Port, mut bytes: Vec<u8>, sent_at: Option<Stamp>) {
        if let Some(key) = &self.key {
            key.sign(&mut bytes);
        }
        self.send_to_fabric(port, &bytes, sent_at);
    }

    /// Control frames stay broadcast, so that they reach a new neighbour too.
    /// The worker readdresses routed ones.
    pub fn send_to_fabric(&self, port: Port, bytes: &[u8], sent_at: Option<Stamp>) {
        let header =
            ethernet::header(MacAddr::BROADCAST, self.ports[usize::from(port)].mac, ETHERTYPE);
        self.send(Outgoing { port, frame: [&header, bytes].concat(), sent_at });
    }

    pub(super) fn send(&self, frame: Outgoing) {
        let port = usize::from(frame.port);
        if !self.shared.send(frame) {
            self.ports[port].drops.add(DropReason::TxFull, 1);
        }
    }
}
