//! A 1 kHz stream across faults. `benches/failover.rs` times the same faults.

use anyhow::{Context, Result};
use aplasia::lab::traffic::Transfer;
use aplasia::lab::{Backend, End, Lab, LinkState, Plan};
use aplasia::port::State;

use crate::support::flood::dropped;
use crate::support::frames::{Routed, is_plain, mac, next, plain};
use crate::support::host::Host;
use crate::support::numbered::{Harm, Numbered};
use crate::support::operator::ip;
use crate::support::{RING, THREE_WAYS, eventually, expect_paths, plan, plan_with_hellos, up};

on_both_backends!(
    a_stream_survives_lost_carrier_on_any_link_of_its_primary,
    a_stream_survives_a_silent_link_which_is_used_again_once_mended,
    a_stream_survives_the_death_of_a_core_node,
    a_third_path_takes_over_when_both_fail,
);

const BOTH_WAYS: [&str; 2] = ["n0 n1 n2 n3", "n0 n6 n5 n4 n3"];
const THE_LONG_WAY: [&str; 2] = ["n0 n6 n5 n4 n3", ""];

fn ring(backend: Backend) -> Result<Plan> {
    Ok(plan_with_hellos(RING, 100)?.edges([0, 3]).backend(backend))
}

/// Streams from node 0 to node 3 across `fault`, which must move the paths from one pair to another.
fn stream_across(
    plan: Plan,
    [before, after]: [[&str; 2]; 2],
    fault: impl FnOnce(&mut Lab) -> Result<()>,
) -> Result<(Lab, Harm)> {
    let mut lab = up(plan)?;
    expect_paths(&lab, 0, 3, before)?;
    let [a, b] = Host::of(&lab, [0, 3]);
    let stream = Numbered::between(&a, &b, 50)?;
    fault(&mut lab)?;
    stream.flow(100)?;
    expect_paths(&lab, 0, 3, after)?;
    let harm = stream.finish()?;
    assert_eq!(harm.beyond_loss(), Harm::NONE);
    b.reach(&a)?;
    Ok((lab, harm))
}

/// The kernel's count of the frames that a veth dropped, at both of its ends.
///
/// From when the kernel has noted a lost carrier until the node hears of it, sends succeed and
/// `noop_enqueue` drops the frames. Older kernels do not count those.
fn swallowed(lab: &Lab, near: usize, far: usize) -> Result<u64> {
    let at = |end: &End| {
        let link = ip(lab.switch(end.node), &format!("-json -stats link show port{}", end.port))?;
        let link: serde_json::Value = serde_json::from_str(&link)?;
        link[0]["stats64"]["tx"]["dropped"].as_u64().context("`ip` gives no count of drops")
    };
    lab.layout().links_between(near, far).iter().flat_map(|(_, ends)| ends).map(at).sum()
}

fn a_stream_survives_lost_carrier_on_any_link_of_its_primary(backend: Backend) -> Result<()> {
    for (near, far) in [(0, 1), (2, 1), (2, 3)] {
        // Hellos this slow would tell of the cut only after the test has given up.
        let plan = plan_with_hellos(RING, 20_000)?.edges([0, 3]).backend(backend);
        let mut old_drops = 0;
        let (lab, harm) = stream_across(plan, [BOTH_WAYS, THE_LONG_WAY], |lab| {
            old_drops = dropped(lab)?;
            lab.set_link(near, far, LinkState::Down)
        })?;
        assert!(lab.node(0).status()?.node.failovers > 0);
        let swallowed = if backend == Backend::AfPacket { swallowed(&lab, near, far)? } else { 0 };
        eventually(&format!("{harm:?} to be counted"), || {
            Ok(dropped(&lab)? - old_drops + swallowed >= harm.lost)
        })?;
    }
    Ok(())
}

fn a_stream_survives_a_silent_link_which_is_used_again_once_mended(backend: Backend) -> Result<()> {
    let silence = |lab: &mut Lab| lab.set_link(1, 2, LinkState::Blackhole);
    let (mut lab, harm) = stream_across(ring(backend)?, [BOTH_WAYS, THE_LONG_WAY], silence)?;
    assert!(harm.lost > 0, "the link was not silent");
    assert_eq!(lab.node(1).status()?.ports[1].state, State::Dead);
    lab.set_link(1, 2, LinkState::Up)?;
    expect_paths(&lab, 0, 3, BOTH_WAYS)?;
    let [a, b] = Host::of(&lab, [0, 3]);
    a.reach(&b)
}

#[test]
fn a_link_that_fails_one_way_is_given_up_at_both_ends() -> Result<()> {
    for (node, device) in [(1, "port1"), (2, "port0")] {
        let mute = |lab: &mut Lab| lab.switch(node).device(device).set_blackhole(true);
        let (lab, _) = stream_across(ring(Backend::AfPacket)?, [BOTH_WAYS, THE_LONG_WAY], mute)?;
        eventually("both ends to drop each other", || {
            Ok(lab.node(1).status()?.neighbors.len() + lab.node(2).status()?.neighbors.len() == 2)
        })?;
    }
    Ok(())
}

fn a_stream_survives_the_death_of_a_core_node(backend: Backend) -> Result<()> {
    stream_across(ring(backend)?, [BOTH_WAYS, THE_LONG_WAY], |lab| lab.node_mut(2).kill()).map(drop)
}

fn a_third_path_takes_over_when_both_fail(backend: Backend) -> Result<()> {
    let mesh = plan_with_hellos(THREE_WAYS, 100)?.edges([0, 3]).backend(backend);
    let paths = [["a b z", "a c d z"], ["a e f g z", ""]];
    stream_across(mesh, paths, |lab| {
        lab.set_link(1, 3, LinkState::Down)?;
        lab.set_link(4, 3, LinkState::Blackhole)
    })
    .map(drop)
}

#[test]
fn tcp_rides_out_a_cut() -> Result<()> {
    let mut lab = up(ring(Backend::AfPacket)?)?;
    let address = lab.address(3).ipv4.into();
    let transfer = Transfer::start(lab.host(0), lab.host(3), address, u64::MAX)?;
    eventually("the transfer to start", || Ok(transfer.received() > 1_000_000))?;
    lab.set_link(2, 3, LinkState::Down)?;
    let at_cut = transfer.received();
    eventually("the transfer to go on", || Ok(transfer.received() > at_cut + 20_000_000))?;
    transfer.stop().map(drop)
}

/// A frame that left node 0 on the primary before the news of the cut reached it.
#[test]
fn a_frame_that_meets_a_dead_port_is_turned_round_and_sent_another_way() -> Result<()> {
    let detour = "a b; b c; c z; b d; d e; e z";
    for (flags, rerouter) in [(&[][..], 0), (&["--cache"], 1)] {
        let mut lab = up(plan(detour)?.edges([0, 3]).node_flags(1, flags))?;
        lab.set_link(2, 3, LinkState::Down)?;
        lab.converge()?;
        let mut host = Host::of(&lab, [3])[0].device.raw_socket()?;
        let inner = plain(mac(2), mac(1), 1);
        let stale = Routed {
            source: 1,
            destination: [0, 0, 0, 0, 0, 4],
            ..Routed::new(&[0, 1, 1], &inner)
        };
        lab.switch(0).device("port0").raw_socket()?.send(&stale.bytes())?;
        assert_eq!(next(&mut host, is_plain)?, inner);
        eventually("the counters to tell who did it", || {
            let returned = lab.node(2).status()?.node.returned_frames;
            Ok(returned > 0 && lab.node(rerouter).status()?.node.rerouted_frames > 0)
        })?;
    }
    Ok(())
}
