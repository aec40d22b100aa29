//! Ports that come and go, and costs and roles that change, under running routers.

use aplasia::apl::{Config, DownCause, Event, Refine};
use aplasia::sim::network::{Medium, Network, id_of};
use aplasia::topology::Topology;
use aplasia::wire::control::{Capabilities, Frame};
use aplasia::wire::{MAX_PORT, Port};

use crate::fabric::*;

fn link_costs(network: &Network<'_>) -> [Option<u16>; 2] {
    [0, 1].map(|node| network.router(node).unwrap().link_cost(0))
}

/// The port ranges and the listed ports of the next advertisement of node 0, which is lost.
fn next_lon(network: &mut Network<'_>) -> Vec<(Port, Port, Vec<Port>)> {
    let mut frames = Vec::new();
    network.call(0, |router, _| {
        while frames.is_empty() {
            router.advance(router.next_deadline());
            while let Some(sent) = router.poll_transmit() {
                if let (0, Ok(Frame::Advertisement(it))) = (sent.port, Frame::parse(&sent.bytes)) {
                    let listed = it.links().map(|link| link.port).collect();
                    frames.push((*it.origin.ports.start(), *it.origin.ports.end(), listed));
                }
            }
        }
    });
    frames
}

/// Node 0, with a leaf on each of its ports.
fn star(leaves: usize) -> Topology {
    Topology::from_links(leaves + 1, (1..=leaves).map(|leaf| (0, leaf))).unwrap()
}

#[test]
fn a_removed_port_is_out_of_every_path_within_one_flood() {
    let topology = map("ring:7");
    for capabilities in [Capabilities::NONE, Capabilities::ALL] {
        let mut network = settled(&topology, |it| it.capabilities = capabilities);
        network.set_up(0, 0, |it| it.number = None);
        assert_eq!(score_from(&network, &[0]).broken_paths(), 0);
        network.run_for(ms(1));
        let causes = network.log.iter().filter_map(|entry| match entry.event {
            Event::NeighborDown { cause, .. } => Some(cause),
            _ => None,
        });
        assert_eq!(causes.collect::<Vec<_>>(), [DownCause::Removed, DownCause::OneWay]);
        // 2 ms until it is advertised, and three hops to the farthest node.
        network.run_for(ms(4));
        assert!(is_optimal(&score(&network)));
    }
}

#[test]
fn a_port_that_is_added_under_any_number_is_used_at_once() {
    let topology = map("ring:7");
    for (number, pause) in [(0, 0), (0, 1000), (9, 0), (300, 1000), (MAX_PORT, 0)] {
        let mut network = settled(&topology, as_probing);
        network.set_up(0, 0, |it| it.number = None);
        network.run_for(ms(pause));
        network.set_up(0, 0, |it| it.number = Some(number));
        let far_end = topology.ports(0)[0];
        let took = time_until(&mut network, |network| {
            let far = network.router(far_end.node()).unwrap().neighbor(far_end.port());
            let near = network.router(0).unwrap().neighbor(number);
            near.is_some() && far.is_some_and(|far| far.remote_port() == number)
        });
        // To the far end, a number that returns is a link that has flapped.
        assert!(
            took <= ms(if (number, pause) == (0, 1000) { 203 } else { 3 }),
            "{number}: {took:?}"
        );
        assert!(time_until(&mut network, |it| is_optimal(&score(it))) <= ms(50), "{number}");
    }
}

#[test]
fn a_few_high_port_numbers_share_one_frame() {
    let topology = star(3);
    let mut network = settled(&topology, as_probing);
    network.set_up(0, 1, |it| it.number = Some(5000));
    network.set_up(0, 2, |it| it.number = Some(MAX_PORT));
    network.run_for(ms(3));
    assert_eq!(next_lon(&mut network), [(0, MAX_PORT, vec![0, 5000, MAX_PORT])]);
}

#[test]
fn the_ranges_of_a_long_list_cover_every_port_however_ports_change() {
    let topology = star(8);
    let mut network = settled(&topology, |it| {
        as_probing(it);
        it.max_frame_len = 256;
    });
    network.set_up(0, 2, |it| it.number = Some(700));
    network.run_for(ms(3));
    assert_eq!(
        next_lon(&mut network),
        [(0, 6, vec![0, 1, 3, 4, 5, 6]), (7, MAX_PORT, vec![7, 700])]
    );
    network.run_for(ms(2000));
    assert!(is_optimal(&score(&network)));

    (4..6).for_each(|socket| network.set_up(0, socket, |it| it.number = None));
    assert_eq!(next_lon(&mut network), [(0, MAX_PORT, vec![0, 1, 3, 6, 7, 700])]);
    network.run_for(ms(200));
    assert!(is_optimal(&score(&network)));
}

#[test]
fn a_change_of_cost_takes_neither_the_link_nor_a_path_away() {
    let topology = map("ring:5");
    let socket = topology.ports(0).iter().position(|peer| peer.node() == 1).unwrap() as Port;
    let mut network = settled(&topology, as_probing);
    assert_eq!(failovers(&network), 0);
    for cost in [9, 2, u16::MAX, 1] {
        network.set_up(0, socket, |it| it.cost = cost);
        // The hello, 2 ms until the far end advertises, and four hops around the ring.
        for _ in 0..7 {
            network.run_for(ms(1));
            assert!((0..5).all(|near| (0..near).all(|far| path_count(&network, near, far) == 2)));
        }
        assert!(is_optimal(&score(&network)), "cost {cost}");
        network.run_for(ms(3000));
    }
    assert_eq!((who_logged(&network, is_down), failovers(&network)), (vec![], 0));
}

#[test]
fn both_ends_agree_on_the_cost_where_one_never_reads_it_again() {
    let topology = map("bus:2");
    // The change may come before, between or after the first hellos.
    for (delay, first_cost_stays) in
        [(None, false), (Some(0), true), (Some(1), true), (Some(500), true)]
    {
        let mut network = Network::new(&topology, Medium::default(), 1);
        network.start(0, as_probing).unwrap();
        if delay.is_none() {
            network.run_for(ms(50));
            network.set_up(0, 0, |it| it.cost = 7);
        }
        network.start(1, as_edge).unwrap();
        network.run_for(ms(delay.unwrap_or(0)));
        network.set_up(0, 0, |it| it.cost = 7);
        network.run_for(ms(200));
        assert_eq!(
            link_costs(&network),
            [Some(if first_cost_stays { 1 } else { 7 }); 2],
            "{delay:?}"
        );
        assert_eq!(who_logged(&network, is_down), NOBODY);

        network.start(1, as_edge).unwrap();
        network.run_for(ms(200));
        assert_eq!(link_costs(&network), [Some(7); 2], "{delay:?}");
    }
}

#[test]
fn a_core_node_becomes_an_edge_and_a_core_node_again() {
    let topology = map("ring:7");
    for refine in [Refine::Lon, Refine::Exact] {
        let mut network = settled(&topology, |it: &mut Config| {
            (it.edge, it.refine) = (it.id != id_of(0), refine);
        });
        let is_seen_as_edge =
            |it: &Network<'_>| it.router(3).unwrap().destination(id_of(0)).unwrap().is_edge();
        for edge in [true, false] {
            network.log.clear();
            network.call(0, |router, now| router.set_edge(now, edge));
            // 2 ms until it is advertised, and three hops.
            network.run_for(ms(5));
            assert_eq!(is_seen_as_edge(&network), edge);
            // The answers are spread over 2 ms for each node, and take up to six hops. The search
            // pauses for 4 ms for each node.
            network.run_for(ms(14 + 6 + 28));
            assert_eq!(network.router(0).unwrap().destinations().count(), if edge { 6 } else { 0 });
            let measures = score_from(&network, &[0]);
            assert_eq!(measures.primary_optimal() == 1.0, edge, "{refine}");
            assert!(refine != Refine::Exact || is_optimal(&measures) == edge);
            for far in 1..7 {
                assert!(
                    who_logged(&network, |it| it == Event::PathsChanged(id_of(far))).contains(&0)
                );
            }
            network.run_for(ms(3000));
        }
    }
}

#[test]
fn a_destination_has_the_capabilities_of_its_present_run() {
    let topology = map("bus:3");
    let mut network = settled(&topology, |_| {});
    for capabilities in [Capabilities::ALL, Capabilities::JOINING, Capabilities::NONE] {
        network.start(2, |it| it.capabilities = capabilities).unwrap();
        network.run_for(ms(300));
        let known = network.router(0).unwrap().destination(id_of(2)).unwrap();
        assert_eq!(known.capabilities(), capabilities);
    }
}
