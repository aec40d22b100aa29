//! Stopping and starting a lab's nodes, and listing labs.

use std::fs;

use anyhow::Result;
use aplasia::lab::Backend;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use super::flag;
use crate::commands::User;
use crate::support::{complaint_of, eventually};

on_both_backends!(a_killed_node_restarts_and_forwards_again);

fn a_killed_node_restarts_and_forwards_again(backend: Backend) -> Result<()> {
    let user = User::new()?;
    user.run(&format!("lab up ring:4 --edges n0,n2 {}", flag(backend)))?;
    let middle = || anyhow::Ok(user.status("default")?["nodes"][1].clone());
    // All that is left leads through n1, and one of its links has another cable than at first.
    user.run("lab link n0 n3 down")?;
    user.run("lab link n0 n1 --delay 1")?;
    for end in ["kill", "stop"] {
        user.run(&format!("lab node n1 {end}"))?;
        assert_eq!(middle()?["state"], "stopped");
        assert!(complaint_of(&mut user.command("lab node n1 stop"), 1)?.contains("not running"));
        user.run("lab node n1 start")?;
        user.reach("default", "n0", "10.0.0.3")?;
    }
    assert!(complaint_of(&mut user.command("lab node n1 start"), 1)?.contains("already"));

    let before = middle()?["pid"].clone();
    ["n0", "n1", "n3"]
        .iter()
        .try_for_each(|node| user.run(&format!("lab node {node} restart")).map(drop))?;
    assert!(middle()?["pid"].as_u64().is_some_and(|pid| before != pid));
    user.reach("default", "n0", "10.0.0.3")?;
    eventually("the cut to last", || Ok(user.status("default")?["links"][3]["state"] == "down"))?;
    user.run("lab down")?;
    user.assert_nothing_is_left()
}

#[test]
fn a_paused_node_shows_as_hung_and_can_be_stopped() -> Result<()> {
    let user = User::new()?;
    user.run("lab up bus:2")?;
    let pid = user.status("default")?["nodes"][1]["pid"].as_i64().unwrap();
    kill(Pid::from_raw(pid as i32), Signal::SIGSTOP)?;
    let node = &user.status("default")?["nodes"][1];
    assert_eq!([&node["state"], &node["pid"]], [&json!("hung"), &json!(pid)]);
    user.run("lab node n1 stop")?;
    assert!(
        complaint_of(&mut user.command("lab status --paths n1 n0"), 1)?.contains("not running")
    );
    Ok(())
}

#[test]
fn a_run_directory_that_sockets_cannot_use_is_named() -> Result<()> {
    let user = User::new()?;
    let long = (Backend::AfPacket, "x".repeat(100));
    let with_comma = cfg!(feature = "dpdk").then(|| (Backend::Dpdk, "a,b".to_owned()));
    for (backend, directory) in [long].into_iter().chain(with_comma) {
        let mut up = user.command(&format!("lab up bus:2 {}", flag(backend)));
        up.env("APLASIA_RUN_DIR", user.home.path().join(directory));
        assert!(complaint_of(&mut up, 1)?.contains("set APLASIA_RUN_DIR"));
    }
    Ok(())
}

#[test]
fn a_restarted_node_finds_a_file_by_its_relative_path() -> Result<()> {
    let user = User::new()?;
    fs::write(user.home.path().join("node.toml"), "hello-ms = 500")?;
    user.run("lab up bus:2 -- --config node.toml")?;
    user.run("lab node n0 restart")?;
    user.reach("default", "n0", "10.0.0.2")
}

#[test]
fn list_shows_every_lab_and_what_a_dead_one_left() -> Result<()> {
    let user = User::new()?;
    let list = || anyhow::Ok(serde_json::from_str::<Value>(&user.run("lab list --json")?)?);
    assert_eq!(list()?, json!([]));
    user.run("lab up bus:3 --edges n0 --hosts 2 --lab other")?;
    fs::create_dir(user.home.path().join("run/lab-old"))?;
    let labs = list()?;
    assert_eq!([&labs[0]["lab"], &labs[0]["state"]], ["old", "ended"]);
    let other = json!({
        "lab": "other", "state": "up", "backend": "af-packet", "nodes": 3, "links": 2, "hosts": 2
    });
    assert_eq!(labs[1], other);
    assert!(user.run("lab exec n0 --lab other -- ./aplasia lab list")?.contains("other"));
    Ok(())
}
