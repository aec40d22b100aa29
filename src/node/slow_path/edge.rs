//! Keeping hosts reachable when a LAN's way into the fabric changes.

use log::Level;

use super::SlowPath;
use crate::datapath::{Location, Outgoing};
use crate::node::lan::Action;
use crate::wire::lan::{LanProbe, Vlan};
use crate::wire::{Header, HostAddress, Kind, Port};

/// How many remote hosts a LAN is told of at a takeover. It relearns the rest as they talk.
const MAX_RETAUGHT: usize = 2048;

impl SlowPath {
    pub(super) fn follow_lans(&mut self) {
        for action in std::mem::take(&mut self.lans.actions) {
            match action {
                Action::Probe(port, probe) => self.send_to_lan(port, probe.to_frame(Vlan::NONE)),
                Action::Claim(claim) => self.tell_edges(Kind::LAN_CLAIM, &claim.to_bytes()),
                Action::StandBy(port, winner) => {
                    let winner = self.name_of(winner);
                    self.log(
                        Level::Info,
                        port,
                        format!("standing by, as {winner} forwards for this LAN"),
                    );
                    self.abandon_hosts(port);
                }
                Action::TakeOver { port, token, from } => {
                    self.log(Level::Info, port, "now forwarding for this LAN");
                    // The hosts that we knew through that edge may be on this very LAN.
                    self.shared.hosts.forget(Location::Edge(from));
                    self.reteach(port, LanProbe::forwarding(token));
                }
            }
        }
        self.hosts_gone.sort_unstable();
        self.hosts_gone.dedup();
        self.hosts_gone.drain(..).for_each(|edge| self.shared.hosts.forget(Location::Edge(edge)));
    }

    /// Frames for the hosts of `port` are flooded from now on, and so find them anywhere.
    pub(super) fn abandon_hosts(&self, port: Port) {
        self.shared.hosts.forget(Location::Port(port));
        self.tell_edges(Kind::HOST_NEWS, &HostAddress::ALL_GONE.to_bytes());
    }

    /// The LAN's bridges still send frames for remote hosts to the edge that went away.
    fn reteach(&self, port: Port, probe: LanProbe) {
        let reachable =
            |location| matches!(location, Location::Edge(id) if self.publisher.is_edge(id));
        let remote = self.shared.hosts.entries().filter(|&(_, location, _)| reachable(location));
        remote.take(MAX_RETAUGHT).for_each(|(host, ..)| {
            self.send_to_lan(port, probe.to_frame_from(host, Vlan::customer(host.vlan())))
        });
    }

    fn send_to_lan(&self, port: Port, frame: Vec<u8>) {
        self.send(Outgoing { port, frame, sent_at: None });
    }

    fn tell_edges(&self, kind: Kind, payload: &[u8]) {
        for edge in self.publisher.destinations().filter(|destination| destination.is_edge) {
            let route = edge.primary_route();
            if let Ok(bytes) =
                Header::new(kind, self.shared.settings.id, edge.id).encode(route, payload)
            {
                self.send_to_fabric(route.first_port(), &bytes, None);
            }
        }
    }
}
