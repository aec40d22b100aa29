//! The paths that live nodes find, and how traffic uses them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::lab::{Backend, Lab, Namespace, Rig, veth};
use aplasia::topology::Topology;
use serde_json::json;

use crate::support::frames::{gather, is_routed, next};
use crate::support::host::Host;
use crate::support::{BINARY, eventually, expect_paths, plan, show, stdout_of, up};

on_both_backends!(an_edge_on_a_ring_has_two_disjoint_paths_and_a_core_node_none);

fn an_edge_on_a_ring_has_two_disjoint_paths_and_a_core_node_none(backend: Backend) -> Result<()> {
    let lab = up(plan("ring:5")?.edges([0, 2]).backend(backend))?;
    expect_paths(&lab, 0, 2, ["n0 n1 n2", "n0 n4 n3 n2"])?;
    let shown = show(lab.node(0), "paths")?;
    let to_n2 = shown.as_array().unwrap().iter().find(|paths| paths["name"] == "n2").unwrap();
    assert_eq!(to_n2["id"], "00:00:00:00:00:03");
    assert_eq!(to_n2["primary"]["nodes"], json!(["n0", "n1", "n2"]));
    assert_eq!(to_n2["primary"]["ports"], json!([0, 1]));
    assert_eq!(to_n2["secondary"]["nodes"], json!(["n0", "n4", "n3", "n2"]));
    assert_eq!(show(lab.node(1), "paths")?, json!([]));

    let neighbor = &show(lab.node(1), "neighbors")?[1];
    assert_eq!([&neighbor["port"], &neighbor["name"]], [&json!(1), &json!("n2")]);
    let port = &show(lab.node(0), "ports")?[2];
    assert_eq!([&port["name"], &port["role"], &port["state"]], ["host0", "host", "up"]);
    assert!(port["rx_frames"].is_u64() && port["tx_frames"].is_u64() && port["drops"].is_object());
    Ok(())
}

#[test]
fn each_refinement_finds_a_way() -> Result<()> {
    ["none", "lon"].iter().try_for_each(|refine| {
        let lab = up(plan("grid:3x2")?.edges([0, 5]).flags(&["--refine", refine]))?;
        let [a, b] = Host::of(&lab, [0, 5]);
        a.reach(&b)
    })
}

#[test]
fn a_cache_node_keeps_paths_without_hosts() -> Result<()> {
    expect_paths(&up(plan("ring:3")?.node_flags(0, &["--cache"]))?, 0, 1, ["n0 n1", "n0 n2 n1"])
}

#[test]
fn parallel_cables_are_two_paths() -> Result<()> {
    let lab = up(plan("a b 1; a b 2")?.edges([0, 1]))?;
    expect_paths(&lab, 0, 1, ["a b", "a b"])?;
    let paths = lab.layout().paths(0, 1)?;
    assert_ne!(paths.primary, paths.secondary);
    Ok(())
}

#[test]
fn a_costly_link_is_avoided() -> Result<()> {
    let lab = up(plan("a b 1 1; b c 1 10; a d 1 1; d e 1 1; e c 1 1")?.edges([0, 2]))?;
    expect_paths(&lab, 0, 2, ["a d e c", "a b c"])
}

#[test]
fn an_edge_keeps_as_many_paths_as_it_is_told() -> Result<()> {
    let three_ways = "a z; a b; b z; a c; c d; d z";
    let lab = up(plan(three_ways)?.edges([0, 1]).flags(&["--paths=3"]))?;
    expect_paths(&lab, 0, 1, ["a z", "a b z"])?;
    eventually("a third path", || {
        let further = lab.layout().paths(0, 1)?.further;
        Ok(further.iter().map(|path| path.nodes.join(" ")).eq(["a c d z"]))
    })
}

#[test]
fn flows_share_the_paths_only_when_told_to_spread() -> Result<()> {
    for (flags, expected) in [(&[][..], 1), (&["--spread"], 2)] {
        let lab = up(plan("ring:4")?.edges([0, 2]).flags(flags))?;
        eventually("a secondary", || Ok(lab.layout().paths(0, 2)?.secondary.is_some()))?;
        let [a, b] = Host::of(&lab, [0, 2]);
        a.reach(&b)?;
        let mut links = [
            lab.switch(2).device("port0").raw_socket()?,
            lab.switch(2).device("port1").raw_socket()?,
        ];
        let mut links_of_flow = BTreeMap::<u8, Vec<usize>>::new();
        for flow in 0..40 {
            let (sender, receiver) = a.flow(&b)?;
            for _ in 0..3 {
                sender.send(&[flow; 32])?;
                receiver.recv(&mut [])?;
            }
            for (link, socket) in links.iter_mut().enumerate() {
                let seen = gather(socket, Duration::ZERO, |frame| frame.ends_with(&[flow; 32]))?;
                links_of_flow.entry(flow).or_default().extend(seen.iter().map(|_| link));
            }
        }
        let patterns: BTreeSet<_> = links_of_flow.into_values().collect();
        assert!(
            patterns.iter().all(|links| *links == [links[0]; 3]),
            "a flow was split: {patterns:?}"
        );
        assert_eq!(patterns.len(), expected, "{flags:?}");
    }
    Ok(())
}

#[test]
fn routes_cross_a_node_with_more_than_256_ports() -> Result<()> {
    let mut rig = Rig::new(BINARY)?;
    let (hub, spare) = (Namespace::silent()?, Namespace::silent()?);
    let names: Vec<String> = (0..258).map(|port| format!("p{port}")).collect();
    let (mut hosts, mut nodes) = (Vec::new(), Vec::new());
    for (port, name) in names.iter().enumerate() {
        if let 1 | 257 = port {
            let edge = Namespace::silent()?;
            veth(&hub.device(name), &edge.device("up"))?;
            hosts.push(Host::behind(&edge.device("host"), 1 + hosts.len() as u8)?);
            nodes.push(rig.node(&edge, name, ["--port=up", "--host-port=host"])?);
        } else {
            veth(&hub.device(name), &spare.device(name))?;
        }
    }
    nodes.push(rig.node(&hub, "hub", names.iter().map(|name| format!("--port={name}")))?);
    nodes.iter_mut().try_for_each(|node| node.start())?;
    hosts[0].reach(&hosts[1])?;

    let mut wide_port = hub.device("p257").raw_socket()?;
    hosts[0].transfer(&hosts[1], 1)?;
    let frame = next(&mut wide_port, |frame| is_routed(frame) && frame[14] == 0x10)?;
    // The slot for port 1 is two bytes wide, since port 257 is written back into it.
    assert_eq!((frame[15] & 1, &frame[36..39]), (1, &[0, 0x80, 1][..]));
    Ok(())
}

/// A pair's primary and secondary, as node names.
type Pair = (Vec<String>, Option<Vec<String>>);

#[test]
fn a_live_fabric_finds_paths_as_good_as_the_simulators() -> Result<()> {
    const MAP: &str = "random:12:3";
    let topology = Topology::load(MAP)?;
    let lab = up(plan(MAP)?.edges(0..topology.node_count()))?;
    let dump = lab.directory().join("paths.jsonl");
    stdout_of(Command::new(BINARY).args(["sim", MAP, "--dump-paths"]).arg(&dump))?;
    let dump = fs::read_to_string(dump)?;
    assert_eq!(dump.lines().count(), 12 * 11);
    for line in dump.lines() {
        let line: serde_json::Value = serde_json::from_str(line)?;
        let simulated: Pair = serde_json::from_value(json!([line["primary"], line["secondary"]]))?;
        let [from, to] =
            ["src", "dst"].map(|key| topology.find(line[key].as_str().unwrap()).unwrap());
        let candidates = simple_paths(&topology, vec![from], to);
        assert!(is_optimal(&simulated, &candidates), "simulated: {simulated:?}");
        eventually("live paths as good as the simulated ones", || {
            let live = live_pair(&lab, from, to)?;
            ensure!(is_optimal(&live, &candidates), "{live:?} against {simulated:?}");
            Ok(true)
        })?;
    }
    Ok(())
}

fn live_pair(lab: &Lab, from: usize, to: usize) -> Result<Pair> {
    let paths = lab.layout().paths(from, to)?;
    let primary = paths.primary.map(|path| path.nodes).unwrap_or_default();
    Ok((primary, paths.secondary.map(|path| path.nodes)))
}

/// Every way to continue `path` to `target` without a loop.
fn simple_paths(topology: &Topology, path: Vec<usize>, target: usize) -> Vec<Vec<String>> {
    let here = path[path.len() - 1];
    if here == target {
        return vec![path.iter().map(|&node| topology.name(node).to_owned()).collect()];
    }
    let fresh =
        topology.ports(here).iter().map(|peer| peer.node()).filter(|next| !path.contains(next));
    fresh.flat_map(|next| simple_paths(topology, [&path[..], &[next]].concat(), target)).collect()
}

/// Whether no candidate is shorter than the primary, or ranks better beside it than the secondary.
fn is_optimal((primary, secondary): &Pair, candidates: &[Vec<String>]) -> bool {
    let has_link =
        |link: &&[String]| primary.windows(2).any(|own| link.iter().all(|end| own.contains(end)));
    let rank = |path: &Vec<String>| {
        let shared_nodes = path.iter().filter(|node| primary.contains(node)).count();
        (path.windows(2).filter(has_link).count(), shared_nodes, path.len())
    };
    let best = candidates.iter().filter(|path| *path != primary).map(rank).min();
    candidates.iter().map(Vec::len).min() == Some(primary.len())
        && secondary.as_ref().map(rank) == best
}
