//! One router, fed frames by hand. `tests/sim` runs whole fabrics.

mod probes;

use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::bounds::MAX_NODES;
use super::fuzz::{self, with_neighbors};
use super::*;
use crate::wire::control::{self, Adjacency, Capabilities, Endpoint, Flags, Frame, Hello, Origin};
use crate::wire::{MAX_PORT, NodeId, Port};

const START: Duration = Duration::ZERO;

fn id(number: u64) -> NodeId {
    NodeId::new(number)
}

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Node 1, with node 2 on port 0 and node 3 on port 1.
fn router(adjust: impl FnOnce(&mut Config)) -> Router {
    let mut config = Config::new(id(1), "one", 2);
    config.edge = true;
    adjust(&mut config);
    with_neighbors(config)
}

fn origin(number: u64, sequence: u32) -> Origin<'static> {
    let (lifetime, flags) = (Duration::from_secs(45), Flags::default());
    Origin {
        id: id(number),
        boot: 0,
        sequence,
        lifetime,
        ports: 0..=MAX_PORT,
        flags,
        name: "far",
        capabilities: Capabilities::NONE,
    }
}

fn link(port: Port, peer: u64, peer_port: Port) -> Adjacency {
    Adjacency { port, peer: id(peer), peer_port, cost: 1, mtu: None }
}

/// An advertisement that leaves by `output`, and then crosses (node, input, output) in turn.
fn frame(
    origin: &Origin<'_>,
    links: &[Adjacency],
    output: Port,
    via: &[(u64, Port, Port)],
) -> Vec<u8> {
    via.iter().fold(origin.encode(links, output, 1), |bytes, &(node, input, output)| {
        let Ok(Frame::Advertisement(parsed)) = Frame::parse(&bytes) else { panic!("malformed") };
        parsed.relay(control::Hop { node: id(node), input, output, cost: 1 }, 1400).unwrap()
    })
}

/// An advertisement of a node that hangs off port 1 of node 2.
fn behind_two(origin: &Origin<'_>) -> Vec<u8> {
    frame(origin, &[link(0, 2, 1)], 0, &[(2, 1, 0)])
}

/// Node 9 lies behind both neighbours.
fn diamond(adjust: impl FnOnce(&mut Config)) -> Router {
    let mut router = router(adjust);
    let links = [link(0, 2, 1), link(1, 3, 1)];
    for (port, via) in [(0, 2), (1, 3)] {
        router.receive(START, port, &frame(&origin(9, 1), &links, port, &[(via, 1, 0)])).unwrap();
        let own = [link(0, 1, port), link(1, 9, port)];
        router.receive(START, port, &frame(&origin(via, 1), &own, 0, &[])).unwrap();
    }
    assert_eq!(first_ports(&router, 9), [0, 1]);
    router
}

fn first_ports(router: &Router, destination: u64) -> Vec<Port> {
    let paths = router.destination(id(destination)).map_or(&[][..], |it| it.paths());
    paths.iter().map(|path| path.hops()[0].output()).collect()
}

fn sent(router: &mut Router) -> Vec<Transmit> {
    std::iter::from_fn(|| router.poll_transmit()).collect()
}

fn events(router: &mut Router) -> Vec<Event> {
    std::iter::from_fn(|| router.poll_event()).collect()
}

fn run_until(router: &mut Router, end: Duration) {
    while router.next_deadline() <= end {
        router.advance(router.next_deadline());
    }
}

fn is_relayed(router: &mut Router, now: Duration, origin: &Origin<'_>) -> bool {
    sent(router);
    router.receive(now, 0, &behind_two(origin)).unwrap();
    !sent(router).is_empty()
}

/// A hello from node `number` that hears our port 0.
fn hello(router: &mut Router, number: u64, sequence: u32) -> Hello<'static> {
    run_until(router, Config::DEFAULT_HELLO_INTERVAL);
    let hears = sent(router).iter().find_map(|it| match Frame::parse(&it.bytes) {
        Ok(Frame::Hello(ours)) if it.port == 0 => Some(ours.sender),
        _ => None,
    });
    let sender = Endpoint { id: id(number), boot: 0, port: 0 };
    Hello {
        capabilities: Capabilities::NONE,
        device_mtu: None,
        sender,
        hears,
        sequence,
        interval: ms(100),
        probe: false,
        lossy: false,
        name: "",
        cost: 1,
    }
}

#[test]
fn a_bad_setting_is_named_with_its_range() {
    let refusal = |adjust: fn(&mut Config)| {
        let mut config = Config::new(id(1), "one", 2);
        adjust(&mut config);
        Router::new(config, START).unwrap_err().to_string()
    };
    assert_eq!(
        refusal(|it| it.beta = f64::NAN),
        "beta is NaN, but must be at least 0 and less than 1"
    );
    assert_eq!(refusal(|it| it.paths = 9), "the number of paths is 9, but must be from 1 to 8");
    assert_eq!(refusal(|it| it.costs = vec![0]), "a link cost is 0, but must be from 1 to 65535");
    assert!(refusal(|it| it.hello_interval = START).starts_with("the hello interval is 0ns"));
    let unknown = "best".parse::<Refine>().unwrap_err().to_string();
    assert_eq!(unknown, r#"refine is "best", but must be one of none, lon, exact"#);
}

#[test]
fn frames_are_refused_by_reason() {
    let mut router = router(|_| {});
    let (stranger, twin) = (hello(&mut router, 7, 9), Endpoint { id: id(1), boot: 0, port: 0 });
    let mut receive = |port, bytes: &[u8]| router.receive(ms(100), port, bytes).unwrap_err();
    assert_eq!(receive(0, &[0x19, 0, 0]), Rejected::Malformed);
    assert_eq!(receive(0, &[0x1f, 0, 0, 4]), Rejected::UnknownType);
    assert_eq!(receive(2, &stranger.encode()), Rejected::PortDown);
    assert_eq!(receive(0, &stranger.encode()), Rejected::NotNeighbor);
    assert_eq!(receive(1, &behind_two(&origin(9, 1))), Rejected::NotNeighbor);
    assert_eq!(receive(0, &Hello { sender: twin, ..stranger }.encode()), Rejected::OwnId);
}

#[test]
fn a_port_is_dead_only_without_carrier_or_once_a_neighbour_is_lost() {
    let mut router = Router::new(Config::new(id(1), "one", 1), START).unwrap();
    let hello = hello(&mut router, 2, 1);
    assert!(!router.is_dead(0));
    router.set_carrier(ms(100), 0, false);
    assert!(router.is_dead(0));
    router.set_carrier(ms(100), 0, true);
    router.receive(ms(100), 0, &hello.encode()).unwrap();
    run_until(&mut router, ms(400));
    assert!(!router.is_dead(0));
    run_until(&mut router, ms(430));
    assert!(router.is_dead(0));
}

#[test]
fn data_keeps_a_neighbour_alive_without_hellos() {
    let mut router = router(|_| {});
    let hello = hello(&mut router, 2, 9).encode();
    router.receive(ms(100), 0, &hello).unwrap();
    for now in (2..50).map(|step| ms(step * 100)) {
        run_until(&mut router, now);
        router.heard(now, 0);
    }
    assert!(router.neighbor(0).is_some());
}

#[test]
fn our_own_stall_is_not_the_neighbours_silence() {
    let mut router = router(|_| {});
    let hello = hello(&mut router, 2, 9).encode();
    router.receive(ms(100), 0, &hello).unwrap();
    router.advance(ms(5000));
    run_until(&mut router, ms(5100));
    assert!(router.neighbor(0).is_some());
    run_until(&mut router, ms(5400));
    assert!(router.neighbor(0).is_none());
}

#[test]
fn an_overtaken_hello_is_ignored() {
    let mut router = router(|_| {});
    let newer = hello(&mut router, 2, 9);
    let older = Hello { sequence: 8, hears: None, ..newer.clone() };
    for hello in [newer, older] {
        router.receive(ms(100), 0, &hello.encode()).unwrap();
    }
    assert_eq!(events(&mut router), []);
}

#[test]
fn the_nth_copy_is_relayed_with_probability_beta_to_the_n() {
    let mut router = router(|it| (it.edge, it.beta) = (false, 0.5));
    let mut relayed = [0; 3];
    for sequence in 0..2000 {
        for count in &mut relayed {
            *count += i32::from(is_relayed(&mut router, START, &origin(9, sequence)));
        }
    }
    assert!(relayed[0] == 2000 && (relayed[1] - 1000).abs() < 90 && (relayed[2] - 500).abs() < 80);
    assert_eq!(router.destinations().count(), 0);
}

#[test]
fn nothing_is_learned_from_a_path_with_a_loop() {
    let mut router = router(|_| {});
    let through_us = frame(&origin(9, 1), &[link(0, 1, 5)], 0, &[(1, 5, 6), (8, 0, 1), (2, 1, 0)]);
    router.receive(START, 0, &through_us).unwrap();
    assert_eq!((sent(&mut router).len(), router.name_of(id(9))), (0, None));

    let twice = [(8, 0, 1), (7, 0, 1), (8, 2, 3), (2, 1, 0)];
    router.receive(START, 0, &frame(&origin(9, 1), &[link(0, 8, 0)], 0, &twice)).unwrap();
    assert!(router.destination(id(9)).is_none());
}

#[test]
fn a_wrapped_or_restarted_sequence_is_believed_and_an_old_one_is_not() {
    let mut router = router(|it| it.beta = 0.0);
    let named = |sequence, boot, name| Origin { boot, name, ..origin(9, sequence) };
    let steps = [
        (named(u32::MAX, 0, "first"), true, "first"),
        (named(0, 0, "wrapped"), true, "wrapped"),
        (named(u32::MAX, 0, "late"), false, "wrapped"),
        (named(u32::MAX - 5, 1, "restarted"), true, "restarted"),
        (named(0, 0, "former run"), false, "restarted"),
    ];
    for (origin, relayed, name) in steps {
        assert_eq!(is_relayed(&mut router, START, &origin), relayed, "{}", origin.name);
        assert_eq!(router.name_of(id(9)), Some(name));
    }
}

#[test]
fn a_late_frame_does_not_revive_a_withdrawn_link() {
    for refine in [Refine::None, Refine::Lon, Refine::Exact] {
        let mut router = diamond(|it| it.refine = refine);
        router.receive(START, 0, &frame(&origin(2, 2), &[link(0, 1, 0)], 0, &[])).unwrap();
        assert_eq!(first_ports(&router, 9), [1]);
        let both = [link(0, 2, 1), link(1, 3, 1)];
        router.receive(START, 0, &frame(&origin(9, 1), &both, 0, &[(2, 1, 0)])).unwrap();
        run_until(&mut router, ms(50));
        assert_eq!(first_ports(&router, 9), [1]);
        assert_eq!(router.counters().failovers, 1);
    }
}

#[test]
fn a_late_frame_does_not_replace_a_newer_one_for_a_part_of_its_ports() {
    let mut router = diamond(|_| {});
    let upper = Origin { ports: 1..=MAX_PORT, ..origin(2, 3) };
    router.receive(START, 0, &frame(&upper, &[], 0, &[])).unwrap();
    assert_eq!(first_ports(&router, 9), [1]);
    let links = [link(0, 1, 0), link(1, 9, 0)];
    router.receive(START, 0, &frame(&origin(2, 2), &links, 0, &[])).unwrap();
    run_until(&mut router, ms(50));
    assert_eq!(first_ports(&router, 9), [1]);
}

#[test]
fn new_capabilities_alone_are_an_event() {
    let mut router = diamond(|_| {});
    run_until(&mut router, ms(1));
    events(&mut router);
    let able = Origin { capabilities: Capabilities::JOINING, ..origin(9, 2) };
    let links = [link(0, 2, 1), link(1, 3, 1)];
    router.receive(ms(1), 0, &frame(&able, &links, 0, &[(2, 1, 0)])).unwrap();
    assert_eq!(events(&mut router), [Event::PathsChanged(id(9))]);
}

#[test]
fn a_returned_frame_takes_a_link_out_until_its_node_advertises_it_again() {
    let mut router = diamond(|_| {});
    events(&mut router);
    router.link_failed(START, id(2), 1);
    assert_eq!(first_ports(&router, 9), [1]);
    assert!(events(&mut router).contains(&Event::PathsChanged(id(9))));
    run_until(&mut router, ms(100));
    let asked = sent(&mut router).into_iter().any(|it| {
        matches!(Frame::parse(&it.bytes), Ok(Frame::Advertisement(it)) if it.origin.flags.solicit)
    });
    assert!(asked);
    let links = [link(0, 1, 0), link(1, 9, 0)];
    router.receive(ms(100), 0, &frame(&origin(2, 2), &links, 0, &[])).unwrap();
    run_until(&mut router, ms(200));
    assert_eq!(first_ports(&router, 9), [1, 0]);
}

#[test]
fn a_first_list_that_predates_an_overheard_link_is_no_failover() {
    let mut router = router(|_| {});
    router.receive(START, 0, &behind_two(&origin(9, 1))).unwrap();
    router.receive(START, 0, &frame(&origin(2, 1), &[link(0, 1, 0)], 0, &[])).unwrap();
    assert!(router.destination(id(9)).is_none());
    assert_eq!(router.counters().failovers, 0);
}

#[test]
fn a_silent_node_ages_out() {
    let mut router = diamond(|_| {});
    run_until(&mut router, Duration::from_secs(44));
    events(&mut router);
    assert_eq!(router.destinations().count(), 3);
    run_until(&mut router, Duration::from_secs(48));
    assert_eq!((router.destinations().count(), router.name_of(id(9))), (0, None));
    assert!(events(&mut router).contains(&Event::PathsChanged(id(9))));
}

#[test]
fn a_new_edge_flag_is_one_event() {
    let mut router = diamond(|_| {});
    run_until(&mut router, ms(1));
    events(&mut router);
    for sequence in [2, 3] {
        let edge =
            Origin { flags: Flags { edge: true, ..Flags::default() }, ..origin(9, sequence) };
        let links = [link(0, 2, 1), link(1, 3, 1)];
        router.receive(ms(1), 0, &frame(&edge, &links, 0, &[(2, 1, 0)])).unwrap();
    }
    assert_eq!(events(&mut router), [Event::PathsChanged(id(9))]);
    assert!(router.destination(id(9)).unwrap().is_edge());
}

#[test]
fn a_full_fifo_never_restarts_a_running_flood() {
    let mut router = router(|it| (it.counters, it.beta) = (CounterStore::Fifo(2), 0.0));
    let floods = [origin(7, 1), origin(8, 1), origin(9, 1)];
    let mut round = |now| floods.each_ref().map(|origin| is_relayed(&mut router, now, origin));
    assert_eq!(round(START), [true, true, false]);
    assert_eq!(round(ms(100)), [false, false, false]);
    assert!(is_relayed(&mut router, ms(400), &floods[2]));
    assert_eq!(router.counters().hits(Bound::FloodCounters), 2);
}

#[test]
fn what_the_wire_can_grow_is_bounded_and_counted() {
    let mut router = router(|_| {});
    let flags = Flags { duplicate: true, ..Flags::default() };
    for number in 10..140_000 {
        router.receive(START, 0, &behind_two(&Origin { flags, ..origin(number, 1) })).unwrap();
    }
    for bound in [Bound::FloodCounters, Bound::Nodes, Bound::DuplicateIds, Bound::TransmitQueue] {
        assert!(router.counters().hits(bound) > 0, "{}", bound.name());
    }
    assert_eq!((router.duplicate_ids().count(), sent(&mut router).len()), (64, 32_768));
    assert_eq!(router.name_of(id(10 + MAX_NODES as u64)), None);

    // It all ages out, and makes room again.
    run_until(&mut router, Duration::from_secs(48));
    assert!(is_relayed(&mut router, Duration::from_secs(48), &origin(200_000, 1)));
    assert_eq!((first_ports(&router, 200_000), router.duplicate_ids().count()), (vec![0], 0));
}

#[test]
fn lists_of_neighbours_are_bounded_together() {
    let mut router = router(|_| {});
    let links: Vec<Adjacency> = (0..100).map(|port| link(port, 2, port)).collect();
    for number in 10..11_000 {
        router.receive(START, 0, &frame(&origin(number, 1), &links, 0, &[(2, 1, 0)])).unwrap();
    }
    assert!(router.counters().hits(Bound::Links) > 0);
    assert!(router.name_of(id(10)).is_some() && router.name_of(id(10_999)).is_none());
}

#[test]
fn bounds_are_listed_under_their_own_names() {
    assert!(Counters::default().bounds().enumerate().all(|(index, it)| it.0 as usize == index));
}

/// Well-formed frames about a handful of nodes, which contradict each other in every way.
#[test]
fn contradictory_advertisements_leave_the_cache_sound() {
    for seed in 0..300 {
        let mut rng = Rng::seed_from_u64(seed);
        let mut pick = |limit: u16| rng.random_range(0..limit);
        let mut data = Vec::new();
        for _ in 0..60 {
            let (number, first) = (u64::from(pick(7)) + 2, pick(4) / 3);
            let mut origin = origin(number, pick(6).into());
            (origin.boot, origin.ports) = (pick(2).into(), first..=first + pick(4));
            (origin.lifetime, origin.flags) =
                (ms(1 + u64::from(pick(20_000))), Flags::from_byte(pick(32) as u8));
            let links: Vec<Adjacency> = origin
                .ports
                .clone()
                .map(|port| link(port, (pick(8) + 1).into(), pick(3)))
                .collect();
            let mut via: Vec<_> =
                (0..pick(3)).map(|_| (u64::from(pick(5)) + 4, pick(3), pick(3))).collect();
            via.push((u64::from(pick(2)) + 2, pick(3), 0));
            data.extend(frame(&origin, &links, pick(3), &via));
        }
        fuzz::feed(&data);
    }
}

#[test]
fn periodic_floods_are_plain_unless_some_node_learns_from_their_copies() {
    let mut schedule = schedule::Schedule::new(START, ms(10_000));
    let mut rng = Rng::seed_from_u64(1);
    schedule.note_greed(ms(25_000));
    let mut last = START;
    for _ in 0..8 {
        let now = schedule.deadline();
        assert!((ms(7500)..=ms(10_000)).contains(&(now - last)));
        assert_eq!(schedule.send(now, 10, &mut rng), now >= ms(25_000));
        last = now;
    }
    schedule.trigger(last, false, &mut rng);
    assert!(!schedule.send(schedule.deadline(), 10, &mut rng));
}

#[test]
fn hellos_keep_their_beat_after_a_stall() {
    let mut router = Router::new(Config::new(id(1), "one", 1), START).unwrap();
    router.set_beat(ms(30));
    run_until(&mut router, ms(100));
    assert_eq!(router.next_deadline(), ms(130));
    sent(&mut router);
    router.advance(ms(777));
    assert_eq!((sent(&mut router).len(), router.next_deadline()), (1, ms(830)));
}
