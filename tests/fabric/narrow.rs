//! Links that carry less than a host's frame, whatever their devices claim.

use anyhow::{Result, ensure};
use aplasia::lab::traffic::Transfer;
use aplasia::lab::{Backend, PATIENCE};

use crate::hosts::datagrams_arrive;
use crate::support::eventually;
use crate::support::frames::{PLAIN, is_plain, mac, next};
use crate::support::host::Host;
use crate::support::numbered::{Harm, Numbered};
use crate::support::operator::{await_health, await_mtu, paths, port};
use crate::support::wiring::{A, B, C, D, E, Wiring};

on_both_backends!(
    a_hidden_narrow_cable_is_measured_and_carries_everything,
    macvlans_on_ordinary_parents_carry_full_frames,
    jumbo_hosts_talk_over_mixed_links_and_across_a_cut,
    jumbo_frames_are_fitted_to_a_narrower_detour,
);

/// Sends a frame with each size of payload. All must arrive unchanged and in order.
fn frames_arrive(from: &Host, to: &Host, sizes: impl Iterator<Item = usize>) -> Result<()> {
    let (sender, mut receiver) = (from.device.raw_socket()?, to.device.raw_socket()?);
    let frame = |size: usize| {
        let payload: Vec<u8> = (0..size).map(|index| ((index + size) % 251) as u8).collect();
        [&receiver.mac()[..], &mac(1), &PLAIN, &payload].concat()
    };
    for burst in sizes.map(frame).collect::<Vec<_>>().chunks(8) {
        burst.iter().try_for_each(|frame| sender.send(frame))?;
        for frame in burst {
            let heard = next(&mut receiver, is_plain)?;
            assert!(heard == *frame, "{} bytes were sent, and {} came", frame.len(), heard.len());
        }
    }
    Ok(())
}

/// Pings of the hosts' MTU, TCP and UDP, in both IP versions.
fn everything_arrives(a: &Host, b: &Host, mtu: usize) -> Result<()> {
    for [a, b] in [[a.clone(), b.clone()], [a.by_ipv6()?, b.by_ipv6()?]] {
        a.reach(&b)?;
        assert!(b.pings(&a, mtu, PATIENCE)?, "no answer from {}", a.address);
        b.transfer(&a, 5)?;
        datagrams_arrive(&a, &b)?;
    }
    Ok(())
}

/// Hosts with an MTU of 9000, on these edges.
fn jumbo_hosts(wiring: &mut Wiring, edges: [usize; 2]) -> Result<[Host; 2]> {
    wiring.set_all("mtu", 9000);
    let mut host = |edge: usize, number| {
        let host = wiring.host(edge, number)?;
        host.device.set_mtu(9000)?;
        wiring.switches[edge].device(&format!("host{number}")).set_mtu(9000)?;
        anyhow::Ok(host)
    };
    Ok([host(edges[0], 1)?, host(edges[1], 2)?])
}

/// Waits until the path of this rank from `a` has the MTU that a port shows.
fn await_path_mtu(wiring: &Wiring, to: &str, rank: &str, node: usize, name: &str) -> Result<()> {
    eventually(&format!("the {rank} to have the MTU of {name}"), || {
        let (path, link) = (paths(&wiring.nodes[A], to)?, port(&wiring.nodes[node], name)?);
        ensure!(path[rank]["mtu"] == link["mtu"], "{path}, but {link}");
        Ok(link["mtu"].is_u64())
    })
}

fn a_hidden_narrow_cable_is_measured_and_carries_everything(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(3, backend)?;
    let narrow = wiring.bridged_link(A, B, 1500)?;
    wiring.link(A, C)?;
    wiring.link(C, B)?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    wiring.expect_paths(A, B, ["a b", "a c b"])?;
    for node in [A, B] {
        await_mtu(&wiring.nodes[node], &narrow.name, 1500)?;
    }
    await_path_mtu(&wiring, "b", "primary", A, &narrow.name)?;
    eventually("the longer path to be wider", || {
        Ok(paths(&wiring.nodes[A], "b")?["secondary"]["mtu"].as_u64() > Some(1550))
    })?;
    everything_arrives(&a, &b, 1500)?;
    frames_arrive(&a, &b, 1300..=1500)
}

fn macvlans_on_ordinary_parents_carry_full_frames(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(2, backend)?;
    let name = wiring.macvlan_link(A, B)?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    for node in &wiring.nodes {
        await_mtu(node, &name, 1500)?;
        await_health(node, &name)?;
    }
    everything_arrives(&a, &b, 1500)?;
    frames_arrive(&b, &a, 1300..=1500)
}

#[test]
fn a_link_is_followed_when_it_narrows_out_of_sight() -> Result<()> {
    let mut wiring = Wiring::new(2, Backend::AfPacket)?;
    wiring.set_all("hello-ms", 200);
    let link = wiring.bridged_link(A, B, 1700)?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    for mtu in [1700, 1280] {
        link.set_mtu(mtu)?;
        wiring.nodes.iter().try_for_each(|node| await_mtu(node, &link.name, mtu.into()))?;
        a.reach(&b)?;
    }
    a.transfer(&b, 5)
}

fn jumbo_hosts_talk_over_mixed_links_and_across_a_cut(backend: Backend) -> Result<()> {
    const STEP: u64 = 5_000_000;
    let bytes = if backend == Backend::AfPacket { 1_000_000_000 } else { 100_000_000 };
    let mut wiring = Wiring::new(5, backend)?;
    let cables = [(A, B, 1500), (B, C, 9000), (C, D, 1280), (B, E, 1280), (E, C, 1500)];
    let links = cables.map(|(near, far, mtu)| wiring.bridged_link(near, far, mtu));
    let links = links.into_iter().collect::<Result<Vec<_>>>()?;
    let [a, d] = jumbo_hosts(&mut wiring, [A, D])?;
    wiring.start()?;
    for ((near, _, mtu), link) in cables.into_iter().zip(&links) {
        await_mtu(&wiring.nodes[near], &link.name, mtu.into())?;
    }
    wiring.expect_paths(A, D, ["a b c d", "a b e c d"])?;
    await_path_mtu(&wiring, "d", "primary", C, &links[2].name)?;
    everything_arrives(&a, &d, 9000)?;
    frames_arrive(&a, &d, (46..9000).step_by(17).chain([9000]))?;

    let transfer = Transfer::start(&a.namespace, &d.namespace, d.address, u64::MAX)?;
    let go_on_to = |goal| {
        while transfer.received() < goal {
            let done = transfer.received();
            eventually("the transfer to go on", || Ok(transfer.received() > done + STEP))?;
        }
        anyhow::Ok(())
    };
    go_on_to(bytes / 2)?;
    links[1].cut()?;
    go_on_to(bytes)?;
    assert!(transfer.stop()?.bytes >= bytes);
    wiring.expect_paths(A, D, ["a b e c d", ""])?;
    assert!(a.pings(&d, 9000, PATIENCE)?);
    frames_arrive(&d, &a, 8980..=9000)
}

fn jumbo_frames_are_fitted_to_a_narrower_detour(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(4, backend)?;
    wiring.link(A, B)?;
    let wide = wiring.bridged_link(B, C, 9200)?;
    let narrow = wiring.bridged_link(B, D, 1280)?;
    wiring.link(D, C)?;
    let [a, c] = jumbo_hosts(&mut wiring, [A, C])?;
    wiring.start()?;
    await_mtu(&wiring.nodes[B], &wide.name, 9200)?;
    await_mtu(&wiring.nodes[B], &narrow.name, 1280)?;
    wiring.expect_paths(A, C, ["a b c", "a b d c"])?;
    await_path_mtu(&wiring, "c", "secondary", B, &narrow.name)?;

    let stream = Numbered::between(&a, &c, 9000)?;
    wide.cut()?;
    wiring.expect_paths(A, C, ["a b d c", ""])?;
    assert_eq!(stream.finish()?.beyond_loss(), Harm::NONE);
    everything_arrives(&a, &c, 9000)
}
