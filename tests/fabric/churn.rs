//! Ports and keys that keep changing under a stream.

use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use aplasia::lab::{Backend, Node};

use crate::support::host::Host;
use crate::support::numbered::Numbered;
use crate::support::operator::{add_port, name_of, reload, remove_port};
use crate::support::wiring::{A, B, C, Wiring};
use crate::support::{eventually, show};

on_both_backends!(a_hundred_rounds_of_other_ports_and_keys_lose_and_leak_nothing);

const ROUNDS: usize = 100;

/// What a node holds: descriptors, threads, packet rings, buffers in use, and buffers in all.
fn holdings(node: &Node) -> Result<[u64; 5]> {
    let process = format!("/proc/{}", node.pid().context("the node has ended")?);
    let entries = |folder| anyhow::Ok(fs::read_dir(format!("{process}/{folder}"))?.count() as u64);
    let rings = fs::read_to_string(format!("{process}/maps"))?.matches("socket:").count() as u64;
    let pool = &show(node, "node")?["pool"];
    let buffers = |key| pool[key].as_u64().context("the pool's report is malformed");
    Ok([entries("fd")?, entries("task")?, rings, buffers("in_use")?, buffers("size")?])
}

/// Does `work` at every node at once.
fn at_each(nodes: &[Node], work: impl Fn(usize, &Node) -> Result<()> + Sync) -> Result<()> {
    thread::scope(|scope| {
        let work = &work;
        let start = |(index, node)| scope.spawn(move || work(index, node));
        let threads: Vec<_> = nodes.iter().enumerate().map(start).collect();
        threads.into_iter().try_for_each(|thread| thread.join().expect("the work panicked"))
    })
}

fn a_hundred_rounds_of_other_ports_and_keys_lose_and_leak_nothing(backend: Backend) -> Result<()> {
    let mut wiring = Wiring::new(3, backend)?;
    wiring.link(A, B)?;
    wiring.link(B, C)?;
    let [a, c] = [wiring.host(A, 1)?, wiring.host(C, 2)?];
    let [near, far] = wiring.cable(A, B)?;
    let _third = Host::behind(&wiring.switches[C].device("cabled"), 3)?;
    let key = |round: usize| format!("key{round}");
    [A, B, C].into_iter().try_for_each(|node| wiring.set_keys(node, &[&key(0)]).map(drop))?;
    wiring.start()?;
    let stream = Numbered::between(&a, &c, 1500)?;

    let mut after_warm_up = Vec::new();
    for round in 0..ROUNDS {
        let specs = [&near, &far, ["cabled", "tap:own"][round % 2]];
        at_each(&wiring.nodes, |index, node| {
            let flag = if index == C { "--host-port" } else { "--cost=10 --port" };
            add_port(node, &format!("{flag}={}", specs[index])).map(drop)
        })?;
        let (old, next) = (key(round), key(round + 1));
        for keys in [&[old.as_str(), &next][..], &[&next]] {
            [A, B, C].into_iter().try_for_each(|node| wiring.set_keys(node, keys).map(drop))?;
            at_each(&wiring.nodes, |_, node| reload(node))?;
        }
        at_each(&wiring.nodes, |index, node| remove_port(node, name_of(specs[index])))?;
        // By then each kind of port has been used, and what is made only once exists.
        if round == 1 {
            after_warm_up = wiring.nodes.iter().map(holdings).collect::<Result<_>>()?;
        }
    }
    stream.expect_intact()?;
    for (node, before) in wiring.nodes.iter().zip(after_warm_up) {
        eventually("everything to be given back", || {
            let after = holdings(node)?;
            ensure!(after.iter().zip(&before).all(|(a, b)| a <= b), "{before:?} became {after:?}");
            Ok(true)
        })?;
    }
    Ok(())
}
