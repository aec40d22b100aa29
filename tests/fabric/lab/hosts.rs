//! A lab's hosts: several on an edge, jumbo ones, their names and their shells.

use std::fs::{self, File};

use anyhow::Result;
use aplasia::lab::Backend;

use crate::commands::User;
use crate::support::host::Host;
use crate::support::{complaint_of, plan, stdout_of, up};

on_both_backends!(jumbo_hosts_reach_each_other_across_a_relay);

fn jumbo_hosts_reach_each_other_across_a_relay(backend: Backend) -> Result<()> {
    let plan = plan("bus:3")?.edges([0, 2]).backend(backend).mtu(9000);
    let lab = up(plan.impair(|_| Default::default()))?;
    let [a, b] = Host::of(&lab, [0, 2]);
    a.reach_with(&b, 9000)
}

#[test]
fn every_host_of_an_edge_is_found_by_its_name() -> Result<()> {
    let user = User::new()?;
    let machine = fs::read("/etc/hosts")?;
    user.run("lab up bus:2 --hosts 3 --mtu 9000")?;
    for (from, to) in [("n0", "n1"), ("h2.n0", "h3.n1"), ("h3.n1", "h1.n1"), ("n1", "10.0.8.1")] {
        user.reach("default", from, to)?;
    }
    assert!(user.run("lab exec h2.n0 -- ip address show eth0")?.contains("10.0.4.1/16"));
    assert!(user.run("lab exec h3.n1 -- ip link show eth0")?.contains("mtu 9000"));
    assert!(user.run("lab exec n0 -- getent ahostsv4 n1")?.starts_with("10.0.0.2 "));
    assert!(user.run("lab exec n0 -- getent ahostsv4 localhost")?.starts_with("127."));
    assert_eq!(fs::read("/etc/hosts")?, machine);
    assert_eq!(user.status("default")?["nodes"][1]["hosts"][2]["name"], "h3.n1");
    for (line, cause) in [
        ("lab exec h4.n0 -- true", "h4.n0"),
        ("lab up bus:2 --lab other --hosts 65", "64"),
        ("lab up bus:2 --lab other --mtu 100", "1280"),
    ] {
        let complaint = complaint_of(&mut user.command(line), 2)?;
        assert!(complaint.contains(cause), "{line}: {complaint}");
    }
    Ok(())
}

#[test]
fn exec_without_a_command_is_a_shell() -> Result<()> {
    let user = User::new()?;
    user.run("lab up bus:2")?;
    let typed = user.home.path().join("typed");
    fs::write(&typed, "ip address show eth0\n")?;
    let mut shell = user.command("lab exec n1");
    assert!(stdout_of(shell.env_remove("SHELL").stdin(File::open(typed)?))?.contains("10.0.0.2"));
    Ok(())
}

#[test]
fn under_exec_commands_mean_that_lab_and_take_its_labels() -> Result<()> {
    let user = User::new()?;
    fs::write(user.home.path().join("map"), "Zürich \"St. Louis, MO\"")?;
    user.run("lab up map --lab other")?;
    let inside = |line: &str| {
        let mut exec = user.command("lab exec --lab other Zurich --");
        stdout_of(exec.arg(env!("CARGO_BIN_EXE_aplasia")).args(line.split(' ')))
    };
    assert!(inside("lab status")?.contains("h1.St-Louis-MO"));
    assert!(inside("ping -c 1 -W 10 St-Louis-MO --name Zurich")?.contains("from St. Louis, MO"));
    assert!(user.run("trace -W 10 Zurich --lab other --name St-Louis-MO")?.contains("Zürich"));
    Ok(())
}

#[test]
fn a_map_comes_up_whatever_its_labels() -> Result<()> {
    let user = User::new()?;
    let long = "Réseau national de télécommunications pour la technologie, l'enseignement et la";
    let names = [&format!("{long} recherche"), &format!("{long} santé"), "New York", "7"];
    let node =
        |(id, name)| format!("node [ id {id} label \"{name}\" ] edge [ source 0 target {id} ] ");
    let map = format!("graph [ {} ]", names.iter().enumerate().map(node).collect::<String>());
    fs::write(user.home.path().join("map.gml"), map)?;
    user.run("lab up map.gml")?;
    user.reach("default", "7", "New-York")?;
    user.reach("default", "New-York", "h1.7")?;
    let shortened = user.status("default")?["nodes"][1]["name"].as_str().unwrap().to_owned();
    let mut show = user.command("lab exec");
    show.args([names[0], "--", "./aplasia", "show", "neighbors", "--name", &shortened]);
    assert!(stdout_of(&mut show)?.contains("Réseau national"));
    Ok(())
}
