//! To its hosts, the fabric is one Ethernet switch.

use std::time::Duration;

use anyhow::Result;
use aplasia::lab::{Backend, Lab, Namespace, RawSocket, Rig, veth};
use aplasia::port::State;

use crate::support::frames::{
    BROADCAST, PLAIN, deliver, gather, is_plain, mac, next, padded, plain,
};
use crate::support::host::Host;
use crate::support::{BINARY, SILENCE, eventually, plan, up};

on_both_backends!(tagged_and_short_frames_arrive_byte_for_byte);

fn sockets<const N: usize>(hosts: &[Host; N]) -> Result<[RawSocket; N]> {
    let sockets = hosts.iter().map(|host| host.device.raw_socket()).collect::<Result<Vec<_>>>()?;
    Ok(sockets.try_into().unwrap_or_else(|_| unreachable!()))
}

/// Sends `frame` from one host. Those in `audience` must get it once, and the others not at all.
fn expect_audience(
    sockets: &mut [RawSocket],
    from: usize,
    frame: &[u8],
    audience: &[usize],
) -> Result<()> {
    sockets[from].send(frame)?;
    for &host in audience {
        next(&mut sockets[host], |heard| heard == frame)?;
    }
    std::thread::sleep(SILENCE);
    for (host, socket) in sockets.iter_mut().enumerate() {
        let extra = gather(socket, Duration::ZERO, |heard| heard == frame)?;
        assert_eq!(extra.len(), 0, "stray copies at host {host}");
    }
    Ok(())
}

fn tagged_and_short_frames_arrive_byte_for_byte(backend: Backend) -> Result<()> {
    let lab = up(plan("bus:3")?.edges([0, 2]).backend(backend))?;
    let hosts = Host::of(&lab, [0, 2]);
    // Their own packet sockets need this for two tags. The host ports are left as they are.
    hosts.iter().try_for_each(|host| host.device.set_mtu(1508))?;
    let [sender, mut receiver] = sockets(&hosts)?;
    let shapes: [(&[u8], usize); 7] = [
        (&[], 1500),
        (&[], 1),
        (&[0x81, 0, 0xb0, 100], 46),
        (&[0x81, 0, 0x0f, 0xfe], 1500),
        (&[0x81, 0, 0, 0], 46),
        (&[0x88, 0xa8, 0, 5, 0x81, 0, 0x20, 6], 1500),
        (&[0x81, 0, 0, 5, 0x81, 0, 0, 6], 2),
    ];
    for (tags, length) in shapes {
        let frame = [&mac(2)[..], &mac(1), tags, &PLAIN, &vec![0xc3; length]].concat();
        sender.send(&frame)?;
        assert_eq!(next(&mut receiver, is_plain)?, padded(frame), "tags {tags:x?}");
    }
    Ok(())
}

#[test]
fn only_broadcast_multicast_and_unknown_unicast_are_flooded() -> Result<()> {
    let lab = up(plan("ring:5")?.edges([0, 1, 3]))?;
    let mut hosts = sockets(&Host::of(&lab, [0, 1, 3]))?;
    for group in [BROADCAST, [1, 0, 0x5e, 1, 2, 3], mac(77)] {
        expect_audience(&mut hosts, 0, &plain(group, mac(0), 1), &[1, 2])?;
    }
    expect_audience(&mut hosts, 2, &plain(mac(0), mac(2), 2), &[0])?;
    // An address is learned for one VLAN only.
    let tagged = [&mac(0)[..], &mac(2), &[0x81, 0, 0, 9], &PLAIN, &[3; 50]].concat();
    expect_audience(&mut hosts, 2, &tagged, &[0, 1])
}

/// Two edges, the first with two host ports. The hosts are those two, then the far one.
fn edge_with_two_hosts() -> Result<(Lab, [Host; 3])> {
    let plan = plan("bus:2")?.edges([0, 1]).node_flags(0, &["--host-port=host1"]);
    let mut lab = Lab::wire(Rig::new(BINARY)?, &plan)?;
    let second = Host::behind(&lab.switch(0).device("host1"), 9)?;
    lab.start(|_| {})?;
    let [first, far] = Host::of(&lab, [0, 1]);
    second.reach(&far)?;
    Ok((lab, [first, second, far]))
}

#[test]
fn an_edge_switches_between_its_own_host_ports() -> Result<()> {
    let (mut lab, hosts) = edge_with_two_hosts()?;
    let mut sockets = sockets(&hosts)?;
    expect_audience(&mut sockets, 0, &plain(BROADCAST, mac(0), 1), &[1, 2])?;
    expect_audience(&mut sockets, 2, &plain(BROADCAST, mac(2), 2), &[0, 1])?;
    expect_audience(&mut sockets, 1, &plain(mac(0), mac(1), 3), &[0])?;
    expect_audience(&mut sockets, 0, &plain(mac(0), mac(5), 4), &[])?;
    lab.node_mut(1).kill()?;
    hosts[0].reach(&hosts[1])?;
    hosts[0].transfer(&hosts[1], 50)
}

#[test]
fn a_mac_flood_on_one_port_evicts_no_host_of_another() -> Result<()> {
    let (lab, hosts) = edge_with_two_hosts()?;
    let mut sockets = sockets(&hosts)?;
    expect_audience(&mut sockets, 0, &plain(BROADCAST, mac(0), 1), &[1, 2])?;
    expect_audience(&mut sockets, 2, &plain(BROADCAST, mac(2), 2), &[0, 1])?;
    let mut sources = 100..;
    let mut flood = |count| {
        let mut batch = sources.by_ref().take(count);
        batch.try_for_each(|source| sockets[1].send(&plain(BROADCAST, mac(source), 0)))
    };
    eventually("the host table's bound", || {
        flood(5000)?;
        Ok(!lab.node(0).status()?.node.limits_hit.is_empty())
    })?;
    flood(100_000)?;
    for socket in &mut sockets {
        gather(socket, SILENCE, is_plain)?;
    }
    // Had either been evicted, the frames for it would be flooded to the second port too.
    expect_audience(&mut sockets, 2, &plain(mac(0), mac(2), 3), &[0])?;
    expect_audience(&mut sockets, 0, &plain(mac(2), mac(0), 4), &[2])
}

#[test]
fn traffic_follows_a_host_that_moved() -> Result<()> {
    let lab = up(plan("ring:4")?.edges(0..4))?;
    let mut hosts = sockets(&Host::of(&lab, [0, 1, 2, 3]))?;
    expect_audience(&mut hosts, 1, &plain(BROADCAST, mac(1), 1), &[0, 2, 3])?;
    expect_audience(&mut hosts, 3, &plain(BROADCAST, mac(3), 2), &[0, 1, 2])?;
    // Its first frame from the new place is seen by neither the old edge nor the sender's.
    hosts[2].send(&plain(mac(3), mac(1), 3))?;
    let [sender, _, moved, _] = &mut hosts;
    deliver(sender, moved, &plain(mac(1), mac(0), 4))
}

#[test]
fn of_two_edges_on_one_lan_one_forwards_and_the_other_takes_over() -> Result<()> {
    let lan_port = ["--host-port=lan"];
    let plan = plan("ring:3")?.edges([0]).node_flags(1, &lan_port).node_flags(2, &lan_port);
    let mut lab = Lab::wire(Rig::new(BINARY)?, &plan)?;
    let lan = Namespace::silent()?;
    let members = ["host", "n1", "n2"].map(|name| lan.device(name));
    let [far] = Host::of(&lab, [0]);
    let hosts = [far, Host::behind(&members[0], 9)?];
    for edge in [1, 2] {
        veth(&members[edge], &lab.switch(edge).device("lan"))?;
    }
    lan.device("bridge").bridge(&members)?;
    lab.start(|_| {})?;

    let state = |lab: &Lab, edge: usize| anyhow::Ok(lab.node(edge).status()?.ports[2].state);
    eventually("an election", || {
        let mut states = [state(&lab, 1)?, state(&lab, 2)?];
        states.sort();
        Ok(states == [State::Up, State::Standby])
    })?;
    let elected = if state(&lab, 1)? == State::Up { 1 } else { 2 };
    let mut sockets = sockets(&hosts)?;
    let mut each_gets_one_copy = |mark| {
        hosts[0].reach(&hosts[1])?;
        expect_audience(&mut sockets, 0, &plain(BROADCAST, mac(0), mark), &[1])?;
        expect_audience(&mut sockets, 1, &plain(BROADCAST, mac(1), mark), &[0])
    };
    each_gets_one_copy(1)?;
    lab.node_mut(elected).kill()?;
    lab.converge()?;
    each_gets_one_copy(2)
}
