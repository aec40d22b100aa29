//! A LAN with several ways into the fabric has one that forwards.

use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, pause};
use nix::sys::signal::Signal;

use crate::support::frames::{BROADCAST, deliver, mac, plain, tagged};
use crate::support::numbered::{Harm, Numbered};
use crate::support::operator::{await_port, pass_only_tagged, rows};
use crate::support::shared_lan::SharedLan;
use crate::support::wiring::{B, C, Lan};
use crate::support::{eventually, stdout_of};

on_both_backends!(an_edge_that_was_frozen_forwards_no_stale_frame);

fn start(backend: Backend, owners: &[usize]) -> Result<SharedLan> {
    let mut site = SharedLan::wire(backend, owners)?;
    site.start().map(|()| site)
}

#[test]
fn a_standby_edge_that_restarts_doubles_no_broadcast() -> Result<()> {
    let mut site = start(Backend::AfPacket, &[B, C])?;
    site.election()?;
    let streams = site.broadcasts(None)?;
    for round in 0..8 {
        let loser = site.owners[1 - site.election()?];
        let standby = &mut site.wiring.nodes[loser];
        if round % 2 == 0 { standby.kill() } else { standby.stop().map(drop) }?;
        standby.start()?;
        eventually("it to rejoin", || Ok(rows(standby, "paths")?.len() == 2))?;
        streams[0].flow(100)?;
    }
    site.election()?;
    for stream in streams {
        assert_eq!(stream.finish()?.beyond_loss(), Harm::NONE);
    }
    Ok(())
}

fn an_edge_that_was_frozen_forwards_no_stale_frame(backend: Backend) -> Result<()> {
    let site = start(backend, &[B, C])?;
    let winner = site.election()?;
    let [frozen, heir] = [winner, 1 - winner].map(|port| &site.wiring.nodes[site.owners[port]]);
    // The streams start after this, since frames that a worker has in hand leave when it resumes.
    frozen.signal(Signal::SIGSTOP)?;
    let taken_over = site.broadcasts(None).and_then(|streams| {
        await_port(heir, &site.lan.ports[1 - winner], |port| port["state"] == "up")?;
        streams.iter().try_for_each(|stream| stream.flow(200))?;
        Ok(streams)
    });
    frozen.signal(Signal::SIGCONT)?;
    let streams = taken_over?;
    site.election()?;
    for stream in streams {
        assert_eq!(stream.finish()?.beyond_loss(), Harm::NONE);
    }
    Ok(())
}

const TEN_PORTS: [usize; 10] = [B, C, C, C, C, C, C, C, C, C];

#[test]
fn of_ten_ports_on_one_lan_one_forwards() -> Result<()> {
    for owners in [TEN_PORTS, TEN_PORTS.map(|node| B + C - node)] {
        let site = start(Backend::AfPacket, &owners)?;
        site.election()?;
        site.broadcasts(None)?.into_iter().try_for_each(Numbered::expect_intact)?;
        site.winner()?;
    }
    Ok(())
}

#[test]
fn one_port_forwards_for_a_lan_that_carries_only_tagged_frames() -> Result<()> {
    const VLAN: u16 = 7;
    let mut site = SharedLan::wire(Backend::AfPacket, &TEN_PORTS)?;
    for port in site.lan.ports.iter().map(String::as_str).chain(["host"]) {
        pass_only_tagged(&site.lan.namespace, port)?;
    }
    site.wiring.start()?;
    site.wiring.expect_paths(B, C, ["b c", "b a c"])?;
    // Only its hosts' frames can tell the edges which VLAN the LAN carries.
    let host = site.lan.host.device.raw_socket()?;
    eventually("an election", || {
        host.send(&tagged(VLAN, &plain(BROADCAST, mac(3), 0)))?;
        site.winner().map(|_| true)
    })?;
    // The result must outlast a silence in which a standby port would take over.
    pause(Duration::from_secs(2))?;
    site.broadcasts(Some(VLAN))?.into_iter().try_for_each(Numbered::expect_intact)?;
    site.winner().map(drop)
}

#[test]
fn a_takeover_teaches_the_lans_bridges_the_way_to_silent_hosts() -> Result<()> {
    let mut site = start(Backend::AfPacket, &[B, C])?;
    let winner = site.election()?;
    let (mut far, mut near) = (site.far.device.raw_socket()?, site.lan.host.device.raw_socket()?);
    deliver(&far, &mut near, &plain(BROADCAST, mac(1), 0))?;
    deliver(&far, &mut near, &tagged(9, &plain(BROADCAST, mac(2), 0)))?;
    let await_bridge = |lan: &Lan, port: usize| {
        eventually("the bridge to learn both hosts", || {
            let table = stdout_of(lan.namespace.command("bridge")?.args(["fdb", "show"]))?;
            let entry = |host| format!("02:7e:00:00:00:0{host} dev {} ", lan.ports[port]);
            ensure!(table.contains(&entry(1)) && table.contains(&entry(2)), "it knows:\n{table}");
            Ok(true)
        })
    };
    await_bridge(&site.lan, winner)?;

    // The dead edge's cable keeps its carrier, so the bridge forgets nothing by itself.
    site.wiring.nodes[site.owners[winner]].kill()?;
    await_bridge(&site.lan, 1 - winner)?;
    deliver(&near, &mut far, &plain(mac(1), mac(3), 1))?;
    deliver(&near, &mut far, &tagged(9, &plain(mac(2), mac(3), 2)))
}
