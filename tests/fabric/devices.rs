//! Whatever is done to a device under a running node, the node follows.

use anyhow::Result;
use aplasia::lab::{Backend, Namespace, Rig, veth};

use crate::support::frames::{is_routed, mac, next};
use crate::support::host::Host;
use crate::support::operator::{
    await_health, await_mtu, await_port, await_problem, ip, port_numbers,
};
use crate::support::wiring::{A, B, Wiring};
use crate::support::{BINARY, eventually};

on_both_backends!(a_fabric_cable_that_is_made_again_carries_traffic_again);

/// The name of the fabric port at both nodes.
const CABLE: &str = "cable";

/// Two running edges on one veth, and their hosts.
fn two_edges(backend: Backend, prepare: impl FnOnce(&mut Wiring)) -> Result<(Wiring, [Host; 2])> {
    let mut wiring = Wiring::new(2, backend)?;
    wiring.veth_link(A, B, CABLE)?;
    let hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    prepare(&mut wiring);
    wiring.start()?;
    hosts[0].reach(&hosts[1])?;
    Ok((wiring, hosts))
}

/// Waits until node `a` says that the device of a port is gone.
fn await_absence(wiring: &Wiring, name: &str) -> Result<()> {
    await_port(&wiring.nodes[A], name, |port| port["state"] == "down")?;
    await_problem(&wiring.nodes[A], name).map(drop)
}

fn a_fabric_cable_that_is_made_again_carries_traffic_again(backend: Backend) -> Result<()> {
    let (wiring, [a, b]) = two_edges(backend, |_| {})?;
    let numbers = port_numbers(&wiring.nodes[A])?;
    for is_seen_missing in [true, false] {
        ip(&wiring.switches[A], "link delete cable")?;
        if is_seen_missing {
            await_absence(&wiring, CABLE)?;
        }
        wiring.veth(A, B, CABLE)?;
        a.reach(&b)?;
        wiring.nodes.iter().try_for_each(|node| await_health(node, CABLE))?;
    }
    assert_eq!(port_numbers(&wiring.nodes[A])?, numbers);
    a.transfer(&b, 5)
}

#[test]
fn a_host_cable_that_is_made_again_serves_its_new_host() -> Result<()> {
    let (wiring, [_a, b]) = two_edges(Backend::AfPacket, |_| {})?;
    let numbers = port_numbers(&wiring.nodes[A])?;
    ip(&wiring.switches[A], "link delete host1")?;
    await_absence(&wiring, "host1")?;
    let newcomer = Host::behind(&wiring.switches[A].device("host1"), 3)?;
    newcomer.reach(&b)?;
    await_health(&wiring.nodes[A], "host1")?;
    assert_eq!(port_numbers(&wiring.nodes[A])?, numbers);
    newcomer.transfer(&b, 5)
}

#[test]
fn a_deleted_tap_is_made_again() -> Result<()> {
    let add_tap = |wiring: &mut Wiring| wiring.list(A, "host-port").push("tap:own".into());
    let (wiring, [_a, b]) = two_edges(Backend::AfPacket, add_tap)?;
    let (switch, numbers) = (&wiring.switches[A], port_numbers(&wiring.nodes[A])?);
    Host::on(switch, "own", 3)?.reach(&b)?;
    ip(switch, "link delete own")?;
    eventually("the TAP to return", || ip(switch, "link show own").map(|_| true))?;
    let own = Host::on(switch, "own", 4)?;
    own.reach(&b)?;
    await_health(&wiring.nodes[A], "tap:own")?;
    assert_eq!(port_numbers(&wiring.nodes[A])?, numbers);
    own.transfer(&b, 5)
}

/// Unlike a veth, a macvlan takes only the frames that are addressed to it.
#[test]
fn a_changed_address_is_used_at_both_ends() -> Result<()> {
    let mut wiring = Wiring::new(2, Backend::AfPacket)?;
    let name = wiring.macvlan_link(A, B)?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    a.reach(&b)?;
    let address = mac(5).map(|byte| format!("{byte:02x}")).join(":");
    ip(&wiring.switches[A], &format!("link set {name} address {address}"))?;
    b.reach(&a)?;
    let mut wire = wiring.switches[B].device("parent").raw_socket()?;
    a.reach(&b)?;
    next(&mut wire, |frame| is_routed(frame) && frame[6..12] == mac(5)).map(drop)
}

#[test]
fn a_fabric_ports_mtu_is_followed_down_and_up() -> Result<()> {
    let (wiring, [a, b]) = two_edges(Backend::AfPacket, |_| {})?;
    for mtu in [1280, 1700] {
        wiring.switches[A].device(CABLE).set_mtu(mtu)?;
        wiring.nodes.iter().try_for_each(|node| await_mtu(node, CABLE, mtu.into()))?;
        a.reach(&b)?;
        b.transfer(&a, 5)?;
    }
    Ok(())
}

#[test]
fn a_host_ports_mtu_is_followed_up_and_down() -> Result<()> {
    let (wiring, [a, b]) = two_edges(Backend::AfPacket, |_| {})?;
    for mtu in [9000, 1280] {
        for (host, node, name) in [(&a, A, "host1"), (&b, B, "host2")] {
            host.device.set_mtu(mtu)?;
            wiring.switches[node].device(name).set_mtu(mtu)?;
            await_mtu(&wiring.nodes[node], name, mtu.into())?;
        }
        a.reach_with(&b, mtu as usize)?;
        b.transfer(&a, 5)?;
    }
    Ok(())
}

#[test]
fn a_port_is_the_device_that_has_its_name() -> Result<()> {
    let (wiring, [a, b]) = two_edges(Backend::AfPacket, |_| {})?;
    let switch = &wiring.switches[A];
    // Older kernels rename only a device that is down.
    let rename = |from: &str, to: &str| {
        ip(switch, &format!("link set {from} down"))?;
        ip(switch, &format!("link set {from} name {to} up"))
    };
    rename(CABLE, "aside")?;
    await_absence(&wiring, CABLE)?;
    rename("aside", CABLE)?;
    a.reach(&b)?;

    let newcomer = Host::behind(&switch.device("spare"), 3)?;
    rename("host1", "aside")?;
    rename("spare", "host1")?;
    newcomer.reach(&b)?;
    await_health(&wiring.nodes[A], "host1")
}

#[test]
fn a_device_that_visits_another_namespace_works_on_its_return() -> Result<()> {
    let (wiring, [a, b]) = two_edges(Backend::AfPacket, |_| {})?;
    let (home, away) = (&wiring.switches[A], Namespace::silent()?);
    for name in [CABLE, "host1"] {
        ip(home, &format!("link set {name} netns {}", away.path().display()))?;
        await_absence(&wiring, name)?;
        ip(&away, &format!("link set {name} netns {}", home.path().display()))?;
        home.device(name).set_up(true)?;
        a.reach(&b)?;
        await_health(&wiring.nodes[A], name)?;
    }
    Ok(())
}

#[test]
fn a_node_that_is_asked_to_wait_starts_before_its_interfaces() -> Result<()> {
    let mut wiring = Wiring::new(1, Backend::AfPacket)?;
    wiring.set(A, "wait", true);
    wiring.list(A, "port").push(CABLE.into());
    let a = wiring.host(A, 1)?;
    wiring.start()?;
    await_absence(&wiring, CABLE)?;

    let (mut rig, switch) = (Rig::new(BINARY)?, Namespace::silent()?);
    let mut late = rig.node(&switch, "late", ["--wait", "--port=cable", "--host-port=host"])?;
    late.start()?;
    assert_eq!(port_numbers(&late)?, [(CABLE.to_owned(), 0), ("host".to_owned(), 1)].into());
    veth(&wiring.switches[A].device(CABLE), &switch.device(CABLE))?;
    Host::behind(&switch.device("host"), 2)?.reach(&a)?;
    await_health(&late, CABLE)
}
