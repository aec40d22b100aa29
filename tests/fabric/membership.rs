//! Nodes that restart, share an id, or lack the key.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use anyhow::Result;
use aplasia::lab::{Backend, Node};
use serde_json::json;

use crate::support::chain::{Cable, Chain, HostPort};
use crate::support::host::Host;
use crate::support::{
    NO_PERIODIC_ADVERTISEMENTS, SILENCE, drops, eventually, plan_with_hellos, show, up,
};

on_both_backends!(a_restarted_node_waits_out_no_period_and_raises_no_alarm);

fn logs_a_duplicate(node: &Node) -> bool {
    node.log().to_lowercase().contains("duplicate")
}

fn a_restarted_node_waits_out_no_period_and_raises_no_alarm(backend: Backend) -> Result<()> {
    for victim in [0, 1, 2] {
        let plan = plan_with_hellos("bus:3", 100)?.flags(&[NO_PERIODIC_ADVERTISEMENTS]);
        let mut lab = up(plan.edges([0, 2]).backend(backend))?;
        let [a, b] = Host::of(&lab, [0, 2]);
        a.reach(&b)?;
        lab.node_mut(victim).kill()?;
        lab.node_mut(victim).start()?;
        a.reach(&b)?;
        lab.converge()?;
        for node in [0, 1, 2].map(|node| lab.node(node)) {
            assert_eq!(node.status()?.node.duplicate_ids, []);
            assert!(!logs_a_duplicate(node));
        }
    }
    Ok(())
}

#[test]
fn two_nodes_with_one_id_both_say_so() -> Result<()> {
    for twin in [1, 2] {
        let mut flags: [&[&str]; 3] = [&["--id=7"], &[], &[]];
        flags[twin] = flags[0];
        let mut chain = Chain::new(&[Cable::Veth; 2], HostPort::Veth, &flags)?;
        chain.start()?;
        for node in [&chain.nodes[0], &chain.nodes[twin]] {
            eventually("the duplicate to be logged and shown", || {
                let shown = show(node, "node")?["duplicate_ids"] == json!(["00:00:00:00:00:07"]);
                Ok(shown && logs_a_duplicate(node))
            })?;
        }
    }
    Ok(())
}

#[test]
fn a_derived_id_is_the_same_after_a_restart() -> Result<()> {
    let mut chain = Chain::new(&[Cable::Veth], HostPort::Veth, &[])?;
    let _hosts = chain.start()?;
    let node = &mut chain.nodes[0];
    let id = node.status()?.node.id;
    node.stop()?;
    node.start()?;
    assert_eq!(node.status()?.node.id, id);
    Ok(())
}

#[test]
fn only_nodes_with_the_key_join() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let key = |name: &str| -> Result<String> {
        let file = directory.path().join(name);
        fs::write(&file, name.repeat(16))?;
        fs::set_permissions(&file, PermissionsExt::from_mode(0o600))?;
        Ok(format!("--key-file={}", file.display()))
    };
    let (ours, theirs) = (key("ours")?, key("theirs")?);

    let mut chain = Chain::new(&[Cable::Veth; 2], HostPort::Veth, &[&[&ours], &[&ours], &[&ours]])?;
    let [a, b] = chain.start()?;
    a.reach(&b)?;

    for stranger in [&[theirs.as_str()][..], &[]] {
        let mut chain =
            Chain::new(&[Cable::Veth; 2], HostPort::Veth, &[&[&ours], &[&ours], stranger])?;
        let [a, b] = chain.start()?;
        eventually("hellos to be refused", || Ok(drops(&chain.nodes[1], "unauthenticated")? > 5))?;
        eventually("the keyed link", || Ok(chain.nodes[0].status()?.node.destinations == 1))?;
        assert!(!b.pings(&a, 84, SILENCE)?);
        assert_eq!(chain.nodes[1].status()?.neighbors.len(), 1);
        let outside = chain.nodes[2].status()?;
        assert_eq!((outside.neighbors.len(), outside.node.destinations), (0, 0));
    }
    Ok(())
}
