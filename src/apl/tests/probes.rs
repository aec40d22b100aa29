//! MTU probes and answers that no sound neighbour would send.

use super::*;
use crate::wire::control::MtuProbe;

/// A probe, or an answer, from the neighbour on port 0.
fn probe(answer: bool, size: u16, stamp: u64) -> MtuProbe {
    MtuProbe { sender: Endpoint { id: id(2), boot: 0, port: 0 }, answer, size, stamp }
}

#[test]
fn a_probe_is_answered_only_for_the_neighbour_and_within_our_device() {
    let mut router = router(|it| it.capabilities = Capabilities::ALL);
    router.set_device_mtu(START, 0, 1400);
    sent(&mut router);
    let mut answers = |port, size| {
        router.receive(START, port, &probe(false, size, 0).encode())?;
        Ok(sent(&mut router).iter().map(|it| it.bytes.len()).collect::<Vec<_>>())
    };
    assert_eq!(answers(0, 1400), Ok(vec![1400]));
    assert_eq!(answers(0, 1401), Ok(vec![]));
    assert_eq!(answers(1, 1400), Err(Rejected::NotNeighbor));
}

#[test]
fn only_an_answer_from_the_running_measurement_counts() {
    let mut router = router(|it| it.capabilities = Capabilities::ALL);
    router.set_device_mtu(ms(5), 0, 1400);
    for (size, sent, mtu) in
        [(1400, 4, None), (1400, 7, None), (1401, 5, None), (1400, 5, Some(1400))]
    {
        router.receive(ms(6), 0, &probe(true, size, sent * 1_000_000).encode()).unwrap();
        assert_eq!(router.link_mtu(0), mtu);
    }
}

#[test]
fn answers_of_any_size_and_order_leave_the_measurement_sound() {
    for seed in 0..300 {
        let mut rng = Rng::seed_from_u64(seed);
        let frames = (0..40).flat_map(|step| {
            let size =
                [128, 129, 1280, 1499, 1500, rng.random_range(0..1600)][rng.random_range(0..6)];
            // `feed` lets 520 ms pass after each of these.
            let stamp = rng.random_range(0..=step) * 520_000_000;
            let bytes = probe(rng.random_bool(0.8), size.max(26), stamp).encode();
            bytes[..26].to_vec()
        });
        fuzz::feed(&frames.collect::<Vec<_>>());
    }
}
