//! Hosts with their default offloads and MTU, talking across a fabric.

use anyhow::{Context, Result};
use aplasia::lab::{Backend, Lab, PATIENCE, Rig};
use nix::sys::socket::{setsockopt, sockopt};

use crate::support::chain::{Cable, Chain, HostPort};
use crate::support::host::Host;
use crate::support::{BINARY, NO_PERIODIC_ADVERTISEMENTS, drops, plan, up};

on_both_backends!(tcp_and_udp_cross_in_both_ip_versions, jumbo_frames_arrive_whole,);

/// Starts a chain in each order. Its hosts must meet without waiting out a period, and move 100 MB.
pub fn works_in_each_order(
    cables: &[Cable],
    host_port: HostPort,
    orders: &[&[usize]],
) -> Result<()> {
    orders.iter().try_for_each(|order| {
        let mut chain =
            Chain::new(cables, host_port, &vec![&[NO_PERIODIC_ADVERTISEMENTS][..]; order.len()])?;
        let [a, b] = chain.start_in_order(order.iter().copied())?;
        a.reach(&b)?;
        a.transfer(&b, 100)?;
        b.reach(&a)?;
        for node in &chain.nodes {
            assert_eq!(drops(node, "oversize")?, 0);
        }
        Ok(())
    })
}

#[test]
fn hosts_three_nodes_apart_talk_in_any_start_order() -> Result<()> {
    let orders: [&[usize]; 6] =
        [&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]];
    works_in_each_order(&[Cable::Veth; 2], HostPort::Veth, &orders)
}

#[test]
fn a_tap_port_makes_the_nodes_own_machine_a_host() -> Result<()> {
    works_in_each_order(&[Cable::Veth], HostPort::Tap, &[&[0, 1]])
}

fn tcp_and_udp_cross_in_both_ip_versions(backend: Backend) -> Result<()> {
    let lab = up(plan("bus:3")?.edges([0, 2]).backend(backend))?;
    let [a, b] = Host::of(&lab, [0, 2]);
    for [a, b] in [[a.clone(), b.clone()], [a.by_ipv6()?, b.by_ipv6()?]] {
        a.reach(&b)?;
        b.transfer(&a, 20)?;
        datagrams_arrive(&a, &b)?;
    }
    Ok(())
}

/// Sends datagrams whole, in IP fragments, and as one buffer that is left to be segmented.
pub fn datagrams_arrive(from: &Host, to: &Host) -> Result<()> {
    let (sender, receiver) = from.flow(to)?;
    let data: Vec<u8> = (0..40_000u32).map(|index| (index % 251) as u8).collect();
    let mut buffer = vec![0; data.len()];
    for (length, segment) in [(1, 0), (1401, 0), (20_000, 0), (40_000, 1401), (50, 7)] {
        setsockopt(&sender, sockopt::UdpGsoSegment, &(segment as i32))?;
        sender.send(&data[..length])?;
        for expected in data[..length].chunks(if segment == 0 { length } else { segment }) {
            let what = format!("{length} bytes in segments of {segment} to {}", to.address);
            let received = receiver.recv(&mut buffer).with_context(|| what.clone())?;
            assert_eq!(&buffer[..received], expected, "{what}");
        }
    }
    Ok(())
}

fn jumbo_frames_arrive_whole(backend: Backend) -> Result<()> {
    let plan = plan("bus:3")?.edges([0, 2]).backend(backend).flags(&["--mtu=9000"]);
    let mut lab = Lab::wire(Rig::new(BINARY)?, &plan)?;
    let [a, b] = Host::of(&lab, [0, 2]);
    for (host, edge) in [(&a, 0), (&b, 2)] {
        host.device.set_mtu(9000)?;
        lab.switch(edge).device("host0").set_mtu(9000)?;
    }
    lab.start(|_| {})?;
    a.reach(&b)?;
    assert!(a.pings(&b, 9000, PATIENCE)?);
    a.transfer(&b, 20)
}

#[test]
fn several_workers_keep_each_flow_in_order() -> Result<()> {
    keeps_flows_in_order_with_two_workers(Cable::Veth)
}

pub fn keeps_flows_in_order_with_two_workers(cable: Cable) -> Result<()> {
    const BURST: u16 = 4;
    let flags: &[&str] = &["--workers=2", "--hello-ms=1000"];
    let mut chain = Chain::new(&[cable; 2], HostPort::Veth, &[flags; 3])?;
    let [a, b] = chain.start()?;
    a.reach(&b)?;
    let flows = (0..32).map(|_| a.flow(&b)).collect::<Result<Vec<_>>>()?;
    for first in (0..50 * BURST).step_by(BURST.into()) {
        for (sender, _) in &flows {
            (first..first + BURST)
                .try_for_each(|number| sender.send(&number.to_be_bytes()).map(drop))?;
        }
        for (_, receiver) in &flows {
            for number in first..first + BURST {
                let mut bytes = [0; 2];
                receiver.recv(&mut bytes)?;
                assert_eq!(u16::from_be_bytes(bytes), number);
            }
        }
    }
    a.transfer(&b, 20)?;
    let ports = chain.nodes[1].status()?.ports;
    let had_work = |worker| {
        ports[0].queues.iter().any(|queue| queue.worker == worker && queue.rx_frames > 200)
    };
    assert!(had_work(0) && had_work(1), "{ports:?}");
    Ok(())
}
