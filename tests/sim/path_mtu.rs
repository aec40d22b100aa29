//! The MTUs of paths, and how they break ties.

use aplasia::apl::{Event, Refine};
use aplasia::sim::network::{Medium, Network, id_of};
use aplasia::topology::{Format, Topology};
use aplasia::wire::control::Capabilities;

use crate::fabric::*;

fn want(network: &mut Network<'_>, mtu: u16) {
    network.call(0, |router, now| router.set_wanted_mtu(now, mtu));
}

#[test]
fn a_path_has_the_least_mtu_of_the_links_that_have_one() {
    let topology = Topology::from_links(5, [(0, 1), (1, 2), (2, 3), (3, 4)]).unwrap();
    let mut network = Network::new(&topology, Medium::default(), 1);
    network.set_cable_mtu(1, [4000; 2]);
    network.set_cable_mtu(3, [1500; 2]);
    start_probing(&mut network, 9000, |it| {
        if it.id == id_of(4) {
            it.capabilities = Capabilities::NONE;
        }
    });
    let seen =
        |network: &Network<'_>| [1, 2, 3, 4].map(|far| path_mtus(network, 0, far)[0].unwrap());
    network.run_for(ms(300));
    assert_eq!(seen(&network), [9000, 1280, 1280, 1280], "a link is narrow until it is measured");
    network.run_for(ms(3000));
    assert_eq!(seen(&network), [9000, 4000, 4000, 4000]);

    network.log.clear();
    network.set_up(2, 1, |it| it.device_mtu = Some(2000));
    // 2 ms until it is advertised, and two hops.
    network.run_for(ms(4));
    assert_eq!(seen(&network), [9000, 4000, 2000, 2000]);
    let reported = network.log.iter().filter(|entry| entry.node == 0).map(|entry| entry.event);
    assert_eq!(reported.collect::<Vec<_>>(), [3, 4].map(|far| Event::PathsChanged(id_of(far))));
    assert_eq!(failovers(&network), 0);
}

#[test]
fn paths_that_need_no_splitting_win_ties_in_every_mode() {
    // Four ways of two links each lead from node 0 to node 5.
    let links = (1..5).flat_map(|middle| [(0, middle), (middle, 5)]);
    let topology = Topology::from_links(6, links).unwrap();
    for refine in [Refine::None, Refine::Lon, Refine::Exact] {
        let mut network = Network::new(&topology, Medium::default(), 1);
        start_probing(&mut network, 9000, |it| it.refine = refine);
        want(&mut network, 1600);
        for narrow_ways in [[0, 1], [2, 3], [0, 2], [1, 3], [1, 2]] {
            for way in 0..4 {
                let mtu = if narrow_ways.contains(&way) { 1500 } else { 9000 };
                network.set_cable_mtu(2 * way + way % 2, [mtu; 2]);
            }
            network.run_for(ms(2000));
            assert_eq!(path_mtus(&network, 0, 5), [Some(9000); 2], "{refine}, {narrow_ways:?}");
        }
        assert_eq!(failovers(&network), 0);
    }
}

#[test]
fn the_wanted_mtu_decides_between_equal_paths_and_no_others() {
    let topology = Topology::parse("a b 1 1\na b 1 1\na b 1 2", Format::EdgeList).unwrap();
    let mut network = Network::new(&topology, Medium::default(), 1);
    start_probing(&mut network, 9000, |it| it.paths = 3);
    let resize = |network: &mut Network<'_>, mtus: [u16; 2]| {
        (0..2).for_each(|link| network.set_cable_mtu(link, [mtus[link]; 2]));
        network.run_for(ms(2000));
    };
    want(&mut network, 2000);
    resize(&mut network, [2000, 1500]);
    assert_eq!(path_mtus(&network, 0, 1), [2000, 1500, 9000].map(Some));
    resize(&mut network, [2000, 4000]);
    assert_eq!(path_mtus(&network, 0, 1), [2000, 4000, 9000].map(Some), "a tie keeps the path");
    for wanted in [2001, 9000] {
        want(&mut network, wanted);
        assert_eq!(path_mtus(&network, 0, 1), [4000, 2000, 9000].map(Some));
    }
}
