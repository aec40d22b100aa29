//! `aplasia reload` and SIGHUP: ports, costs and keys follow the files.

use std::fs;

use anyhow::Result;
use aplasia::lab::Backend;
use nix::sys::signal::Signal;

use crate::support::host::Host;
use crate::support::numbered::Numbered;
use crate::support::operator::{
    add_port, aplasia, ip, name_of, port_numbers, reload, remove_port, rows,
};
use crate::support::wiring::{A, B, C, Wiring};
use crate::support::{complaint_of, drops, eventually, plan, stdout_of, up};

on_both_backends!(ports_and_costs_follow_the_file, a_bad_file_changes_nothing_and_says_why);

/// Two running edges with a key, two links apart, and their hosts.
fn row(backend: Backend) -> Result<(Wiring, [Host; 2])> {
    let mut wiring = Wiring::new(3, backend)?;
    wiring.link(A, B)?;
    wiring.link(B, C)?;
    [A, B, C].into_iter().try_for_each(|node| wiring.set_keys(node, &["ours"]).map(drop))?;
    let hosts = [wiring.host(A, 1)?, wiring.host(C, 2)?];
    wiring.start()?;
    wiring.expect_paths(A, C, ["a b c", ""])?;
    Ok((wiring, hosts))
}

/// Has `a` read its file by the command, and `c` by the signal.
fn reload_edges(wiring: &Wiring) -> Result<()> {
    wiring.save(A)?;
    wiring.save(C)?;
    reload(&wiring.nodes[A])?;
    wiring.nodes[C].signal(Signal::SIGHUP)
}

fn ports_and_costs_follow_the_file(backend: Backend) -> Result<()> {
    let (mut wiring, [a, c]) = row(backend)?;
    let at_start = [port_numbers(&wiring.nodes[A])?, port_numbers(&wiring.nodes[C])?];
    let stream = Numbered::between(&a, &c, 1500)?;

    let [shortcut, _] = wiring.link(A, C)?;
    let third = wiring.host(C, 3)?;
    wiring.list(A, "host-port").push("tap:own".into());
    // A port's place in the file is not its number.
    wiring.list(A, "port").reverse();
    reload_edges(&wiring)?;
    wiring.expect_paths(A, C, ["a c", "a b c"])?;
    Host::on(&wiring.switches[A], "own", 4)?.reach(&third)?;
    for (node, old) in [A, C].into_iter().zip(&at_start) {
        let mut numbers = port_numbers(&wiring.nodes[node])?;
        numbers.retain(|name, _| old.contains_key(name));
        assert_eq!(numbers, *old);
    }

    wiring.list(A, "cost").push(format!("{}=10", name_of(&shortcut)).into());
    reload_edges(&wiring)?;
    wiring.expect_paths(A, C, ["a b c", "a c"])?;
    wiring.list(A, "cost").clear();
    reload_edges(&wiring)?;
    wiring.expect_paths(A, C, ["a c", "a b c"])?;

    wiring.list(A, "port").remove(0);
    for (node, key) in [(A, "host-port"), (C, "host-port"), (C, "port")] {
        wiring.list(node, key).pop();
    }
    reload_edges(&wiring)?;
    wiring.expect_paths(A, C, ["a b c", ""])?;
    assert_eq!(port_numbers(&wiring.nodes[A])?, at_start[0]);
    eventually("the ports to go", || Ok(port_numbers(&wiring.nodes[C])? == at_start[1]))?;
    stream.expect_intact()
}

#[test]
fn a_key_is_good_only_while_the_file_holds_it() -> Result<()> {
    let (mut wiring, [a, c]) = row(Backend::AfPacket)?;
    wiring.set_keys(C, &["next"])?;
    wiring.nodes[C].signal(Signal::SIGHUP)?;
    eventually("c to be cut off", || Ok(rows(&wiring.nodes[B], "neighbors")?.len() == 1))?;
    for node in [A, B] {
        wiring.set_keys(node, &["next"])?;
        reload(&wiring.nodes[node])?;
    }
    a.reach(&c)
}

#[test]
fn a_port_that_was_added_by_hand_stays_until_the_file_has_had_it() -> Result<()> {
    let (mut wiring, _hosts) = row(Backend::AfPacket)?;
    wiring.veth(A, C, "extra")?;
    let number = add_port(&wiring.nodes[A], "--port extra")?;
    let reloaded_number = |wiring: &Wiring| {
        wiring.save(A)?;
        reload(&wiring.nodes[A])?;
        anyhow::Ok(port_numbers(&wiring.nodes[A])?.get("extra").copied())
    };
    assert_eq!(reloaded_number(&wiring)?, Some(number));
    wiring.list(A, "port").push("extra".into());
    assert_eq!(reloaded_number(&wiring)?, Some(number));
    wiring.list(A, "port").pop();
    assert_eq!(reloaded_number(&wiring)?, None);
    Ok(())
}

fn a_bad_file_changes_nothing_and_says_why(backend: Backend) -> Result<()> {
    let (mut wiring, [a, c]) = row(backend)?;
    wiring.veth(A, C, "free")?;
    let good_key = wiring.set_keys(A, &["ours"])?;
    let (node, file) = (&wiring.nodes[A], wiring.file(A));
    let (numbers, stream) = (port_numbers(node)?, Numbered::between(&a, &c, 50)?);
    fs::write(good_key.with_file_name("short.key"), "short\n")?;
    fs::write(good_key.with_file_name("other.key"), "other".repeat(8))?;
    // Each of these would also take away the ports that the stream needs.
    for (text, cause) in [
        ("port = 'absent0'", "absent0"),
        ("port = ['free', 'absent0']\nhost-port = 'tap:own'\nkey-file = 'other.key'", "absent0"),
        ("port = ['free', 'dpdk:net_nonesuch0']", "dpdk"),
        ("port = ['free', 'free']", "twice"),
        ("port = 'free'\nhost-port = = 'x'", "line 2"),
        ("port = 'free'\nbeat = 0.5", "beat"),
        ("port = 'free'\ncost = 'absent0=2'", "absent0"),
        ("port = 'free'\nkey-file = 'absent.key'", "absent.key"),
        ("port = 'free'\nkey-file = 'short.key'", "short.key"),
    ] {
        fs::write(&file, format!("{text}\nhello-ms = 1000\n"))?;
        let complaint = complaint_of(&mut aplasia(node, "reload"), 1)?;
        assert!(complaint.contains(cause), "{text:?} gave: {complaint}");
        assert_eq!(port_numbers(node)?, numbers, "after {text:?}");
    }
    assert!(ip(&wiring.switches[A], "link show own").is_err(), "a TAP was left behind");

    fs::write(&file, "port = 'absent1'\nhello-ms = 1000\n")?;
    node.signal(Signal::SIGHUP)?;
    eventually("the refusal to be logged", || Ok(node.log().contains("absent1")))?;
    assert_eq!(port_numbers(node)?, numbers);
    // By then the next hello has left, and shows which key the node holds.
    stream.flow(1100)?;
    assert_eq!(drops(&wiring.nodes[B], "unauthenticated")?, 0);
    stream.expect_intact()
}

#[test]
fn a_reload_that_swaps_the_only_link_loses_nothing() -> Result<()> {
    let (mut wiring, [a, c]) = row(Backend::AfPacket)?;
    let stream = Numbered::between(&a, &c, 50)?;
    wiring.veth(A, B, "next")?;
    add_port(&wiring.nodes[B], "--port next")?;
    *wiring.list(A, "port") = vec!["next".into()];
    wiring.save(A)?;
    reload(&wiring.nodes[A])?;
    assert_eq!(port_numbers(&wiring.nodes[A])?.into_keys().collect::<Vec<_>>(), ["host1", "next"]);
    stream.flow(50)?;
    stream.expect_intact()
}

#[test]
fn a_reload_says_what_it_did_and_what_it_left() -> Result<()> {
    let (mut wiring, _hosts) = row(Backend::AfPacket)?;
    let (node, file) = (&wiring.nodes[B], wiring.file(B));
    fs::write(&file, "port = ['link1', 'link2']\ncost = '1=7'\nhello-ms = 1000\npaths = 3")?;
    let said = stdout_of(&mut aplasia(node, "reload"))?;
    for part in ["the keys", "cost of link2", "restart changes paths", "no key any more"] {
        assert!(said.contains(part), "{said}");
    }
    fs::write(&file, "port = ['link2', 'link1']\ncost = '1=7'\nhello-ms = 1000")?;
    assert!(complaint_of(&mut aplasia(node, "reload"), 1)?.contains("by name"));

    wiring.veth(B, C, "free")?;
    *wiring.list(B, "port") = vec!["free".into(), "dpdk:net_nonesuch0".into()];
    wiring.save(B)?;
    complaint_of(&mut aplasia(&wiring.nodes[B], "reload"), 1)?;
    assert!(ip(&wiring.switches[B], "link show free")?.contains("mtu 1500"));
    Ok(())
}

#[test]
fn a_port_that_a_flag_gave_stays_removed() -> Result<()> {
    let lab = up(plan("bus:3")?.edges([0]))?;
    remove_port(lab.node(1), "port1")?;
    reload(lab.node(1))?;
    assert_eq!(port_numbers(lab.node(1))?.into_keys().collect::<Vec<_>>(), ["port0"]);
    Ok(())
}

#[test]
fn a_port_whose_new_role_does_not_come_about_is_put_back_under_its_number() -> Result<()> {
    let (mut wiring, [a, c]) = row(Backend::AfPacket)?;
    let numbers = port_numbers(&wiring.nodes[A])?;
    wiring.list(A, "port").extend(["host1".into(), "dpdk:net_nonesuch0".into()]);
    wiring.list(A, "host-port").clear();
    wiring.save(A)?;
    let complaint = complaint_of(&mut aplasia(&wiring.nodes[A], "reload"), 1)?;
    assert!(complaint.contains("host1 had to be closed"), "{complaint}");
    assert_eq!(port_numbers(&wiring.nodes[A])?, numbers);
    a.reach(&c)
}

#[test]
fn a_key_file_that_has_become_a_pipe_is_refused() -> Result<()> {
    let (mut wiring, _hosts) = row(Backend::AfPacket)?;
    let key = wiring.set_keys(A, &["ours"])?;
    fs::remove_file(&key)?;
    nix::unistd::mkfifo(&key, nix::sys::stat::Mode::S_IRWXU)?;
    assert!(complaint_of(&mut aplasia(&wiring.nodes[A], "reload"), 1)?.contains("no regular file"));
    Ok(())
}
