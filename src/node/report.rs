//! Gathering what a node tells about itself.

use anyhow::Result;
use foldhash::HashMap;

use super::Handle;
use super::slow_path::SlowPath;
use crate::apl;
use crate::control::{
    Counts, DestinationReport, HostReport, NeighborReport, NodeReport, PathReport, PoolReport,
    PortReport, QueueReport, Status, WorkerReport,
};
use crate::counters::Counter;
use crate::datapath::{Link, Location, WorkerCounters};
use crate::wire::{NodeId, Port};

fn add<'a>(counts: &mut Counts, more: impl IntoIterator<Item = (&'a str, u64)>) {
    for (name, count) in more.into_iter().filter(|&(_, count)| count > 0) {
        *counts.entry(name.to_owned()).or_default() += count;
    }
}

impl Handle {
    pub fn status(&self) -> Result<Status> {
        // What takes system calls or locks is done here, and not on the slow path.
        let (size, in_use) = (self.buffers)();
        let (config, backend) = (self.config.clone(), self.backend);
        let mut status = self.ask(move |slow_path| Status {
            node: slow_path.node_report(&config, backend, PoolReport { size, in_use }),
            ports: (0..slow_path.ports.len()).map(|port| slow_path.port_report(port)).collect(),
            neighbors: slow_path.neighbor_reports(),
        })?;
        for (port, device) in
            status.ports.iter_mut().zip(self.devices.upgrade().as_deref().unwrap_or(&[]))
        {
            add(
                &mut port.drops,
                device.drops().into_iter().map(|(reason, count)| (reason.name(), count)),
            );
        }
        Ok(status)
    }

    pub fn paths(&self) -> Result<Vec<DestinationReport>> {
        let mut reports: Vec<_> = self.ask(|slow_path| {
            slow_path.router.destinations().map(|to| slow_path.destination_report(to)).collect()
        })?;
        reports.sort_by(|a: &DestinationReport, b| (&a.name, a.id).cmp(&(&b.name, b.id)));
        Ok(reports)
    }

    pub fn hosts(&self) -> Result<Vec<HostReport>> {
        let names: HashMap<NodeId, String> = self.ask(|slow_path| {
            slow_path
                .router
                .destinations()
                .map(|to| (to.id(), slow_path.name_of(to.id())))
                .collect()
        })?;
        let mut entries: Vec<_> = self.shared.hosts.entries().collect();
        entries.sort_by_key(|&(host, ..)| host);
        let reports = entries.into_iter().map(|(host, location, age_s)| {
            let (port, node) = match location {
                Location::Port(port) => (Some(port), None),
                Location::Edge(id) => {
                    (None, Some(names.get(&id).cloned().unwrap_or(id.to_string())))
                }
            };
            HostReport { mac: host.mac().to_string(), vlan: host.vlan(), port, node, age_s }
        });
        Ok(reports.collect())
    }
}

impl SlowPath {
    fn node_report(&self, config: &super::Config, backend: &str, pool: PoolReport) -> NodeReport {
        let (routing, workers) = (self.router.counters(), &self.shared.counters);
        let total =
            |pick: fn(&WorkerCounters) -> &Counter| workers.iter().map(|one| pick(one).get()).sum();
        let mut limits_hit = Counts::new();
        add(&mut limits_hit, routing.bounds().map(|(bound, hits)| (bound.name(), hits)));
        let own_limits = [
            ("hosts", total(|worker| &worker.hosts_refused)),
            ("capture_queue", total(|worker| &worker.captures_missed)),
            ("lan_rivals", self.lans.ignored_probes),
            ("log_lines", self.journal.suppressed),
        ];
        add(&mut limits_hit, own_limits);
        let role = match (config.routing.edge, config.routing.cache) {
            (true, _) => "edge",
            (false, true) => "cache",
            (false, false) => "core",
        };
        let worker = |index: usize| WorkerReport {
            core: config.cores.get(index).copied(),
            busy_s: workers[index].busy_ns.get() as f64 / 1e9,
        };
        NodeReport {
            id: config.routing.id,
            name: config.routing.name.clone(),
            pid: std::process::id(),
            role: role.to_owned(),
            backend: backend.to_owned(),
            idle: config.idle.name().to_owned(),
            uptime_s: self.shared.started.elapsed().as_secs_f64(),
            destinations: self.router.destinations().count(),
            hosts: self.shared.hosts.count(),
            duplicate_ids: self.router.duplicate_ids().collect(),
            path_changes: routing.path_changes,
            failovers: routing.failovers,
            returned_frames: total(|worker| &worker.returned),
            rerouted_frames: total(|worker| &worker.rerouted),
            limits_hit,
            pool,
            workers: (0..workers.len()).map(worker).collect(),
        }
    }

    fn port_report(&self, port: usize) -> PortReport {
        let (mut drops, mut queues) = (Counts::new(), Vec::new());
        add(&mut drops, self.ports[port].drops.by_name());
        for (worker, counters) in
            self.shared.counters.iter().map(|one| &one.ports[port]).enumerate()
        {
            add(&mut drops, counters.drops.by_name());
            let (rx_frames, tx_frames) = (counters.rx_frames.get(), counters.tx_frames.get());
            queues.push(QueueReport { worker, rx_frames, tx_frames });
        }
        let state = match self.link(port as Port) {
            Link::Up => "up",
            Link::Down => "down",
            Link::Dead => "dead",
            Link::Standby => "standby",
        };
        PortReport {
            port: port as Port,
            name: self.ports[port].name.clone(),
            role: if port < self.shared.settings.fabric_ports { "fabric" } else { "host" }
                .to_owned(),
            state: state.to_owned(),
            rx_frames: queues.iter().map(|queue| queue.rx_frames).sum(),
            tx_frames: queues.iter().map(|queue| queue.tx_frames).sum(),
            drops,
            queues,
        }
    }

    fn neighbor_reports(&self) -> Vec<NeighborReport> {
        let report = |port| {
            let neighbor = self.router.neighbor(port)?;
            let (id, name) = (neighbor.id(), neighbor.name().to_owned());
            let duplicate_id = self.is_duplicate(id);
            Some(NeighborReport {
                port,
                id,
                name,
                remote_port: neighbor.remote_port(),
                duplicate_id,
            })
        };
        (0..self.shared.settings.fabric_ports as Port).filter_map(report).collect()
    }

    fn destination_report(&self, destination: apl::Destination<'_>) -> DestinationReport {
        let id = destination.id();
        let mut paths = destination.paths().iter().map(|path| {
            let nodes = path.hops().iter().map(|hop| hop.node()).chain([id]);
            PathReport {
                nodes: nodes.map(|node| self.name_of(node)).collect(),
                ports: path.hops().iter().map(|hop| hop.output()).collect(),
            }
        });
        DestinationReport {
            id,
            name: self.name_of(id),
            edge: destination.is_edge(),
            duplicate_id: self.is_duplicate(id),
            primary: paths.next(),
            secondary: paths.next(),
            further: paths.collect(),
        }
    }

    fn is_duplicate(&self, id: NodeId) -> bool {
        self.router.duplicate_ids().any(|duplicate| duplicate == id)
    }
}
