//! Ports that come and go, and costs and MTUs that change, under running routers.
//!
//! The map's own numbers name the cables' sockets. A socket is the port of the same number, with
//! the map's cost, until it is set up otherwise. That outlasts a restart.

use super::{Fault, Network};
use crate::wire::Port;

/// How a node uses one of its sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortSetup {
    /// `None` while the router has no port there. The other end keeps its carrier.
    pub number: Option<Port>,
    /// The cost that this end gives the link.
    pub cost: u16,
    /// The most that this end sends or takes, which its router is told.
    pub device_mtu: Option<u16>,
}

impl Network<'_> {
    /// How `node` uses `socket`.
    pub fn setup(&self, node: usize, socket: Port) -> PortSetup {
        self.setups.get(&(node, socket)).copied().unwrap_or_else(|| {
            let link = self.topology.ports(node)[usize::from(socket)].link();
            let cost = self.topology.links()[link].cost() as u16;
            PortSetup { number: Some(socket), cost, device_mtu: None }
        })
    }

    /// Changes how `node` uses `socket`. Another number makes it another port.
    pub fn set_up(&mut self, node: usize, socket: Port, adjust: impl FnOnce(&mut PortSetup)) {
        let former = self.setup(node, socket);
        let mut setup = former;
        adjust(&mut setup);
        if let Some(port) = former.number.filter(|_| setup.number != former.number) {
            self.call(node, |router, now| router.remove_port(now, port));
        }
        self.setups.insert((node, socket), setup);
        self.tell_router(node, socket);
    }

    /// Limits what crosses a link, in the direction away from each of its ends. No router is told.
    pub fn set_cable_mtu(&mut self, link: usize, mtus: [u16; 2]) {
        for (end, mtu) in self.topology.links()[link].ends().into_iter().zip(mtus) {
            self.cable_mtus.insert((end.node(), end.port()), mtu);
        }
    }

    /// The largest frame that crosses a link both ways.
    pub fn true_mtu(&self, link: usize) -> u16 {
        let limits = self.topology.links()[link].ends().map(|end| {
            let (node, socket) = (end.node(), end.port());
            self.device_mtu(node, socket).min(self.cable_mtu(node, socket))
        });
        limits[0].min(limits[1])
    }

    /// The socket that is `port` of `node`.
    pub fn socket_of(&self, node: usize, port: Port) -> Option<Port> {
        let mut setups = self.setups.range((node, 0)..=(node, Port::MAX));
        let is_as_mapped = || {
            usize::from(port) < self.topology.ports(node).len()
                && !self.setups.contains_key(&(node, port))
        };
        let moved = setups.find(|(_, setup)| setup.number == Some(port));
        moved.map(|(&(_, socket), _)| socket).or_else(|| is_as_mapped().then_some(port))
    }

    /// The port that is `socket` of `node`.
    pub fn port_of(&self, node: usize, socket: Port) -> Option<Port> {
        self.setups.get(&(node, socket)).map_or(Some(socket), |setup| setup.number)
    }

    /// The larger of the costs that a link's ends give it, if either has been set up.
    pub(in crate::sim) fn cost_as_set_up(&self, link: usize) -> Option<u32> {
        let ends = self.topology.links()[link].ends().map(|end| (end.node(), end.port()));
        let costs = ends.iter().map(|&(node, socket)| self.setup(node, socket).cost.into());
        costs.max().filter(|_| ends.iter().any(|end| self.setups.contains_key(end)))
    }

    pub(super) fn device_mtu(&self, node: usize, socket: Port) -> u16 {
        self.setups.get(&(node, socket)).and_then(|setup| setup.device_mtu).unwrap_or(u16::MAX)
    }

    pub(super) fn cable_mtu(&self, node: usize, socket: Port) -> u16 {
        self.cable_mtus.get(&(node, socket)).copied().unwrap_or(u16::MAX)
    }

    /// Brings a router that has just started with the map's ports in line with their setups.
    pub(super) fn restore_ports(&mut self, node: usize) {
        let setups = self.setups.range((node, 0)..=(node, Port::MAX));
        let sockets: Vec<Port> = setups.map(|(&(_, socket), _)| socket).collect();
        let Some(router) = &mut self.routers[node] else { return };
        for &socket in &sockets {
            // Without carrier it goes without a word.
            router.set_carrier(self.now, socket, false);
            router.remove_port(self.now, socket);
        }
        sockets.into_iter().for_each(|socket| self.tell_router(node, socket));
    }

    pub(super) fn tell_carrier(&mut self, node: usize, socket: Port) {
        let link = self.topology.ports(node)[usize::from(socket)].link();
        let carrier = self.faults.get(&link) != Some(&Fault::Cut);
        if let Some(port) = self.port_of(node, socket) {
            self.call(node, |router, now| router.set_carrier(now, port, carrier));
        }
    }

    fn tell_router(&mut self, node: usize, socket: Port) {
        let PortSetup { number: Some(port), cost, device_mtu } = self.setup(node, socket) else {
            return;
        };
        self.call(node, |router, now| {
            router.add_port(now, port, cost);
            router.set_cost(now, port, cost);
            if let Some(mtu) = device_mtu {
                router.set_device_mtu(now, port, mtu);
            }
        });
        self.tell_carrier(node, socket);
    }
}
