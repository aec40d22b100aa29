//! Hosts that leave, and are found elsewhere although they say little or nothing.

use anyhow::Result;
use aplasia::lab::{Backend, LinkState, Node, RawSocket};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::frames::{BROADCAST, deliver, mac, plain};
use crate::support::host::Host;
use crate::support::operator::{await_port, rows};
use crate::support::wiring::{A, B, C, Wiring};
use crate::support::{eventually, plan, up};

/// The host that moves.
const ROVER: u32 = 1;

/// What a node knows of the host that moves.
fn whereabouts(node: &Node) -> Result<Option<Value>> {
    Ok(rows(node, "hosts")?.into_iter().find(|host| host["mac"] == "02:7e:00:00:00:01"))
}

fn await_rover_at(node: &Node, edge: &str) -> Result<()> {
    eventually(&format!("the host to be known at {edge}"), || {
        Ok(whereabouts(node)?.is_some_and(|host| host["node"] == edge))
    })
}

fn sockets<const N: usize>(hosts: &[Host; N]) -> Result<Vec<RawSocket>> {
    hosts.iter().map(|host| host.device.raw_socket()).collect()
}

#[test]
fn an_edge_that_missed_a_move_finds_the_host_after_the_heal() -> Result<()> {
    // A short silence goes unnoticed, so the edge does not even know that it missed something.
    for fault in [LinkState::Down, LinkState::Blackhole] {
        let mut lab = up(plan("a b; b c; c a")?.edges([A, B, C]))?;
        let mut hosts = sockets(&Host::of(&lab, [A, B, C]))?;
        let [at_a, at_b, at_c] = &mut hosts[..] else { unreachable!() };
        deliver(at_a, at_c, &plain(BROADCAST, mac(ROVER), 1))?;
        await_rover_at(lab.node(C), "a")?;

        [A, B].into_iter().try_for_each(|other| lab.set_link(C, other, fault))?;
        deliver(at_b, at_a, &plain(BROADCAST, mac(ROVER), 2))?;
        await_rover_at(lab.node(A), "b")?;
        [A, B].into_iter().try_for_each(|other| lab.set_link(C, other, LinkState::Up))?;
        deliver(at_c, at_b, &plain(mac(ROVER), mac(3), 3))?;
    }
    Ok(())
}

/// Three edges in a row. Node `a` has the hosts 1 and 4, and the others one each.
fn row_of_edges() -> Result<(Wiring, [Host; 4])> {
    let mut wiring = Wiring::new(3, Backend::AfPacket)?;
    wiring.link(A, B)?;
    wiring.link(B, C)?;
    let hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?, wiring.host(C, 3)?, wiring.host(A, 4)?];
    wiring.start()?;
    hosts[1..].iter().try_for_each(|other| hosts[0].reach(other))?;
    Ok((wiring, hosts))
}

#[test]
fn every_edge_forgets_the_hosts_of_a_port_that_lost_carrier() -> Result<()> {
    let (wiring, hosts) = row_of_edges()?;
    let mut sockets = sockets(&hosts)?;
    let [old_place, new_place, sender, _] = &mut sockets[..] else { unreachable!() };
    deliver(old_place, sender, &plain(BROADCAST, mac(ROVER), 1))?;
    wiring.nodes[B..].iter().try_for_each(|node| await_rover_at(node, "a"))?;

    hosts[0].device.set_up(false)?;
    for node in &wiring.nodes {
        eventually("the host to be forgotten", || Ok(whereabouts(node)?.is_none()))?;
    }
    deliver(sender, new_place, &plain(mac(ROVER), mac(3), 2))
}

#[test]
fn frames_left_in_a_dead_ports_ring_do_not_hide_their_host() -> Result<()> {
    let (wiring, hosts) = row_of_edges()?;
    let mut sockets = sockets(&hosts)?;
    let [_, new_place, far, neighbour] = &mut sockets[..] else { unreachable!() };
    let edge = &wiring.nodes[A];
    for round in 0..4 {
        hosts[0].device.set_up(true)?;
        let old_place = hosts[0].device.raw_socket()?;
        deliver(&old_place, far, &plain(BROADCAST, mac(ROVER), round))?;
        // While the edge is frozen, its ring fills as it would under load.
        edge.signal(Signal::SIGSTOP)?;
        let load = plain(far.mac(), mac(ROVER), round);
        let pulled = (0..5000)
            .try_for_each(|_| old_place.send(&load))
            .and_then(|()| hosts[0].device.set_up(false));
        edge.signal(Signal::SIGCONT)?;
        pulled?;
        await_port(edge, "host1", |port| port["state"] == "down")?;
        hosts[3].reach(&hosts[2])?;

        deliver(neighbour, new_place, &plain(mac(ROVER), mac(4), round))?;
        deliver(far, new_place, &plain(mac(ROVER), mac(3), round))?;
    }
    Ok(())
}

#[test]
fn an_edge_that_was_cut_off_gives_up_the_hosts_that_left_it_and_keeps_the_rest() -> Result<()> {
    let mut lab = up(plan("a b; b c")?.edges([A, B, C]))?;
    let mut hosts = sockets(&Host::of(&lab, [A, B, C]))?;
    let [at_a, at_b, at_c] = &mut hosts[..] else { unreachable!() };
    deliver(at_a, at_b, &plain(BROADCAST, mac(7), 1))?;
    deliver(at_a, at_b, &plain(BROADCAST, mac(ROVER), 1))?;
    // Long enough that `a` has nothing to tell of either when the link is back.
    std::thread::sleep(std::time::Duration::from_secs(4));

    lab.set_link(A, B, LinkState::Down)?;
    lab.converge()?;
    deliver(at_b, at_c, &plain(BROADCAST, mac(ROVER), 2))?;
    lab.set_link(A, B, LinkState::Up)?;
    await_rover_at(lab.node(A), "b")?;
    assert!(rows(lab.node(A), "hosts")?.iter().any(|host| host["mac"] == "02:7e:00:00:00:07"));
    Ok(())
}
