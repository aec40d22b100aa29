//! `aplasia port add` and `aplasia port remove`.

use anyhow::Result;
use aplasia::lab::Backend;
use serde_json::Value;

use crate::support::host::Host;
use crate::support::numbered::Numbered;
use crate::support::operator::{
    add_port, aplasia, await_health, await_problem, ip, name_of, paths, port, port_numbers,
    remove_port, rows,
};
use crate::support::wiring::{A, B, C, D, Wiring};
use crate::support::{complaint_of, eventually, show, stdout_of};

on_both_backends!(
    ports_come_and_go_while_the_others_keep_their_numbers,
    removing_a_port_that_a_stream_uses_loses_nothing,
    a_core_node_is_an_edge_while_it_has_a_host_port,
    a_bad_request_changes_nothing_and_says_why,
);

/// Two running edges with no link between them, and their hosts.
fn two_islands(backend: Backend) -> Result<(Wiring, [Host; 2])> {
    let mut wiring = Wiring::new(2, backend)?;
    let hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.start()?;
    Ok((wiring, hosts))
}

/// Adds the ends of a cable to nodes `a` and `b`, and gives the number at `a`.
fn add_link(wiring: &Wiring, [near, far]: &[String; 2], flags: &str) -> Result<u64> {
    add_port(&wiring.nodes[B], &format!("--port={far}{flags}"))?;
    add_port(&wiring.nodes[A], &format!("--port={near}{flags}"))
}

fn ports_come_and_go_while_the_others_keep_their_numbers(backend: Backend) -> Result<()> {
    let (mut wiring, [a, b]) = two_islands(backend)?;
    let cable = wiring.cable(A, B)?;
    let (near, far) = (&wiring.nodes[A], &wiring.nodes[B]);
    let at_start = port_numbers(near)?;
    let mut given_out: Vec<u64> = at_start.values().copied().collect();
    for _ in 0..3 {
        let number = add_link(&wiring, &cable, "")?;
        assert!(!given_out.contains(&number), "{number} is among {given_out:?}");
        given_out.push(number);
        let mut expected = at_start.clone();
        expected.insert(name_of(&cable[0]).to_owned(), number);
        assert_eq!(port_numbers(near)?, expected);
        a.reach(&b)?;
        b.transfer(&a, 5)?;
        assert_eq!(rows(far, "neighbors")?[0]["remote_port"], number);

        remove_port(near, number)?;
        remove_port(far, name_of(&cable[1]))?;
        assert_eq!(port_numbers(near)?, at_start);
        assert_eq!(rows(far, "neighbors")?, [Value::Null; 0]);
    }
    Ok(())
}

#[cfg(feature = "dpdk")]
#[test]
fn a_node_that_started_without_dpdk_takes_a_dpdk_port() -> Result<()> {
    let (mut wiring, [a, b]) = two_islands(Backend::AfPacket)?;
    let cable = wiring.memif_cable();
    add_link(&wiring, &cable, "")?;
    a.reach(&b)?;
    a.transfer(&b, 5)?;
    remove_port(&wiring.nodes[A], name_of(&cable[0]))?;
    assert!(wiring.nodes[A].stop()?.success());
    Ok(())
}

fn removing_a_port_that_a_stream_uses_loses_nothing(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(4, backend)?;
    let ([a_to_b, b_to_a], [b_to_c, c_to_b]) = (wiring.link(A, B)?, wiring.link(B, C)?);
    let [detour, _] = wiring.link(A, D)?;
    wiring.link(D, C)?;
    wiring.list(A, "cost").push(format!("{}=5", name_of(&detour)).into());
    let [a, c] = [wiring.host(A, 1)?, wiring.host(C, 2)?];
    wiring.start()?;
    wiring.expect_paths(A, C, ["a b c", "a d c"])?;
    let streams = [Numbered::between(&a, &c, 1500)?, Numbered::between(&c, &a, 50)?];
    for (node, spec) in [(A, a_to_b), (B, b_to_a), (B, b_to_c), (C, c_to_b)] {
        remove_port(&wiring.nodes[node], name_of(&spec))?;
        wiring.expect_paths(A, C, ["a d c", ""])?;
        add_port(&wiring.nodes[node], &format!("--port={spec}"))?;
        wiring.expect_paths(A, C, ["a b c", "a d c"])?;
    }
    streams.into_iter().try_for_each(Numbered::expect_intact)
}

fn a_core_node_is_an_edge_while_it_has_a_host_port(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(3, backend)?;
    wiring.link(A, B)?;
    wiring.link(B, C)?;
    let [a, c] = [wiring.host(A, 1)?, wiring.host(C, 2)?];
    wiring.start()?;
    let (middle, switch) = (&wiring.nodes[B], &wiring.switches[B]);
    let await_role = |role: &str| {
        eventually(&format!("b to be known as {role}"), || {
            let is_edge = paths(&wiring.nodes[A], "b")?["edge"] == true;
            Ok(show(middle, "node")?["role"] == role && is_edge == (role == "edge"))
        })
    };
    await_role("core")?;
    let through = Numbered::between(&a, &c, 50)?;
    let serves = |spec: &str, host: &dyn Fn() -> Result<Host>| {
        let number = add_port(middle, &format!("--host-port={spec}"))?;
        assert_eq!(port(middle, name_of(spec))?["role"], "host");
        await_role("edge")?;
        let host = host()?;
        host.reach(&a)?;
        c.reach(&host)?;
        remove_port(middle, number)?;
        await_role("core")
    };
    let cabled = Host::behind(&switch.device("cabled"), 3)?;
    serves("cabled", &|| Ok(cabled.clone()))?;
    serves("tap:own", &|| Host::on(switch, "own", 4))?;
    assert!(ip(switch, "link show own").is_err(), "the TAP outlived its port");
    if backend == Backend::Dpdk {
        serves("dpdk:net_af_packet0,iface=cabled", &|| Ok(cabled.clone()))?;
    }
    through.expect_intact()
}

#[test]
fn an_added_port_has_the_cost_that_was_given() -> Result<()> {
    let mut wiring = Wiring::new(3, Backend::AfPacket)?;
    wiring.link(A, C)?;
    wiring.link(C, B)?;
    let _hosts = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    let cable = wiring.cable(A, B)?;
    wiring.start()?;
    add_link(&wiring, &cable, " --cost 10")?;
    wiring.expect_paths(A, B, ["a c b", "a b"])
}

#[test]
fn a_port_that_is_added_before_its_interface_waits_for_it() -> Result<()> {
    let (wiring, [a, b]) = two_islands(Backend::AfPacket)?;
    let printed = stdout_of(&mut aplasia(&wiring.nodes[A], "port add --port late --wait --json"))?;
    let answer: Value = serde_json::from_str(&printed)?;
    assert_eq!(answer["port"], port_numbers(&wiring.nodes[A])?["late"], "{answer}");
    await_problem(&wiring.nodes[A], "late")?;
    wiring.veth(A, B, "late")?;
    add_port(&wiring.nodes[B], "--port late")?;
    a.reach(&b)?;
    await_health(&wiring.nodes[A], "late")
}

fn a_bad_request_changes_nothing_and_says_why(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(2, backend)?;
    let [taken, _] = wiring.link(A, B)?;
    let [a, b] = [wiring.host(A, 1)?, wiring.host(B, 2)?];
    wiring.veth(A, B, "free")?;
    wiring.start()?;
    let node = &wiring.nodes[A];
    let (numbers, stream) = (port_numbers(node)?, Numbered::between(&a, &b, 50)?);
    for (words, code, cause) in [
        ("port add --port absent0", 1, "absent0"),
        ("port add --host-port absent0", 1, "absent0"),
        (&format!("port add --port {taken}"), 1, name_of(&taken)),
        ("port add --port host1", 1, "host1"),
        ("port add --host-port tap:free", 1, "free"),
        ("port add --port dpdk:net_nonesuch0", 1, "dpdk"),
        ("port add --port pci:1", 2, "pci:1"),
        ("port add --port free --cost 0", 2, "cost"),
        ("port add --port free --host-port free", 2, "--host-port"),
        ("port add", 2, "--port"),
        ("port remove 999", 1, "999"),
        ("port remove free", 1, "free"),
    ] {
        let complaint = complaint_of(&mut aplasia(node, words), code)?;
        assert!(complaint.contains(cause), "`{words}` gave: {complaint}");
        assert_eq!(port_numbers(node)?, numbers, "after `{words}`");
    }
    assert!(ip(&wiring.switches[A], "link show free")?.contains("mtu 1500"));
    stream.expect_intact()
}
