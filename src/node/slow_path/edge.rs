//! Keeping hosts reachable as LANs' ways into the fabric change, and as other edges come and go.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use log::Level;

use super::journal::Journal;
use super::publish::{Publisher, name_of};
use super::table::PortTable;
use crate::apl::Router;
use crate::datapath::{Destination, Location, Permit, Shared};
use crate::lan::{Action, Duty, Lans};
use crate::port::Role;
use crate::wire::lan::LanProbe;
use crate::wire::{Header, HostAddress, Kind, NodeId, Port};

/// How many remote hosts a LAN is told of at a takeover, and how many local ones the edges that
/// come back are. They relearn the rest as those talk.
const MAX_RETAUGHT: usize = 2048;
/// How long an edge may have been out of reach before that showed.
const UNNOTICED: Duration = Duration::from_secs(2);
/// How many edges are remembered as being out of reach.
const MAX_LOST: usize = 4096;

pub struct Edge {
    pub lans: Lans,
    shared: Arc<Shared>,
    /// What the election has asked for, and is done once the workers know the ports' states.
    actions: Vec<Action>,
    /// The places whose hosts are to be forgotten at the end of this turn.
    gone: HashSet<Location>,
    /// The edges that are out of reach, and since when.
    lost: HashMap<NodeId, Duration>,
    /// Those that came back in this turn, each with the seconds for which it may have missed news.
    returned: Vec<(NodeId, u32)>,
}

impl Edge {
    pub fn new(lans: Lans, shared: Arc<Shared>) -> Self {
        let (gone, lost) = Default::default();
        Self { lans, shared, actions: Vec::new(), gone, lost, returned: Vec::new() }
    }

    /// Frames for its hosts are flooded from now on, and so find them anywhere.
    pub fn forget(&mut self, location: Location) {
        self.gone.insert(location);
    }

    /// While an edge is out of reach, news of hosts that leave it or join it is missed.
    pub fn lose(&mut self, now: Duration, id: NodeId) {
        self.lans.edge_lost(now, id);
        self.forget(Location::Edge(id));
        if self.lost.len() == MAX_LOST {
            self.lost.clear();
        }
        self.lost.insert(id, now);
    }

    pub fn find(&mut self, now: Duration, id: NodeId) {
        self.lans.edge_found(now, id);
        let missed = self.lost.remove(&id).map(|since| (now - since + UNNOTICED).as_secs() as u32);
        self.returned.extend(missed.map(|seconds| (id, seconds)));
    }

    /// Runs the election's timers, and gives each host port the permit that it is due.
    pub fn elect(&mut self, now: Duration, ports: &mut PortTable) {
        self.lans.note_running(self.shared.served_at(now));
        self.lans.advance(now);
        for record in ports.in_use_mut().filter(|record| record.role == Role::Host) {
            let Duty::Forwarding { term, until } = self.lans.duty(record.number) else {
                record.term = None;
                continue;
            };
            record.term.take_if(|(held, _)| *held != term);
            record
                .term
                .get_or_insert_with(|| (term, Permit::new(self.shared.started)))
                .1
                .renew(until);
        }
        while let Some(action) = self.lans.poll_action() {
            match action {
                Action::Clear(port, vlan) => {
                    if let Some((_, permit)) = ports.get_mut(port).and_then(|it| it.term.as_mut()) {
                        permit.cover(vlan);
                    }
                }
                other => self.actions.push(other),
            }
        }
    }

    /// Sends what is due, and brings the host table up to date.
    pub fn act(
        &mut self,
        ports: &PortTable,
        paths: &Publisher,
        router: &Router,
        log: &mut Journal,
    ) {
        let mut takeovers = Vec::new();
        for action in std::mem::take(&mut self.actions) {
            match action {
                Action::Probe(port, vlan, probe) => ports.send(port, probe.to_frame(vlan), None),
                Action::Claim(claim) => {
                    self.tell_edges(Kind::LAN_CLAIM, &claim.to_bytes(), ports, paths)
                }
                Action::StandBy(port, winner) => {
                    let winner = name_of(router, winner);
                    let message = format!("standing by, as {winner} forwards for this LAN");
                    log.write_of(Level::Info, ports.get(port), message);
                    self.forget(Location::Port(port));
                }
                Action::TakeOver { port, token, from } => {
                    log.write_of(Level::Info, ports.get(port), "now forwarding for this LAN");
                    // The hosts that we knew through that edge may be on this very LAN.
                    self.forget(Location::Edge(from));
                    takeovers.push((port, LanProbe::forwarding(token)));
                }
                // `elect` has taken these.
                Action::Clear(..) => {}
            }
        }
        if self.gone.iter().any(|location| matches!(location, Location::Port(_))) {
            self.tell_edges(Kind::HOST_NEWS, &HostAddress::ALL_GONE.to_bytes(), ports, paths);
        }
        if !self.gone.is_empty() {
            self.shared.hosts.forget(|location| self.gone.contains(&location));
            self.gone.clear();
        }
        self.catch_up(ports, paths);
        takeovers.into_iter().for_each(|(port, probe)| self.reteach(port, probe, ports, paths));
    }

    /// An edge that was out of reach may still believe that hosts which moved here are its own.
    fn catch_up(&mut self, ports: &PortTable, paths: &Publisher) {
        let returned = std::mem::take(&mut self.returned);
        let Some(longest) = returned.iter().map(|&(_, seconds)| seconds).max() else { return };
        let news = self.shared.hosts.local_arrivals(longest).flat_map(|(host, age)| {
            let missed = returned.iter().filter(move |&&(_, seconds)| age <= seconds);
            missed.filter_map(move |&(id, _)| Some((paths.get(id)?, host)))
        });
        for (edge, host) in news.take(MAX_RETAUGHT) {
            self.tell(edge, Kind::HOST_NEWS, &host.to_bytes(), ports);
        }
    }

    /// The LAN's bridges still send frames for remote hosts to the edge that went away.
    fn reteach(&self, port: Port, probe: LanProbe, ports: &PortTable, paths: &Publisher) {
        let reachable = |location| matches!(location, Location::Edge(id) if paths.is_edge(id));
        let remote = self.shared.hosts.entries().filter(|&(_, location, _)| reachable(location));
        for (host, ..) in remote.take(MAX_RETAUGHT) {
            ports.send(port, probe.to_frame_from(host, self.lans.tag_of(port, host.vlan())), None);
        }
    }

    fn tell_edges(&self, kind: Kind, payload: &[u8], ports: &PortTable, paths: &Publisher) {
        let edges = paths.destinations().filter(|destination| destination.is_edge);
        edges.for_each(|edge| self.tell(edge, kind, payload, ports));
    }

    fn tell(&self, edge: &Destination, kind: Kind, payload: &[u8], ports: &PortTable) {
        let (header, route) =
            (Header::new(kind, self.shared.settings.id, edge.id), edge.primary_route());
        if let Ok(bytes) = header.encode(route, payload) {
            ports.send_to_fabric(route.first_port(), &bytes, None);
        }
    }
}
