//! What only the DPDK back end does.

use std::time::Duration;

use anyhow::Result;
use aplasia::lab::{Backend, Rig, pause, replay};
use aplasia::port::State;
use nix::sys::signal::Signal;

use crate::hosts::{keeps_flows_in_order_with_two_workers, works_in_each_order};
use crate::support::chain::{Cable, Chain, HostPort};
use crate::support::flood::{buffers_in_use, datagram, flood};
use crate::support::frames::{Routed, padded};
use crate::support::host::Host;
use crate::support::{BINARY, drops, eventually, plan_with_hellos, up};

#[test]
fn tap_hosts_talk_across_memif_in_either_start_order() -> Result<()> {
    works_in_each_order(&[Cable::Memif], HostPort::Tap, &[&[0, 1], &[1, 0]])
}

#[test]
fn tap_hosts_talk_through_a_transit_node() -> Result<()> {
    works_in_each_order(&[Cable::Memif; 2], HostPort::Tap, &[&[0, 1, 2], &[2, 0, 1]])
}

#[test]
fn a_node_joins_memif_to_a_kernel_interface() -> Result<()> {
    works_in_each_order(&[Cable::Memif, Cable::Veth], HostPort::Veth, &[&[0, 1, 2]])
}

#[test]
fn several_workers_keep_each_flow_in_order() -> Result<()> {
    keeps_flows_in_order_with_two_workers(Cable::TwoQueueMemif)
}

#[test]
fn a_link_that_comes_up_late_works() -> Result<()> {
    let mut chain = Chain::new(&[Cable::Memif], HostPort::Veth, &[])?;
    chain.nodes[1].start()?;
    // Longer than the nine seconds that DPDK's examples wait for a link.
    pause(Duration::from_secs(10))?;
    assert_eq!(chain.nodes[1].status()?.ports[0].state, State::Down);
    let [a, b] = chain.start_in_order([0])?;
    a.reach(&b)
}

#[test]
fn a_replayed_file_is_forwarded_out_of_port_1() -> Result<()> {
    let frames: Vec<_> =
        (2..10).map(|hops| padded(Routed::new(&vec![1; hops], &[0; 8]).bytes())).collect();
    let mut rig = Rig::new(BINARY)?;
    let mut node = replay::start(&mut rig, &frames)?;
    eventually("a million frames", || Ok(node.status()?.ports[1].tx_frames > 1_000_000))?;
    let ports = node.status()?.ports;
    assert!(ports.iter().all(|port| port.drops.is_empty()), "{ports:?}");
    assert!(node.stop()?.success());
    Ok(())
}

#[test]
fn buffers_that_a_full_ring_refused_return_to_the_pool() -> Result<()> {
    // Slow hellos keep the link alive while its far end is frozen.
    let lab = up(plan_with_hellos("bus:2", 5000)?.edges([0, 1]).backend(Backend::Dpdk))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    a.reach(&b)?;
    let (idle, pool) = (buffers_in_use(&lab)?, lab.node(0).status()?.node.pool.size as u64);
    let frame = datagram(&a, &b)?;
    lab.node(1).signal(Signal::SIGSTOP)?;
    eventually("more refusals than the pool has buffers", || {
        flood(&a.device, &frame, Duration::from_millis(200))?;
        Ok(drops(lab.node(0), "tx_full")? > pool)
    })?;
    lab.node(1).signal(Signal::SIGCONT)?;
    a.reach(&b)?;
    eventually("every buffer to return", || Ok(buffers_in_use(&lab)? <= idle))?;
    a.transfer(&b, 5)
}
