//! One TCP connection between two hosts on veth, with their default offloads.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::Result;
use aplasia::lab::traffic::Transfer;
use aplasia::lab::{Lab, Namespace, Plan, veth};
use aplasia::topology::Topology;

use crate::contest::{Contest, Goal};
use crate::machine::{Machine, rate};
use crate::peer::output;

pub fn contest(machine: &Machine) -> Contest<'_> {
    let mut contest = Contest::new("Kernel: TCP across two edges", "Gb/s");
    contest.enter("VXLAN bridges, gso_max_segs 1", || vxlan(machine));
    contest.enter("aplasia", || {
        let lab = Lab::up(&machine.binary, &Plan::new(Topology::load("bus:2")?).edges([0, 1]))?;
        tcp(machine, lab.host(0), lab.host(1), lab.address(1).ipv4.into())
    });
    contest.ratio("aplasia", "VXLAN", Goal::AtLeast(0.7));
    contest
}

fn tcp(machine: &Machine, from: &Namespace, to: &Namespace, address: IpAddr) -> Result<f64> {
    let transfer = Transfer::start(from, to, address, u64::MAX)?;
    let megabytes = rate(machine.time, || Ok(transfer.received()))?;
    transfer.stop()?;
    Ok(megabytes * 8.0 / 1e3)
}

fn vxlan(machine: &Machine) -> Result<f64> {
    let edges = [Namespace::silent()?, Namespace::silent()?];
    veth(&edges[0].device("link0"), &edges[1].device("link0"))?;
    let (near, far) = (vxlan_edge(&edges[0], 1, 2)?, vxlan_edge(&edges[1], 2, 1)?);
    tcp(machine, &near, &far, host_address(2))
}

fn host_address(number: u8) -> IpAddr {
    Ipv4Addr::new(10, 0, 0, number).into()
}

/// Bridges a new host to a tunnel, and gives that host.
fn vxlan_edge(edge: &Namespace, own: u8, other: u8) -> Result<Namespace> {
    for arguments in [
        // As on a real wire, no frame on the link is longer than its MTU.
        "link set link0 mtu 1600 gso_max_segs 1".to_owned(),
        format!("address add 10.1.0.{own}/24 dev link0"),
        format!("link add vxlan0 up mtu 1500 type vxlan id 1 remote 10.1.0.{other} dstport 4789"),
    ] {
        output(edge.command("ip")?.args(arguments.split(' ')))?;
    }
    let host = Namespace::new()?;
    veth(&host.device("eth0"), &edge.device("host0"))?;
    host.device("eth0").add_address(host_address(own), 24)?;
    edge.device("br0").bridge(&[edge.device("host0"), edge.device("vxlan0")])?;
    Ok(host)
}
