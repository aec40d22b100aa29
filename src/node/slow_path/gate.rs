//! The way of control frames in and out: past the keys, and past a look at how the port is cabled.

use std::time::Duration;

use super::symptoms::Symptom;
use super::table::PortTable;
use crate::auth::{self, Authenticator, Keys, Refusal};
use crate::counters::DropReason;
use crate::datapath::Stamp;
use crate::wire::control::{Capabilities, Frame};
use crate::wire::{Kind, NodeId, Port, envelope, ethernet, field};

pub struct Gate {
    id: NodeId,
    /// What a full host frame takes on the shortest route.
    least_mtu: usize,
    authenticator: Authenticator,
}

impl Gate {
    pub fn new(id: NodeId, host_mtu: usize, keys: Option<Keys>) -> Self {
        let least_mtu = host_mtu + ethernet::HEADER + field::ROUTE + 1;
        Self { id, least_mtu, authenticator: Authenticator::new(keys, rand::random()) }
    }

    pub fn set_keys(&mut self, now: Duration, ports: &PortTable, keys: Option<Keys>) {
        self.authenticator.set_keys(now, keys);
        self.send_own(ports);
    }

    pub fn remove_port(&mut self, port: Port) {
        self.authenticator.remove_port(port);
    }

    /// What a control frame adds to its body.
    pub fn overhead(&self) -> usize {
        envelope::BYTES + self.authenticator.overhead()
    }

    /// Signs and sends a frame for the next node's slow path.
    pub fn send(
        &mut self,
        now: Duration,
        ports: &PortTable,
        port: Port,
        bytes: Vec<u8>,
        sent_at: Option<Stamp>,
    ) {
        for sealed in self.authenticator.seal(now, port, bytes) {
            ports.send_to_fabric(port, &sealed, sent_at.clone());
        }
    }

    fn send_own(&mut self, ports: &PortTable) {
        while let Some((port, sealed)) = self.authenticator.poll_transmit() {
            ports.send_to_fabric(port, &sealed, None);
        }
    }

    /// Whether the frame is to be read. One that only sets the link's protection up is not.
    pub fn admit(
        &mut self,
        now: Duration,
        ports: &mut PortTable,
        port: Port,
        bytes: &[u8],
    ) -> Result<bool, DropReason> {
        let checked = self.authenticator.check(now, port, bytes);
        self.send_own(ports);
        if bytes.first() == Some(&Kind::HELLO.first_byte())
            && let (Ok(Frame::Hello(hello)), Some(record)) =
                (Frame::parse(bytes), ports.get_mut(port))
        {
            let is_narrow =
                record.device_mtu().is_some_and(|mtu| usize::from(mtu) < self.least_mtu);
            let symptoms = &mut record.symptoms;
            if checked == Err(Refusal::NoValidTag) {
                symptoms.note(now, Symptom::OtherKey, &hello);
            } else if hello.sender.id == self.id {
                symptoms.note(now, Symptom::OwnNode, &hello);
            } else if self.authenticator.overhead() == 0 && auth::bears_tag(bytes) {
                symptoms.note(now, Symptom::Keyed, &hello);
            } else {
                symptoms.note_sender(now, &hello);
                if is_narrow && !hello.capabilities.has(Capabilities::MTU_PROBES) {
                    symptoms.note(now, Symptom::Unmeasured, &hello);
                }
            }
        }
        match checked {
            Ok(()) => Ok(true),
            Err(Refusal::Handshake) => Ok(false),
            Err(Refusal::NoValidTag) => Err(DropReason::Unauthenticated),
            Err(Refusal::Replayed) => Err(DropReason::Replayed),
        }
    }
}
