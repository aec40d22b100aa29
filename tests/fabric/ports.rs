//! The ways of kernel interfaces.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use anyhow::Result;
use aplasia::lab::{Backend, Lab, LinkState, Namespace, Rig, veth};
use aplasia::port::State;
use nix::sys::signal::Signal;

use crate::support::frames::{BROADCAST, Routed, gather, is_routed, mac, plain};
use crate::support::host::Host;
use crate::support::{BINARY, SILENCE, drops, eventually, plan, up};
use crate::transit::Lone;

/// Where the kernel allows only short queues, rings must stand in for them.
const QUEUE_LIMIT: &str = "/proc/sys/net/core/rmem_max";

on_both_backends!(a_link_that_flaps_carries_traffic_again);

#[test]
fn frames_that_leave_a_port_are_not_received_on_it() -> Result<()> {
    let mut lone = Lone::start(Backend::AfPacket)?;
    // Neither the node's own frames, nor those of another program on the same interface.
    lone.switch.device("port3").raw_socket()?.send(&plain(BROADCAST, mac(1), 0))?;
    (0..20).try_for_each(|mark| lone.expect_forwarding(&[mark; 40]))?;
    eventually("the counters", || Ok(lone.node.status()?.ports[0].rx_frames == 20))?;
    let received: Vec<u64> = lone.node.status()?.ports.iter().map(|port| port.rx_frames).collect();
    assert_eq!(received, [20, 0, 0, 0]);
    assert!(lone.node.client()?.hosts()?.is_empty());
    Ok(())
}

#[test]
fn frames_leave_in_order_after_one_that_was_too_large() -> Result<()> {
    let mut lone = Lone::start(Backend::AfPacket)?;
    lone.switch.device("port1").set_mtu(1000)?;
    for mark in 0..20 {
        lone.peers[0].send(&Routed::new(&[5, 1], &[0; 1400]).bytes())?;
        lone.expect_forwarding(&[mark; 40])?;
    }
    eventually("the large frames to be counted", || Ok(drops(&lone.node, "oversize")? == 20))
}

#[test]
fn frames_leave_in_order_after_a_ring_was_full() -> Result<()> {
    const FRAMES: u64 = 100_000;
    let mut lone = Lone::start(Backend::AfPacket)?;
    lone.node.signal(Signal::SIGSTOP)?;
    for number in 0..FRAMES {
        lone.peers[0].send(&Routed::new(&[5, 1], &number.to_be_bytes()).bytes())?;
    }
    lone.node.signal(Signal::SIGCONT)?;
    eventually("every frame to be received or counted as dropped", || {
        let overflow = drops(&lone.node, "rx_overflow")?;
        Ok(overflow > 0 && lone.node.status()?.ports[0].rx_frames + overflow == FRAMES)
    })?;
    let survivors = gather(&mut lone.peers[1], SILENCE, is_routed)?;
    assert!(!survivors.is_empty() && survivors.is_sorted_by(|a, b| a < b));
    (0..20).try_for_each(|mark| lone.expect_forwarding(&[mark; 40]))?;

    let overflow = drops(&lone.node, "rx_overflow")?;
    lone.node.client()?.remove_port("port0".into())?;
    assert_eq!(lone.node.status()?.node.removed_port_drops["rx_overflow"], overflow);
    Ok(())
}

#[test]
fn a_node_with_many_ports_loses_no_burst_and_stays_small() -> Result<()> {
    const BURST: u64 = 500;
    let (mut rig, switch, outside) =
        (Rig::new(BINARY)?, Namespace::silent()?, Namespace::silent()?);
    let mut arguments = Vec::new();
    for port in 0..48 {
        let name = format!("port{port}");
        veth(&switch.device(&name), &outside.device(&name))?;
        arguments.push(format!("--{}={name}", if port < 24 { "port" } else { "host-port" }));
    }
    let mut node = rig.node(&switch, "wide", arguments)?;
    node.start()?;
    let status = std::fs::read_to_string(format!("/proc/{}/status", node.pid().unwrap()))?;
    let kilobytes = |key: &str| -> u64 {
        let line = status.lines().find_map(|line| line.strip_prefix(key)).unwrap();
        line.trim().trim_end_matches(" kB").parse().unwrap()
    };
    // Rings that took the bursts by themselves would make it 48 MB more.
    let (resident, queue) = (kilobytes("VmRSS:"), std::fs::read_to_string(QUEUE_LIMIT));
    let has_long_queues = queue.is_ok_and(|limit| limit.trim().parse::<u64>().unwrap() >= 1 << 20);
    assert!(resident < if has_long_queues { 60_000 } else { 120_000 }, "{resident} kB");

    node.signal(Signal::SIGSTOP)?;
    let mut from_host = plain(mac(2), mac(1), 0);
    from_host.resize(1514, 0);
    for (port, frame) in [(23, Routed::new(&[5, 1], &[0; 1400]).bytes()), (47, from_host)] {
        let socket = outside.device(&format!("port{port}")).raw_socket()?;
        (0..BURST).try_for_each(|_| socket.send(&frame))?;
    }
    node.signal(Signal::SIGCONT)?;
    eventually("both bursts", || {
        let ports = node.status()?.ports;
        Ok([23, 47].map(|port| ports[port].rx_frames) == [BURST; 2])
    })?;
    assert_eq!(drops(&node, "rx_overflow")?, 0);
    Ok(())
}

#[test]
fn ports_that_start_down_work_once_they_are_up() -> Result<()> {
    let mut lab = Lab::wire(Rig::new(BINARY)?, &plan("bus:2")?.edges([0, 1]))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    let devices = [lab.switch(0).device("port0"), lab.switch(0).device("host0"), b.device.clone()];
    devices.iter().try_for_each(|device| device.set_up(false))?;
    lab.node_mut(1).start()?;
    assert!(lab.node(1).status()?.ports.iter().all(|port| port.state == State::Down));
    lab.node_mut(0).start()?;
    devices.iter().try_for_each(|device| device.set_up(true))?;
    a.reach(&b)
}

fn a_link_that_flaps_carries_traffic_again(backend: Backend) -> Result<()> {
    let mut lab = up(plan("bus:2")?.edges([0, 1]).backend(backend))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    for (near, far) in [(0, 1), (1, 0), (0, 1)] {
        lab.set_link(near, far, LinkState::Down)?;
        eventually("a dead port", || Ok(lab.node(near).status()?.ports[0].state == State::Down))?;
        lab.set_link(near, far, LinkState::Up)?;
    }
    for up in [false, true] {
        lab.switch(0).device("host0").set_up(up)?;
    }
    a.reach(&b)?;
    a.transfer(&b, 5)
}

#[test]
fn raising_a_fabric_ports_mtu_is_logged() -> Result<()> {
    let log = Lone::start(Backend::AfPacket)?.node.log();
    assert!(log.lines().any(|line| line.contains("port2") && line.contains("MTU")), "{log}");
    Ok(())
}

#[test]
fn a_node_that_may_not_raise_an_mtu_names_the_port_and_the_mtu() -> Result<()> {
    let (rig, switch) = (Rig::new(BINARY)?, Namespace::silent()?);
    veth(&switch.device("narrow"), &switch.device("peer"))?;
    // `timeout` bounds the test if the node goes on without a word.
    let mut command = switch.command("timeout")?;
    command.args(["30", "setpriv", "--bounding-set=-net_admin", BINARY, "run", "--port=narrow"]);
    let mut node =
        command.env("APLASIA_RUN_DIR", rig.directory()).stderr(Stdio::piped()).spawn()?;
    let mut log = BufReader::new(node.stderr.take().unwrap()).lines().map_while(Result::ok);
    let complaint = log.find(|line| line.contains("MTU") || line.contains("mtu"));
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(node.id().cast_signed()), Signal::SIGTERM)?;
    node.wait()?;
    let needed = (1500 + aplasia::wire::MAX_OVERHEAD).to_string();
    assert!(
        complaint.as_ref().is_some_and(|line| line.contains("narrow") && line.contains(&needed)),
        "{complaint:?}"
    );
    Ok(())
}

#[test]
fn a_host_port_hears_frames_for_other_addresses() -> Result<()> {
    let plan = plan("bus:2")?.edges([0]).node_flags(1, &["--host-port=filtering"]);
    let mut lab = Lab::wire(Rig::new(BINARY)?, &plan)?;
    // Unlike a veth, a bridge passes up only its own unicast until it is made promiscuous.
    let member = lab.switch(1).device("member");
    let ([a], b) = (Host::of(&lab, [0]), Host::behind(&member, 2)?);
    lab.switch(1).device("filtering").bridge(&[member])?;
    lab.start(|_| {})?;
    b.reach(&a)?;
    b.transfer(&a, 5)
}
