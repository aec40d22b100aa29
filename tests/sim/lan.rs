//! The guarantees of the LAN election, with the numbers of `docs/lans.md`.
//!
//! A probe takes 1 ms to cross a LAN, and a claim 1 ms to cross the fabric.

use std::time::Duration;

use aplasia::lan::{Action, Duty, Lans};
use aplasia::wire::lan::{LanProbe, LanToken, Vlan};

use crate::fabric::ms;
use crate::lan_edge::PATIENCE;
use crate::lan_world::{DETECTION, Place, World, id};

pub const UNTAGGED: &[Vlan] = &[Vlan::NONE];
pub const TAGGED_ONLY: &[Vlan] = &[Vlan { ethertype: 0x88A8, id: 7 }];

/// One LAN, with `ports[n]` ports of node n on it. No node runs yet.
pub fn cabled(vlans: &[Vlan], ports: &[u16]) -> World {
    let mut world = World::new(1, ports.len(), vec![vlans.to_vec(), vlans.to_vec()]);
    for (node, &count) in ports.iter().enumerate() {
        world.cables.extend((0..count).map(|port| ((node, port), 0)));
    }
    world
}

/// The last node forwards and is established, and the others stand by.
pub fn settled(vlans: &[Vlan], ports: &[u16]) -> World {
    let mut world = cabled(vlans, ports);
    let last = ports.len() - 1;
    world.start(last, false, ms(0));
    stream(&mut world, 2100);
    (0..last).for_each(|node| world.start(node, false, ms(0)));
    assert_eq!(stream(&mut world, 1000), (0, 0));
    assert_eq!(world.forwarders(0, None), [(last, 0)]);
    world
}

/// Broadcasts each millisecond. Gives how many of those frames are lost, and how many doubled.
pub fn stream(world: &mut World, millis: u64) -> (usize, usize) {
    let first = world.broadcasts.len();
    world.run(ms(0));
    for _ in 0..millis {
        world.broadcast(0);
        world.run(ms(1));
    }
    let copies = || world.broadcasts[first..].iter().map(|(_, passed)| passed.len());
    (copies().filter(|&count| count == 0).count(), copies().filter(|&count| count > 1).count())
}

pub fn doubled(world: &World) -> usize {
    world.broadcasts.iter().filter(|(_, passed)| passed.len() > 1).count()
}

/// How long it takes, under broadcasts, until the ports that pass them are as `wanted`.
pub fn time_until(world: &mut World, wanted: impl Fn(&[Place]) -> bool) -> Duration {
    let (start, vlan) = (world.now, world.lans[0][0].id);
    while !wanted(&world.forwarders(0, Some(vlan))) {
        assert!(world.now < start + ms(60_000), "{:?} forward", world.forwarders(0, Some(vlan)));
        stream(world, 1);
    }
    world.now - start
}

/// How many actions of a kind the busiest node took in the last `time`.
pub fn count(world: &World, time: Duration, kind: fn(&Action) -> bool) -> usize {
    let recent = world.log.iter().filter(|(at, _, action)| *at + time > world.now && kind(action));
    let mut counts = vec![0; world.nodes.len()];
    recent.for_each(|&(_, node, _)| counts[node] += 1);
    counts.into_iter().max().unwrap()
}

/// Runs `test` on a pair, where node 1 forwards, on each kind of LAN and at many phases of the probes.
fn with_pairs(test: impl Fn(&mut World)) {
    for vlans in [UNTAGGED, TAGGED_ONLY] {
        for phase in (0..250).step_by(19) {
            let mut world = settled(vlans, &[1, 1]);
            world.run(ms(phase));
            test(&mut world);
        }
    }
}

#[test]
fn a_lone_edge_delays_a_vlans_first_frames_by_50_ms_at_most_and_loses_none() {
    let mut world = cabled(&[Vlan::NONE, Vlan::customer(5)], &[1]);
    world.start(0, false, ms(0));
    world.run(ms(1));
    assert_eq!(stream(&mut world, 100), (0, 0));
    let delays: Vec<_> = world.broadcasts.iter().map(|(sent, passed)| passed[0] - *sent).collect();
    assert_eq!(delays[..2], [ms(39), ms(49)]);
    assert_eq!(delays.iter().max(), Some(&ms(49)));
}

#[test]
fn a_restarted_standby_doubles_nothing_though_it_has_no_paths_for_1900_ms() {
    with_pairs(|world| {
        world.start(0, false, ms(1900));
        assert_eq!(stream(world, 5000), (0, 0));
        assert_eq!(world.forwarders(0, None), [(1, 0)]);
    });
}

#[test]
fn a_port_that_gains_carrier_doubles_nothing_at_any_moment_of_anothers_start() {
    for vlans in [UNTAGGED, TAGGED_ONLY] {
        for (first, lag) in (0..2).flat_map(|first| (0..70).map(move |lag| (first, lag))) {
            let mut world = cabled(vlans, &[1, 1]);
            world.start(first, false, ms(0));
            stream(&mut world, lag);
            world.start(1 - first, false, ms(0));
            stream(&mut world, 200);
            assert_eq!((doubled(&world), stream(&mut world, 100)), (0, (0, 0)), "{first} {lag}");
        }
    }
}

#[test]
fn a_standby_takes_over_40_ms_after_the_winner_is_lost_or_resigns() {
    with_pairs(|world| {
        world.kill(1);
        assert!(time_until(world, |ports| ports == [(0, 0)]) <= DETECTION + ms(40));
        let takeover =
            |it: &_| matches!(*it, (_, 0, Action::TakeOver { from, .. }) if from == id(1));
        assert_eq!(world.log.iter().filter(|it| takeover(it)).count(), 1);
    });
    with_pairs(|world| {
        world.plug((1, 0), None);
        assert!(time_until(world, |ports| ports == [(0, 0)]) <= ms(1 + 40));
    });
}

#[test]
fn a_standby_takes_over_850_ms_after_the_winners_last_sign() {
    with_pairs(|world| {
        world.plug((1, 0), Some(1));
        assert!(time_until(world, |ports| ports == [(0, 0)]) <= ms(2 + 850));
    });
}

#[test]
fn a_stalled_winner_drops_its_stale_frames_and_leaves_its_successor_alone() {
    for hold_down in [200, 6400] {
        with_pairs(|world| {
            world.pause(1);
            stream(world, 600);
            world.resume(1, ms(hold_down));
            assert_eq!(stream(world, hold_down + 1500), (0, 0));
            assert_eq!((doubled(world), world.forwarders(0, None)), (0, vec![(0, 0)]));
        });
    }
}

#[test]
fn a_briefly_stalled_winner_is_back_in_90_ms() {
    with_pairs(|world| {
        world.pause(1);
        stream(world, 140);
        world.resume(1, ms(0));
        stream(world, 100);
        assert!(world.broadcasts.iter().all(|(_, passed)| passed.len() == 1));

        world.pause(1);
        stream(world, 300);
        world.resume(1, ms(0));
        assert_eq!(time_until(world, |ports| !ports.is_empty()), ms(90));
        assert_eq!((doubled(world), world.forwarders(0, None)), (0, vec![(1, 0)]));
    });
}

#[test]
fn a_stalled_standby_does_not_take_over() {
    with_pairs(|world| {
        world.pause(0);
        stream(world, 2000);
        world.resume(0, ms(6400));
        assert_eq!(stream(world, 8000), (0, 0));
        assert_eq!(doubled(world), 0);
    });
}

#[test]
fn a_lone_edge_rides_out_a_stall_of_750_ms() {
    let mut world = settled(UNTAGGED, &[1]);
    world.pause(0);
    stream(&mut world, 749);
    world.resume(0, ms(200));
    stream(&mut world, 1);
    assert!(world.broadcasts.iter().all(|(_, passed)| passed.len() == 1));
}

#[test]
fn a_split_fabric_has_two_forwarders_until_one_claim_after_the_heal() {
    with_pairs(|world| {
        world.move_to_side(0, 1);
        assert_eq!(time_until(world, |ports| ports.len() == 2), ms(40));
        world.run(ms(1000));
        world.move_to_side(0, 0);
        assert_eq!(time_until(world, |ports| ports == [(1, 0)]), ms(1));
    });
}

#[test]
fn losing_either_all_claims_or_all_of_the_winners_probes_starts_no_takeover() {
    let mut world = settled(UNTAGGED, &[1, 1]);
    world.claim_loss = 1.0;
    assert_eq!(stream(&mut world, 29_000), (0, 0));

    // Only the standby's probes get through, in the shape of copies.
    world.claim_loss = 0.0;
    let probe = last_probe(&world, 0);
    world.plug((0, 0), Some(1));
    for _ in 0..20 {
        world.forge(0, Vlan::NONE, probe);
        world.run(ms(250));
        assert_eq!(world.forwarders(1, None), []);
    }
}

pub fn last_probe(world: &World, node: usize) -> LanProbe {
    let probe = |&(_, from, action): &_| match action {
        Action::Probe(_, _, probe) if from == node => Some(probe),
        _ => None,
    };
    world.log.iter().rev().find_map(probe).unwrap()
}

#[test]
fn joined_lans_have_one_forwarder_within_a_probe_interval() {
    for vlans in [UNTAGGED, TAGGED_ONLY] {
        let mut world = settled(vlans, &[1, 9]);
        (0..9).for_each(|port| world.plug((1, port), Some(1)));
        stream(&mut world, 4000);
        world.broadcast(1);
        world.run(ms(100));
        (0..9).for_each(|port| world.plug((1, port), Some(0)));
        assert!(time_until(&mut world, |ports| ports == [(0, 0)]) <= ms(250 + 3));
        assert_eq!(stream(&mut world, 2000), (0, 0));
    }
}

#[test]
fn one_of_300_ports_forwards_from_the_start_and_after_a_takeover() {
    for (vlans, ports) in [(UNTAGGED, &[2; 150][..]), (TAGGED_ONLY, &[30; 10])] {
        let mut world = cabled(vlans, ports);
        (0..ports.len()).for_each(|node| world.start(node, false, ms(0)));
        stream(&mut world, 300);
        assert_eq!(stream(&mut world, 1000), (0, 0));
        let [(winner, _)] = world.forwarders(0, None)[..] else { panic!("not one forwarder") };
        assert!(count(&world, ms(1000), |action| matches!(action, Action::Claim(_))) <= 16 + 40);

        world.kill(winner);
        let takeover = time_until(&mut world, |ports| !ports.is_empty());
        assert!(takeover <= DETECTION + ms(120), "{takeover:?}");
        assert_eq!((stream(&mut world, 1000), doubled(&world)), ((0, 0), 0));
        assert_eq!(world.forwarders(0, None).len(), 1);
    }
}

#[test]
fn a_released_edge_and_ours_elect_one_whichever_comes_first() {
    for vlans in [UNTAGGED, TAGGED_ONLY] {
        for (released, first) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let mut world = cabled(vlans, &[1, 1]);
            world.start(first, first == released, ms(0));
            stream(&mut world, 2100);
            world.start(1 - first, first != released, ms(0));
            stream(&mut world, 300);
            if first == released {
                assert_eq!(doubled(&world), 0);
            }
            assert_eq!(stream(&mut world, 3000), (0, 0));
            assert_eq!(world.forwarders(0, None), [(first, 0)]);

            world.kill(first);
            assert!(time_until(&mut world, |ports| !ports.is_empty()) <= DETECTION + ms(50));
        }
    }
}

#[test]
fn a_hundred_lans_that_are_joined_have_one_forwarder_within_a_probe_interval() {
    let mut world = World::new(1, 100, vec![UNTAGGED.to_vec(); 100]);
    for node in 0..100 {
        world.cables.insert((node, 0), node);
        world.start(node, false, ms(0));
    }
    world.run(ms(2100));
    (0..100).for_each(|node| world.plug((node, 0), Some(0)));
    assert!(time_until(&mut world, |ports| ports == [(0, 0)]) <= ms(250 + 10));
    assert_eq!(stream(&mut world, 2000), (0, 0));
}

#[test]
fn stuck_workers_end_a_term_and_none_begins_until_they_run() {
    let mut lans = Lans::new(id(0), PATIENCE);
    lans.add_port(0, LanToken([1; 16]));
    lans.set_carrier(ms(0), 0, true);
    let mut cleared = vec![];
    for now in 0..3200 {
        if !(100..3000).contains(&now) {
            lans.note_running(ms(now));
        }
        lans.advance(ms(now));
        assert_eq!(lans.duty(0) == Duty::Standby, (1099..3000).contains(&now), "{now}");
        let actions = std::iter::from_fn(|| lans.poll_action());
        cleared.extend(actions.filter(|&action| action == Action::Clear(0, 0)).map(|_| now));
    }
    assert_eq!(cleared, [40, 3040]);
}

#[test]
fn with_short_hellos_a_port_rides_out_a_stall_that_is_shorter_than_a_takeover() {
    let mut lans = Lans::new(id(0), ms(2));
    lans.add_port(0, LanToken([1; 16]));
    lans.set_carrier(ms(0), 0, true);
    let standby = LanProbe { token: LanToken([2; 16]), forwarding: false, listening: false };
    let mut cleared = vec![];
    for now in (0..2000).filter(|now| now % 80 < 50) {
        lans.hear_probe(ms(now), 0, Vlan::NONE, standby);
        lans.note_running(ms(now));
        lans.advance(ms(now));
        assert_ne!(lans.duty(0), Duty::Standby, "{now}");
        let actions = std::iter::from_fn(|| lans.poll_action());
        cleared.extend(actions.filter(|&action| action == Action::Clear(0, 0)).map(|_| now));
    }
    assert_eq!(cleared, [40]);
}
