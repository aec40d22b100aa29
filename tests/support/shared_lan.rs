//! A LAN with several ways into the fabric.

use anyhow::{Result, ensure};
use aplasia::lab::Backend;

use super::eventually;
use super::frames::{BROADCAST, mac, plain, tagged};
use super::host::Host;
use super::numbered::Numbered;
use super::operator::rows;
use super::wiring::{A, B, C, Lan, Wiring};

/// A triangle of edges. Node `a` has a host of its own, and the others share a LAN.
pub struct SharedLan {
    pub wiring: Wiring,
    pub far: Host,
    pub lan: Lan,
    /// The node of each of the LAN's ports.
    pub owners: Vec<usize>,
}

impl SharedLan {
    pub fn wire(backend: Backend, owners: &[usize]) -> Result<Self> {
        let mut wiring = Wiring::new(3, backend)?;
        for (near, far) in [(A, B), (A, C), (B, C)] {
            wiring.link(near, far)?;
        }
        let (far, lan) = (wiring.host(A, 1)?, wiring.lan("host-port", owners)?);
        Ok(Self { wiring, far, lan, owners: owners.to_vec() })
    }

    pub fn start(&mut self) -> Result<()> {
        self.wiring.start()?;
        self.wiring.expect_paths(A, B, ["a b", "a c b"])?;
        self.wiring.expect_paths(A, C, ["a c", "a b c"])?;
        self.far.reach(&self.lan.host)
    }

    /// Which of the LAN's ports is up, provided that all the others stand by.
    pub fn winner(&self) -> Result<usize> {
        let ports = [rows(&self.wiring.nodes[B], "ports")?, rows(&self.wiring.nodes[C], "ports")?];
        let state = |name: &String| {
            let port = ports.iter().flatten().find(|port| port["name"] == *name);
            port.and_then(|port| port["state"].as_str()).unwrap_or("missing")
        };
        let states: Vec<_> = self.lan.ports.iter().map(state).collect();
        let standing_by = states.iter().filter(|&&state| state == "standby").count();
        let winner = states.iter().position(|&state| state == "up");
        ensure!(winner.is_some() && standing_by + 1 == states.len(), "they are {states:?}");
        Ok(winner.unwrap_or_default())
    }

    pub fn election(&self) -> Result<usize> {
        let mut winner = 0;
        eventually("an election", || self.winner().map(|port| winner = port).map(|()| true))?;
        Ok(winner)
    }

    /// Broadcasts into the LAN and out of it.
    pub fn broadcasts(&self, vlan: Option<u16>) -> Result<[Numbered; 2]> {
        let frame = |source| {
            let untagged = plain(BROADCAST, mac(source), 0);
            vlan.map_or(untagged.clone(), |vlan| tagged(vlan, &untagged))
        };
        let (far, near) = (&self.far.device, &self.lan.host.device);
        Ok([Numbered::start(far, near, frame(1))?, Numbered::start(near, far, frame(2))?])
    }
}
