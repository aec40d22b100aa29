//! Links that fail and flap, nodes that restart, and ids that clash.

use aplasia::apl::{DownCause, Event, Refine};
use aplasia::sim::network::{Fault, Medium, Network, id_of};

use crate::fabric::*;

/// For each end of a link, whether it takes its port for dead.
fn dead_ends(network: &Network<'_>, link: usize) -> [bool; 2] {
    let ends = network.topology().links()[link].ends();
    ends.map(|end| network.router(end.node()).unwrap().is_dead(end.port()))
}

fn is_duplicate(event: Event) -> bool {
    matches!(event, Event::DuplicateId(_))
}

#[test]
fn both_ends_see_each_kind_of_failure_within_40_ms() {
    let topology = map("ring:7");
    let sender = topology.links()[0].ends()[0].node();
    let cases = [
        (Fault::Cut, [DownCause::Carrier; 2]),
        (Fault::Blackhole, [DownCause::Silent; 2]),
        (Fault::Mute(sender), [DownCause::Silent, DownCause::OneWay]),
    ];
    for ((fault, causes), phase) in
        cases.into_iter().flat_map(|case| (0..10).map(move |phase| (case, phase)))
    {
        let mut network = settled(&topology, |it| it.hello_interval = ms(10));
        network.run_for(ms(phase));
        network.set_fault(0, Some(fault));
        assert!(time_until(&mut network, |it| dead_ends(it, 0) == [true; 2]) < ms(40), "{fault:?}");
        assert!(time_until(&mut network, |it| is_optimal(&score(it))) < ms(10), "{fault:?}");

        network.run_for(ms(2000));
        let logged = network.log.iter().filter_map(|entry| match entry.event {
            Event::NeighborDown { cause, .. } => Some(cause),
            _ => None,
        });
        assert_eq!(logged.collect::<Vec<_>>(), causes);
        network.set_fault(0, None);
        let back = time_until(&mut network, |it| dead_ends(it, 0) == [false; 2]);
        assert!((ms(200)..ms(230)).contains(&back), "{fault:?} was back after {back:?}");
        assert!(time_until(&mut network, |it| is_optimal(&score(it))) < ms(100));
    }
}

#[test]
fn at_default_settings_every_edge_fails_over_within_the_detection_time_and_one_flood() {
    let topology = map("ring:7");
    let sender = topology.links()[0].ends()[0].node();
    // Silence takes 3.25 intervals from the last frame, which left up to one interval before the
    // fault and took 1 ms. The end that can still hear is told by a hello.
    let cases =
        [(Fault::Cut, 0..=0), (Fault::Blackhole, 226..=326), (Fault::Mute(sender), 227..=327)];
    for (fault, detection) in cases {
        for phase in (0..100).step_by(9) {
            let mut network = Network::new(&topology, Medium::default(), phase);
            start_probing(&mut network, 1500, |_| {});
            network.run_for(ms(3000 + phase));
            network.set_fault(0, Some(fault));
            let took = time_until(&mut network, |it| dead_ends(it, 0) == [true; 2]);
            assert!(detection.contains(&took.as_millis()), "{fault:?} took {took:?}");
            // 2 ms until it is advertised, and three hops. No pair is without a path meanwhile.
            for _ in 0..5 {
                assert_eq!(score(&network).primary_connected(), 1.0, "{fault:?}");
                network.run_for(ms(1));
            }
            assert!(is_optimal(&score(&network)), "{fault:?}");
        }
    }
}

#[test]
fn a_third_path_is_found_within_200_ms_when_both_fail() {
    let topology = map("torus:4x4");
    for refine in [Refine::None, Refine::Lon, Refine::Exact] {
        let mut network = settled(&topology, |it| it.refine = refine);
        let paths = network.router(0).unwrap().destination(id_of(10)).unwrap().paths();
        let middles: Vec<_> = paths.iter().map(|path| path.hops()[1]).collect();
        for hop in middles {
            let peer = topology.ports(hop.node().get() as usize)[usize::from(hop.output())];
            network.set_fault(peer.link(), Some(Fault::Cut));
        }
        let took = time_until(&mut network, |network| {
            path_count(network, 0, 10) > 0 && score_from(network, &[0]).broken_paths() == 0
        });
        assert!(took < ms(if refine == Refine::Exact { 10 } else { 200 }), "{refine}: {took:?}");
    }
}

#[test]
fn a_flapping_link_is_held_down_ever_longer_and_then_forgiven() {
    let topology = map("ring:4");
    let mut network = settled(&topology, |_| {});
    let flap = |network: &mut Network<'_>| {
        network.set_fault(0, Some(Fault::Cut));
        network.run_for(ms(10));
        network.set_fault(0, None);
        time_until(network, |it| dead_ends(it, 0) == [false; 2]).as_millis() / 100
    };
    assert_eq!([(); 7].map(|()| flap(&mut network)), [2, 4, 8, 16, 32, 64, 64]);
    network.run_for(ms(15_000));
    assert_eq!(flap(&mut network), 2);
}

#[test]
fn a_restarted_node_rejoins_at_once_and_raises_no_alarm() {
    let topology = map("ring:7");
    let mut network = settled(&topology, as_probing);
    set_devices(&mut network, 1500);
    for (round, pause) in [0, 0, 1, 50, 400, 3000, 0].repeat(2).into_iter().enumerate() {
        network.stop(3);
        network.run_for(ms(pause));
        network.start(3, if round < 7 { as_edge } else { as_probing }).unwrap();
        let took = time_until(&mut network, |it| is_optimal(&score(it)));
        assert!(took < ms(300), "after a pause of {pause} ms it took {took:?}");
    }
    network.run_for(ms(30_000));
    assert_eq!(who_logged(&network, is_duplicate), NOBODY);
}

#[test]
fn every_node_notices_a_duplicate_id_until_it_is_mended() {
    let topology = map("ring:7");
    for (twin, together) in [(3, false), (3, true), (1, false)] {
        let mut network = settled(&topology, |it| it.edge = it.id != id_of(5));
        if together {
            network.start(0, as_edge).unwrap();
        }
        network.start(twin, |it| it.id = id_of(0)).unwrap();
        network.run_for(ms(4000));
        assert_eq!(who_logged(&network, is_duplicate), [0, 1, 2, 3, 4, 5, 6], "twin {twin}");

        network.log.clear();
        network.run_for(ms(60_000));
        assert_eq!(who_logged(&network, |_| true), NOBODY, "the alarm or the paths flap");
        assert!(network.router(5).unwrap().duplicate_ids().eq([id_of(0)]));

        network.start(twin, as_edge).unwrap();
        network.run_for(ms(60_000));
        assert!((0..7).all(|node| network.router(node).unwrap().duplicate_ids().count() == 0));
        assert!(is_optimal(&score_from(&network, &[0, 1, 2, 3, 4, 6])));
    }
}

#[test]
fn a_healed_partition_catches_up_on_what_it_missed() {
    let topology = aplasia::topology::Topology::from_links(
        6,
        [(1, 2), (3, 5), (0, 1), (2, 3), (3, 4), (4, 5)],
    )
    .unwrap();
    let mut network = settled(&topology, |it| it.edge = it.id == id_of(0));
    for (link, fault) in [(0, Some(Fault::Cut)), (1, Some(Fault::Cut)), (0, None)] {
        network.run_for(ms(1500));
        network.set_fault(link, fault);
    }
    assert!(time_until(&mut network, |it| is_optimal(&score_from(it, &[0]))) < ms(500));
}
