//! What a host can and cannot do to the LAN election, with the numbers of `docs/lans.md`.

use std::collections::BTreeSet;

use aplasia::lan::Action;
use aplasia::wire::lan::{LanProbe, LanToken, Vlan};
use rand::RngExt;

use crate::fabric::ms;
use crate::lan::*;
use crate::lan_world::World;

fn forge_at_random(world: &mut World) {
    let (token, forwarding, listening) = world.rng.random();
    world.forge(0, Vlan::NONE, LanProbe { token: LanToken(token), forwarding, listening });
}

#[test]
fn forged_probes_delay_a_start_by_4050_ms_at_most_and_then_silence_nothing() {
    let mut world = cabled(UNTAGGED, &[1]);
    world.start(0, false, ms(0));
    while world.forwarders(0, None).is_empty() {
        assert!(world.now < ms(4050));
        forge_at_random(&mut world);
        world.run(ms(1));
    }
    for _ in 0..3000 {
        (0..5).for_each(|_| forge_at_random(&mut world));
        assert_eq!(stream(&mut world, 1), (0, 0));
    }
    let claims = count(&world, ms(1000), |action| matches!(action, Action::Claim(_)));
    assert!((40 - 16..=40 + 16).contains(&claims), "{claims}");
    assert!(count(&world, ms(1000), |action| matches!(action, Action::Probe(..))) <= 100 + 4);
    assert!(world.nodes[0].edge.as_ref().unwrap().lans.ignored_probes() > 14_000);
}

#[test]
fn ports_that_were_held_back_together_elect_one_before_they_forward() {
    let mut world = cabled(UNTAGGED, &[1; 10]);
    (0..10).for_each(|node| world.start(node, false, ms(0)));
    for round in 0..50 {
        world.forge(0, Vlan::NONE, LanProbe::forwarding(LanToken([round / 15; 16])));
        stream(&mut world, 100);
    }
    assert_eq!((doubled(&world), world.forwarders(0, None).len()), (0, 1));
}

#[test]
fn a_replayed_winner_delays_a_takeover_by_33_s_at_most() {
    let mut world = settled(UNTAGGED, &[1, 1]);
    let (probe, start) = (last_probe(&world, 1), world.now);
    world.plug((1, 0), Some(1));
    while world.forwarders(0, None).is_empty() {
        assert!(world.now < start + ms(33_000));
        world.forge(0, Vlan::NONE, probe);
        world.run(ms(100));
    }
}

#[test]
fn a_host_that_uses_every_vlan_causes_few_probes_and_each_vlan_gets_its_turn() {
    let vlans: Vec<_> = (0..4096).map(Vlan::customer).collect();
    let mut world = cabled(&vlans, &[1]);
    let is_probe = |action: &Action| matches!(action, Action::Probe(..));
    world.start(0, false, ms(0));
    world.run(ms(0));
    world.broadcast(0);
    for _ in 0..330 {
        world.run(ms(10));
        assert!(count(&world, ms(10), is_probe) <= 64 + 9);
    }
    assert!(world.broadcasts.iter().all(|(_, passed)| passed.len() == 1));

    world.log.clear();
    world.run(ms(128_000));
    assert_eq!(count(&world, ms(1000), is_probe), 36);
    let probed = world.log.iter().filter_map(|(.., action)| match action {
        Action::Probe(_, vlan, _) => Some(vlan.id),
        _ => None,
    });
    assert_eq!(probed.collect::<BTreeSet<_>>().len(), 4096);
}

#[test]
fn a_standby_learns_the_lans_kind_of_tag_from_probes() {
    let world = settled(TAGGED_ONLY, &[1, 1]);
    let tags = [0, 7, 8].map(|id| world.nodes[0].edge.as_ref().unwrap().lans.tag_of(0, id));
    assert_eq!(tags, [Vlan::NONE, TAGGED_ONLY[0], Vlan { ethertype: 0x88A8, id: 8 }]);
}
