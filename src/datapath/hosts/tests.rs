use super::*;

const FAR: Location = Location::Edge(NodeId::new(9));

fn host(number: u64) -> HostAddress {
    HostAddress::from_bits(number)
}

#[test]
fn a_host_is_followed_when_it_moves() {
    let table = HostTable::default();
    assert_eq!(table.learn(host(1), FAR), Learned::Newcomer);
    assert_eq!(table.learn(host(1), Location::Port(1)), Learned::Newcomer);
    assert_eq!(table.learn(host(1), Location::Port(2)), Learned::Nothing);
    assert_eq!(table.locate(host(1)), Some(Location::Port(2)));
    assert_eq!(table.count(), 1);
}

#[test]
fn only_silent_hosts_age_out_even_when_the_clock_wraps() {
    let table = HostTable::default();
    table.age(32_700, |_| true);
    table.learn(host(1), FAR);
    table.learn(host(2), FAR);
    table.age(32_900, |_| true);
    table.learn(host(2), FAR);
    table.age(33_001, |_| true);
    assert_eq!(table.entries().collect::<Vec<_>>(), [(host(2), FAR, 101)]);
}

#[test]
fn a_flood_fills_only_its_own_share() {
    let table = HostTable::default();
    table.share_among(2);
    table.learn(host(0), Location::Port(2));
    for number in 1..100_000 {
        table.learn(host(number), if number % 2 == 0 { FAR } else { Location::Port(1) });
    }
    assert_eq!(table.count() as u32, 1 + LOCAL_HOSTS / 2 + HOSTS_PER_EDGE);
    assert_eq!(table.locate(host(0)), Some(Location::Port(2)));
    assert_eq!(table.learn(host(1 << 40), Location::Port(1)), Learned::Refused);
    assert_eq!(table.learn(host(1 << 40), Location::Port(2)), Learned::Newcomer);
    table.forget(|location| location == Location::Port(1));
    assert_eq!(table.count() as u32, 2 + HOSTS_PER_EDGE);
}

#[test]
fn renewing_a_host_waits_for_no_writer() {
    let table = HostTable::default();
    table.learn(host(1), FAR);
    table.age(7, |_| true);
    // Taking the lock again from this thread would never return.
    let _writing = table.lock();
    assert_eq!(table.learn(host(1), FAR), Learned::Nothing);
    assert_eq!(table.entries().collect::<Vec<_>>(), [(host(1), FAR, 0)]);
}

#[test]
fn a_host_is_forgotten_only_by_the_place_that_had_it() {
    let table = HostTable::default();
    table.learn(host(1), FAR);
    table.forget_host(host(1), Location::Edge(NodeId::new(8)));
    assert_eq!(table.locate(host(1)), Some(FAR));
    table.forget_host(host(1), FAR);
    assert_eq!((table.locate(host(1)), table.count()), (None, 0));
}

/// Writers move the same hosts about, while a sweeper ages and forgets them.
#[test]
fn several_writers_leave_each_host_in_one_place_and_the_counts_true() {
    const HOSTS: u64 = 500;
    // No two hosts share a place, so that one's place seen under another's name would show.
    let place = |number: u64, writer: u64| Location::Edge(NodeId::new(number * 4 + writer));
    let table = &HostTable::default();
    std::thread::scope(|scope| {
        for writer in 0..4 {
            scope.spawn(move || {
                for number in (0..HOSTS).cycle().take(50_000) {
                    table.learn(host(number), place(number, writer));
                    let found = table.locate(host(number));
                    assert!(found.is_none() || (0..4).any(|by| found == Some(place(number, by))));
                    table.forget_host(host(number), place(number, (writer + 1) % 4));
                }
            });
        }
        for second in 0..100 {
            table.age(second, |_| true);
            table.forget(|location| location == place(second, 0));
        }
    });
    let mut hosts: Vec<_> = table.entries().map(|(host, ..)| host).collect();
    assert_eq!(hosts.len(), table.count());
    hosts.sort();
    assert!(hosts.windows(2).all(|pair| pair[0] != pair[1]), "a host is in two slots");
    table.forget(|_| true);
    assert_eq!(table.count(), 0);
    assert!(table.per_edge_group.iter().all(|count| count.load(Relaxed) == 0));
}

#[test]
fn only_a_host_that_came_lately_is_an_arrival_however_lately_it_spoke() {
    let table = HostTable::default();
    table.learn(host(1), Location::Port(0));
    table.learn(host(2), FAR);
    table.age(10, |_| true);
    (1..3).for_each(|number| _ = table.learn(host(number), Location::Port(0)));
    table.learn(host(3), FAR);
    table.age(12, |_| true);
    assert_eq!(table.local_arrivals(5).collect::<Vec<_>>(), [(host(2), 2)]);
}
