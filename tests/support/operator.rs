//! What an operator types at a running node and its devices, and reads back.

use std::collections::BTreeMap;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use aplasia::lab::{Namespace, Node};
use serde_json::Value;

use super::{BINARY, eventually, show, stdout_of};

/// `aplasia WORDS`, aimed at `node`.
pub fn aplasia(node: &Node, words: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(words.split(' ')).arg("--control").arg(node.control());
    command
}

/// Runs `ip WORDS` in a namespace.
pub fn ip(namespace: &Namespace, words: &str) -> Result<String> {
    stdout_of(namespace.command("ip")?.args(words.split(' ')))
}

/// Has the kernel drop every frame without a VLAN tag that is sent on `device`.
pub fn pass_only_tagged(namespace: &Namespace, device: &str) -> Result<()> {
    // ld vlan_avail; jeq #0, drop, pass; drop: ret #TC_ACT_SHOT; pass: ret #TC_ACT_OK
    const PROGRAM: &str = "4,32 0 0 4294963248,21 0 1 0,6 0 0 2,6 0 0 0";
    stdout_of(namespace.command("tc")?.args(["qdisc", "add", "dev", device, "clsact"]))?;
    let filter = ["filter", "add", "dev", device, "egress", "bpf", "da", "bytecode", PROGRAM];
    stdout_of(namespace.command("tc")?.args(filter)).map(drop)
}

/// Runs `aplasia port add WORDS`, and gives the number that it prints.
pub fn add_port(node: &Node, words: &str) -> Result<u64> {
    let printed = stdout_of(&mut aplasia(node, &format!("port add {words}")))?;
    printed.trim().parse().with_context(|| format!("`port add` printed {printed:?}"))
}

pub fn remove_port(node: &Node, port: impl std::fmt::Display) -> Result<()> {
    stdout_of(&mut aplasia(node, &format!("port remove {port}"))).map(drop)
}

pub fn reload(node: &Node) -> Result<()> {
    stdout_of(&mut aplasia(node, "reload")).map(drop)
}

/// The name of the port with this SPEC.
pub fn name_of(spec: &str) -> &str {
    spec.split_once(',').map_or(spec, |(name, _)| name)
}

/// The rows of `aplasia show WHAT --json`.
pub fn rows(node: &Node, what: &str) -> Result<Vec<Value>> {
    Ok(serde_json::from_value(show(node, what)?)?)
}

fn row(node: &Node, what: &str, name: &str) -> Result<Value> {
    let found = rows(node, what)?.into_iter().find(|row| row["name"] == name);
    found.with_context(|| format!("`show {what}` does not list {name}"))
}

/// What `show ports` says of the port called `name`.
pub fn port(node: &Node, name: &str) -> Result<Value> {
    row(node, "ports", name)
}

/// What `show paths` says of the node called `name`.
pub fn paths(node: &Node, name: &str) -> Result<Value> {
    row(node, "paths", name)
}

/// The number of each port, by its name.
pub fn port_numbers(node: &Node) -> Result<BTreeMap<String, u64>> {
    let entry = |port: &Value| Some((port["name"].as_str()?.to_owned(), port["port"].as_u64()?));
    rows(node, "ports")?.iter().map(entry).collect::<Option<_>>().context("a port is malformed")
}

/// Waits until a port's report `holds`, and gives it.
pub fn await_port(node: &Node, name: &str, holds: impl Fn(&Value) -> bool) -> Result<Value> {
    let mut report = Value::Null;
    eventually(&format!("port {name} to change"), || {
        report = port(node, name)?;
        ensure!(holds(&report), "it is {report}");
        Ok(true)
    })?;
    Ok(report)
}

/// Waits until a port's `problem` is a sentence, and gives that.
pub fn await_problem(node: &Node, name: &str) -> Result<String> {
    let report = await_port(node, name, |port| port["problem"].is_string())?;
    let problem = report["problem"].as_str().unwrap_or_default();
    ensure!(problem.split(' ').count() >= 4, "{problem:?} is no sentence");
    Ok(problem.to_owned())
}

/// Waits until a port is up, and its `problem` is null.
pub fn await_health(node: &Node, name: &str) -> Result<()> {
    let is_well = |port: &Value| port["state"] == "up" && port.get("problem") == Some(&Value::Null);
    await_port(node, name, is_well).map(drop)
}

/// Waits until a port shows this MTU. A veth or a bridge lets any frame have a VLAN tag's more.
pub fn await_mtu(node: &Node, name: &str, mtu: u64) -> Result<()> {
    let fits = |found| (mtu..=mtu + 4).contains(&found);
    await_port(node, name, |port| port["mtu"].as_u64().is_some_and(fits)).map(drop)
}
