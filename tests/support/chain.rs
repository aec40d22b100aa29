//! Nodes in a row with a host at each end, given nothing but their ports.

use anyhow::Result;
use aplasia::lab::{Namespace, Node, Rig, veth};

use super::BINARY;
use super::host::Host;

#[derive(Clone, Copy, PartialEq)]
pub enum Cable {
    Veth,
    #[cfg(feature = "dpdk")]
    Memif,
    #[cfg(feature = "dpdk")]
    TwoQueueMemif,
}

#[derive(Clone, Copy, PartialEq)]
pub enum HostPort {
    Veth,
    Tap,
}

pub struct Chain {
    pub nodes: Vec<Node>,
    switches: Vec<Namespace>,
    cabled_hosts: Option<[Host; 2]>,
    _rig: Rig,
}

impl Chain {
    /// Wires a chain. `flags[n]`, where there is one, goes to node `n`.
    pub fn new(cables: &[Cable], host_port: HostPort, flags: &[&[&str]]) -> Result<Self> {
        let (mut rig, last) = (Rig::new(BINARY)?, cables.len());
        let switches = (0..=last).map(|_| Namespace::silent()).collect::<Result<Vec<_>>>()?;
        let mut arguments = vec![Vec::new(); last + 1];
        for (left, cable) in cables.iter().enumerate() {
            let specs = match cable {
                Cable::Veth => {
                    veth(&switches[left].device("right"), &switches[left + 1].device("left"))?;
                    ["right", "left"].map(str::to_owned)
                }
                #[cfg(feature = "dpdk")]
                Cable::Memif => [rig.memif(1, left, true), rig.memif(0, left, false)],
                #[cfg(feature = "dpdk")]
                Cable::TwoQueueMemif => [rig.memif(1, left, true), rig.memif(0, left, false)]
                    .map(|spec| spec + ",queues=2"),
            };
            for (node, spec) in (left..).zip(specs) {
                arguments[node].push(format!("--port={spec}"));
            }
        }
        let behind = |node: usize, number| Host::behind(&switches[node].device("host"), number);
        let (spec, cabled_hosts) = match host_port {
            HostPort::Veth => ("host", Some([behind(0, 1)?, behind(last, 2)?])),
            HostPort::Tap => ("tap:host", None),
        };
        let mut nodes = Vec::new();
        for (node, mut arguments) in arguments.into_iter().enumerate() {
            if node == 0 || node == last {
                arguments.push(format!("--host-port={spec}"));
            }
            arguments.extend(
                flags.get(node).into_iter().copied().flatten().map(|flag| flag.to_string()),
            );
            nodes.push(rig.node(&switches[node], &format!("n{node}"), arguments)?);
        }
        Ok(Self { nodes, switches, cabled_hosts, _rig: rig })
    }

    /// Starts the nodes from first to last, and hands over the hosts.
    pub fn start(&mut self) -> Result<[Host; 2]> {
        self.start_in_order(0..self.nodes.len())
    }

    /// Starts each node once the one before it answers, and hands over the hosts.
    pub fn start_in_order(&mut self, order: impl IntoIterator<Item = usize>) -> Result<[Host; 2]> {
        order.into_iter().try_for_each(|node| self.nodes[node].start())?;
        let on_tap = |node: usize, number| Host::on(&self.switches[node], "host", number);
        match self.cabled_hosts.take() {
            Some(hosts) => Ok(hosts),
            None => Ok([on_tap(0, 1)?, on_tap(self.nodes.len() - 1, 2)?]),
        }
    }
}
