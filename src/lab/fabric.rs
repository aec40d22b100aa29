//! A whole fabric, built from a plan.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};

use super::cable::Cable;
use super::names::{labels, node_names};
use super::{
    Backend, Change, End, Host, Impairment, Layout, LinkState, Namespace, Node, NodeAction,
    PATIENCE, Plan, Progress, RelayReport, Rig, Site, check_interrupt, convergence, veth,
};
use crate::text::printable;
use crate::topology::Link;
use crate::wire::NodeId;

/// How long a change waits for the paths, which heavy loss may never let rest.
const SETTLING: Duration = Duration::from_secs(5);

/// A running fabric. Dropping it removes all of it.
pub struct Lab {
    pub(super) nodes: Vec<Node>,
    pub(super) layout: Layout,
    pub(super) cables: Vec<Cable>,
    is_framed: bool,
    switches: Vec<Namespace>,
    hosts: Vec<Vec<Namespace>>,
    rig: Rig,
}

impl Lab {
    /// Builds a throwaway lab whose nodes run `binary`, and waits until it has converged.
    pub fn up(binary: impl Into<PathBuf>, plan: &Plan) -> Result<Self> {
        let mut lab = Self::wire(Rig::new(binary)?, plan)?;
        lab.start(|_| {})?;
        Ok(lab)
    }

    /// Makes the namespaces, links and hosts, and starts no node.
    pub fn wire(rig: Rig, plan: &Plan) -> Result<Self> {
        plan.check()?;
        if plan.backend == Backend::Dpdk {
            rig.check_memif()?;
        }
        let ends = |link: &Link| link.ends().map(|end| End { node: end.node(), port: end.port() });
        let links = plan.topology.links().iter().map(ends).collect();
        let layout = Layout { backend: plan.backend, sites: Vec::new(), links };
        let mut lab = Self {
            nodes: Vec::new(),
            cables: layout.links.iter().copied().map(Cable::new).collect(),
            is_framed: plan.is_framed,
            layout,
            switches: Vec::new(),
            hosts: Vec::new(),
            rig,
        };
        let names =
            node_names(&plan.topology).into_iter().zip(labels(&plan.topology, &["localhost"]));
        for (node, (name, label)) in names.enumerate() {
            check_interrupt()?;
            lab.add_site(plan, node, name, label)?;
        }
        for (link, [a, b]) in lab.layout.links.clone().into_iter().enumerate() {
            check_interrupt()?;
            if let Some(&impairment) = plan.impairments.get(link) {
                lab.add_relay(link, impairment)?;
            } else if plan.backend == Backend::AfPacket {
                veth(&lab.layout.device(a)?, &lab.layout.device(b)?)?;
            }
        }
        Ok(lab)
    }

    /// Starts the nodes that are not running, and waits until the lab has converged.
    pub fn start(&mut self, mut report: impl FnMut(Progress)) -> Result<()> {
        let total = self.nodes.len();
        for (done, node) in self.nodes.iter_mut().enumerate() {
            check_interrupt()?;
            if node.pid().is_none() && self.layout.has_ports(done) {
                report(Progress { stage: "launching", done, total });
                node.spawn()?;
            }
        }
        report(Progress { stage: "starting", done: 0, total });
        self.converge_unhindered(report)
    }

    /// Waits until each running edge has a working path to every node that it can reach,
    /// and no path has changed for a moment.
    pub fn converge(&mut self) -> Result<()> {
        convergence::wait(self, PATIENCE, |_| {})
    }

    /// The same after a change, but it gives up sooner.
    pub(super) fn settle(&mut self) -> Result<()> {
        convergence::wait(self, SETTLING, |_| {})
    }

    /// Where its parts are.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Where its files are.
    pub fn directory(&self) -> &Path {
        self.rig.directory()
    }

    /// A node, to ask.
    pub fn node(&self, node: usize) -> &Node {
        &self.nodes[node]
    }

    /// A node, to stop or start.
    pub fn node_mut(&mut self, node: usize) -> &mut Node {
        &mut self.nodes[node]
    }

    /// The namespace of a node. Its devices are `port0`, `port1` and so on, and `host0`.
    pub fn switch(&self, node: usize) -> &Namespace {
        &self.switches[node]
    }

    /// The namespace of the first host on `edge`. Panics if that node is no edge.
    pub fn host(&self, edge: usize) -> &Namespace {
        self.hosts[edge].first().expect("only an edge has a host")
    }

    /// The addresses of the first host on `edge`. Panics if that node is no edge.
    pub fn address(&self, edge: usize) -> &Host {
        &self.layout.sites[edge].hosts.first().expect("only an edge has a host").0
    }

    /// Breaks or mends every link between two nodes.
    pub fn set_link(&mut self, a: usize, b: usize, state: LinkState) -> Result<()> {
        self.links_between(a, b)?.into_iter().try_for_each(|link| {
            self.cables[link].state = state;
            self.cables[link].enforce(&self.layout, &self.nodes, a)
        })
    }

    /// Changes the delay, rate or loss of every link between two nodes. Tells whether that took
    /// a new cable, on which the nodes have to meet again.
    pub fn impair(&mut self, a: usize, b: usize, change: Change) -> Result<bool> {
        let mut is_new = false;
        for link in self.links_between(a, b)? {
            let impairment = self.cables[link].impairment().with(change);
            if self.cables[link].relay.is_none() && impairment != Impairment::default() {
                self.add_relay(link, impairment)?;
                is_new = true;
            }
            self.cables[link].impair(impairment);
        }
        if is_new {
            // A DPDK port that is exchanged in a running node would get another number.
            let restarts = self.layout.backend == Backend::Dpdk;
            [a, b].into_iter().try_for_each(|node| {
                match restarts && self.nodes[node].pid().is_some() {
                    true => self.control(node, NodeAction::Restart),
                    false => self.keep_links_broken(node),
                }
            })?;
        }
        Ok(is_new)
    }

    /// Ends a node, or starts it and waits until it answers. Its links stay as they were set.
    pub fn control(&mut self, index: usize, action: NodeAction) -> Result<()> {
        let (node, name) = (&mut self.nodes[index], &self.layout.sites[index].name);
        ensure!(self.layout.has_ports(index), "node {name} has neither a link nor a host");
        match action {
            NodeAction::Stop => return node.stop().map(drop),
            NodeAction::Kill => return node.kill(),
            NodeAction::Restart if node.pid().is_some() => drop(node.stop()?),
            NodeAction::Restart | NodeAction::Start => {}
        }
        node.start()?;
        self.keep_links_broken(index)
    }

    /// For each link, its relay if it has one.
    pub fn relays(&self) -> Vec<Option<RelayReport>> {
        self.cables.iter().map(|cable| Some(cable.relay.as_ref()?.report())).collect()
    }

    /// Collects the nodes that have ended, so that none lingers as a zombie.
    pub(super) fn reap(&mut self) {
        for node in &mut self.nodes {
            let _ = node.try_wait();
        }
    }

    /// Converges with the links' delays, and only then gives them their rates and losses.
    fn converge_unhindered(&mut self, report: impl FnMut(Progress)) -> Result<()> {
        let planned: Vec<_> = self.cables.iter().map(Cable::impairment).collect();
        self.cables.iter().for_each(|cable| cable.impair(cable.impairment().delay_alone()));
        let outcome = convergence::wait(self, PATIENCE, report);
        self.cables.iter().zip(planned).for_each(|(cable, impairment)| cable.impair(impairment));
        outcome
    }

    fn links_between(&self, a: usize, b: usize) -> Result<Vec<usize>> {
        let links = self.layout.links_between(a, b);
        let [a, b] = [a, b].map(|node| &self.layout.sites[node].name);
        ensure!(!links.is_empty(), "no link joins {a} and {b}");
        Ok(links.into_iter().map(|(link, _)| link).collect())
    }

    /// A new device, like a DPDK node that has just started, knows of no fault.
    fn keep_links_broken(&self, node: usize) -> Result<()> {
        let own = self.cables.iter().filter(|cable| cable.ends.iter().any(|end| end.node == node));
        own.filter(|cable| cable.state != LinkState::Up)
            .try_for_each(|cable| cable.enforce(&self.layout, &self.nodes, cable.ends[0].node))
    }

    fn add_relay(&mut self, link: usize, impairment: Impairment) -> Result<()> {
        let flags = |lab: &Self| [0, 1].map(|side| format!("--port={}", lab.port_spec(link, side)));
        let before = flags(self);
        self.cables[link].add_relay(&self.layout, impairment, link as u64)?;
        for ((old, new), end) in before.iter().zip(flags(self)).zip(self.cables[link].ends) {
            self.nodes[end.node].replace_argument(&self.switches[end.node], old, &new)?;
        }
        Ok(())
    }

    fn add_site(&mut self, plan: &Plan, index: usize, name: String, label: String) -> Result<()> {
        let (map_name, id) = (plan.topology.name(index).to_owned(), NodeId::new(index as u64 + 1));
        if name != map_name {
            log::info!("{} runs as {}", printable(&map_name), printable(&name));
        }
        let switch = Namespace::silent()?;
        let mut arguments = vec![format!("--id={id}")];
        arguments.extend(self.port_specs(index).map(|spec| format!("--port={spec}")));
        arguments.extend(plan.costs_of(index).map(|cost| format!("--cost={cost}")));
        arguments.extend(plan.mtu.map(|mtu| format!("--mtu={mtu}")));
        let (mut hosts, mut host_namespaces) = (Vec::new(), Vec::new());
        for (nth, host) in plan.hosts_of(index, &label).into_iter().enumerate() {
            let namespace = host.attach(&switch, &Host::port(nth), plan.mtu)?;
            arguments.push(format!("--host-port={}", Host::port(nth)));
            hosts.push((host, namespace.path()));
            host_namespaces.push(namespace);
        }
        let mut node = self.rig.node(&switch, &name, arguments.iter().chain(&plan.flags[index]))?;
        let (namespace, face) = (switch.path(), plan.has_faces.then(|| node.add_face()));
        let (control, log) = (node.control().to_owned(), node.log_path().to_owned());
        self.layout.sites.push(Site {
            name,
            map_name,
            label,
            id,
            control,
            log,
            namespace,
            hosts,
            face,
        });
        self.nodes.push(node);
        self.switches.push(switch);
        self.hosts.push(host_namespaces);
        Ok(())
    }

    fn port_specs(&self, node: usize) -> impl Iterator<Item = String> {
        let ends = self.layout.links.iter().flatten().enumerate();
        let own = ends.filter(move |(_, end)| end.node == node);
        own.map(|(nth, _)| self.port_spec(nth / 2, nth % 2))
    }

    fn port_spec(&self, link: usize, side: usize) -> String {
        let Cable { ends, relay, .. } = &self.cables[link];
        let (port, device) = (ends[side].port, ends[side].device_name());
        let framing = if self.is_framed { ",framing=udp" } else { "" };
        match (self.layout.backend, relay) {
            (Backend::AfPacket, _) => device,
            (Backend::Dpdk, None) => self.rig.memif(port.into(), link, side == 0) + framing,
            (Backend::Dpdk, Some(_)) => format!("dpdk:net_af_packet{port},iface={device}{framing}"),
        }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        // Closing a packet socket takes the kernel a while, so let the nodes end side by side.
        for node in &self.nodes {
            let _ = node.ask_to_end();
        }
    }
}
