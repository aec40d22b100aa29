//! A port that is cabled or set up wrongly says so, until it is mended.

use std::net::Ipv4Addr;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Namespace, veth};
use serde_json::Value;

use crate::support::host::Host;
use crate::support::operator::{await_health, await_problem, ip, reload};
use crate::support::wiring::{A, B, C, Wiring};
use crate::support::{BINARY, eventually, stdout_of};

/// Edges with brisk hellos. These tests wait for states, so a link that is lost does no harm.
fn edges<const N: usize>() -> Result<(Wiring, [Host; 2])> {
    let mut wiring = Wiring::new(N, Backend::AfPacket)?;
    wiring.set_all("hello-ms", 200);
    let hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    Ok((wiring, hosts))
}

#[test]
fn a_bridge_may_join_two_fabric_ports_but_not_three() -> Result<()> {
    let (mut wiring, [a, b]) = edges::<3>()?;
    let lan = wiring.lan("port", &[A, B, C])?;
    let plug = |node: usize, up| lan.namespace.device(&lan.ports[node]).set_up(up);
    plug(C, false)?;
    wiring.start()?;
    let pair_works = || {
        a.reach(&b)?;
        [A, B].iter().try_for_each(|&node| await_health(&wiring.nodes[node], &lan.ports[node]))
    };
    pair_works()?;

    plug(C, true)?;
    for (node, name) in wiring.nodes.iter().zip(&lan.ports) {
        await_problem(node, name)?;
    }
    plug(C, false)?;
    pair_works()
}

#[test]
fn a_fabric_port_on_a_host_port_is_named_at_both_ends() -> Result<()> {
    let (mut wiring, [a, b]) = edges::<2>()?;
    wiring.veth(A, B, "crossed")?;
    wiring.list(A, "port").push("crossed".into());
    wiring.list(B, "host-port").push("crossed".into());
    wiring.list(B, "port").push("right".into());
    let outside = Namespace::silent()?;
    veth(&wiring.switches[B].device("right"), &outside.device("loose"))?;
    wiring.start()?;
    let problems = [A, B].map(|node| await_problem(&wiring.nodes[node], "crossed"));
    let [at_fabric_port, at_host_port] = problems;
    assert!(at_fabric_port?.contains("host port"));
    assert!(at_host_port?.contains("fabric"));
    await_health(&wiring.nodes[B], "host2")?;

    ip(&wiring.switches[B], "link delete crossed")?;
    ip(&wiring.switches[B], "link delete right")?;
    veth(&wiring.switches[A].device("crossed"), &wiring.switches[B].device("right"))?;
    let third = Host::behind(&wiring.switches[B].device("crossed"), 3)?;
    a.reach(&b)?;
    a.reach(&third)?;
    wiring.nodes.iter().try_for_each(|node| await_health(node, "crossed"))
}

#[test]
fn a_cable_from_a_node_to_itself_is_named_at_both_ends() -> Result<()> {
    let (mut wiring, [a, b]) = edges::<2>()?;
    let [sound, _] = wiring.link(A, B)?;
    let lan = wiring.lan("port", &[A, A, B])?;
    let plug = |port: usize, up| lan.namespace.device(&lan.ports[port]).set_up(up);
    plug(2, false)?;
    wiring.start()?;
    for name in &lan.ports[..2] {
        await_problem(&wiring.nodes[A], name)?;
    }
    await_health(&wiring.nodes[A], &sound)?;
    a.reach(&b)?;

    plug(1, false)?;
    plug(2, true)?;
    await_health(&wiring.nodes[A], &lan.ports[0])?;
    await_health(&wiring.nodes[B], &lan.ports[2])
}

#[test]
fn a_reload_refuses_a_slip_in_the_list_of_keys() -> Result<()> {
    let (mut wiring, [a, b]) = edges::<2>()?;
    wiring.link(A, B)?;
    wiring.set_keys(A, &["old"])?;
    wiring.set_keys(B, &["old"])?;
    wiring.start()?;
    let file = wiring.set_keys(A, &["old", "next # soon"])?;
    let error = format!("{:#}", reload(&wiring.nodes[A]).unwrap_err());
    assert!(error.contains("line 2 is not one word"), "{error}");
    a.reach(&b)?;

    // What counts is the keys in use, not those of the start.
    let faulty = std::fs::read(&file)?;
    let digits: String = faulty.iter().map(|byte| format!("{byte:02x}")).collect();
    for content in [format!("hex:{digits}").into_bytes(), faulty] {
        std::fs::write(&file, content)?;
        reload(&wiring.nodes[A])?;
    }
    Ok(())
}

#[test]
fn a_neighbour_with_another_key_or_none_is_named_at_both_ends() -> Result<()> {
    for strangers_key in [Some("theirs"), None] {
        let (mut wiring, [a, b]) = edges::<2>()?;
        let [name, _] = wiring.link(A, B)?;
        wiring.set_keys(A, &["ours"])?;
        if let Some(key) = strangers_key {
            wiring.set_keys(B, &[key])?;
        }
        wiring.start()?;
        for node in &wiring.nodes {
            eventually("the problem to be about the key", || {
                let problem = await_problem(node, &name)?;
                ensure!(problem.contains("key"), "it is {problem:?}");
                Ok(true)
            })?;
        }
        wiring.set_keys(B, &["ours"])?;
        wiring.save(B)?;
        reload(&wiring.nodes[B])?;
        a.reach(&b)?;
        wiring.nodes.iter().try_for_each(|node| await_health(node, &name))?;
    }
    Ok(())
}

#[test]
fn an_address_on_a_host_port_draws_a_warning() -> Result<()> {
    let (mut wiring, _hosts) = edges::<2>()?;
    wiring.link(A, B)?;
    wiring.list(A, "host-port").push("tap:own".into());
    let switch = wiring.switches[A].clone();
    let add_address = || switch.device("host1").add_address(Ipv4Addr::new(10, 9, 0, 1).into(), 24);
    add_address()?;
    wiring.save(A)?;
    let check = stdout_of(switch.command(BINARY)?.args(["check", "--json"]).arg(wiring.file(A)))?;
    let warns = |finding: &Value| {
        let text = finding.to_string();
        finding["verdict"] == "warn" && text.contains("host1") && text.contains("address")
    };
    assert!(serde_json::from_str::<Vec<Value>>(&check)?.iter().any(warns), "{check}");

    wiring.start()?;
    let node = &wiring.nodes[A];
    assert!(await_problem(node, "host1")?.contains("address"));
    eventually("a warning in the log", || {
        let warns =
            |line: &str| ["WARN", "host1", "address"].iter().all(|word| line.contains(word));
        Ok(node.log().lines().any(warns))
    })?;
    // An address is what a TAP is for.
    Host::on(&switch, "own", 3)?;
    ip(&switch, "address flush dev host1")?;
    await_health(node, "host1")?;
    add_address()?;
    await_problem(node, "host1")?;
    await_health(node, "tap:own")
}

#[test]
fn a_lan_that_reflects_a_host_ports_frames_is_named() -> Result<()> {
    let mut wiring = Wiring::new(1, Backend::AfPacket)?;
    let lan = wiring.lan("host-port", &[A])?;
    let hairpin = |mode| {
        ip(&lan.namespace, &format!("link set {} type bridge_slave hairpin {mode}", lan.ports[0]))
    };
    hairpin("on")?;
    wiring.start()?;
    assert!(await_problem(&wiring.nodes[A], &lan.ports[0])?.contains("hairpin"));
    hairpin("off")?;
    await_health(&wiring.nodes[A], &lan.ports[0])
}

#[test]
fn check_finds_an_interface_that_is_given_under_two_names() -> Result<()> {
    let switch = Namespace::silent()?;
    veth(&switch.device("near"), &switch.device("far"))?;
    ip(&switch, "link property add dev near altname uplink")?;
    let output =
        switch.command(BINARY)?.args(["check", "--port=near", "--port=uplink"]).output()?;
    assert!(!output.status.success());
    assert!(String::from_utf8(output.stdout)?.contains("near under another name"));
    Ok(())
}
