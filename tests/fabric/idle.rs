//! What a node without traffic costs.

use std::fs;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result};
use aplasia::lab::{LinkState, Node};

use crate::support::host::Host;
use crate::support::{eventually, expect_paths, plan_with_hellos, up};

/// How often the slow path's own thread has gone to sleep.
fn sleeps(node: &Node) -> Result<u64> {
    let threads = fs::read_dir(format!("/proc/{}/task", node.pid().context("it has ended")?))?;
    let mut statuses =
        threads.flatten().flat_map(|it| fs::read_to_string(it.path().join("status")));
    let status = statuses.find(|it| it.starts_with("Name:\tslow-path")).context("no slow path")?;
    let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    Ok(count.context("no count")?.trim().parse()?)
}

#[test]
fn an_idle_node_wakes_one_thread_and_still_finds_failures() -> Result<()> {
    let mut lab = up(plan_with_hellos("ring:4", 250)?.edges([0, 1]))?;
    let await_rest = |node: &Node| {
        eventually("two hellos to pass without the slow path's thread", || {
            let before = sleeps(node)?;
            sleep(Duration::from_millis(600));
            Ok(sleeps(node)? == before)
        })
    };
    await_rest(lab.node(0))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    let before = sleeps(lab.node(0))?;
    a.transfer(&b, 10)?;
    assert!(sleeps(lab.node(0))? > before, "a busy worker kept the slow path's turns");
    await_rest(lab.node(0))?;

    // Asking node 0 would wake its slow path. Its log tells too.
    let logged = lab.node(0).log().len();
    lab.set_link(0, 1, LinkState::Blackhole)?;
    eventually(
        "the silence to be noticed",
        || Ok(lab.node(0).log()[logged..].contains("is lost")),
    )?;
    expect_paths(&lab, 0, 1, ["n0 n3 n2 n1", ""])
}
