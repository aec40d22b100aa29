//! Changing keys on a running link.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::network::{Network, Version, current, echo, keys, secret};
use crate::auth::keyring::GRACE;
use crate::auth::{Keys, Refusal};

#[test]
fn a_hundred_changes_in_any_order_and_at_any_pace_lose_nothing() {
    for seed in 0..12 {
        let hello_ticks = [10, 1000][seed as usize % 2];
        let mut network = Network::new(seed, hello_ticks, &[current(&[0]), current(&[0])]);
        network.run(300);
        (network.streaming, network.jitter) = (true, [0, 3][seed as usize / 2 % 2]);
        for old in 0..100 {
            for mut numbers in [vec![old, old + 1], vec![old + 1]] {
                let first = network.rng.random_range(0..2);
                for index in [first, 1 - first] {
                    numbers.shuffle(&mut network.rng);
                    let lines: Vec<_> = numbers.iter().copied().map(secret).collect();
                    let comment = ["", "# fabric keys\n"][network.rng.random_range(0..2)];
                    let file = comment.to_owned() + &lines.join("\n");
                    network.reload(index, Some(Keys::parse(file.as_bytes()).unwrap()));
                    let pause = network.rng.random_range(0..=1 + seed as u32 / 4 * 2);
                    network.run(pause);
                }
            }
        }
        network.assert_undisturbed(0, 1);
        network.assert_no_drops();
    }
}

#[test]
fn steps_may_be_further_apart_than_the_grace() {
    for order in 0..8 {
        let mut network = Network::new(1, 1000, &[current(&[0]), current(&[0])]);
        network.run(300);
        network.streaming = true;
        // The second step also adds the key after next.
        for (step, numbers) in [&[1, 0][..], &[2, 1], &[2]].into_iter().enumerate() {
            let first = order >> step & 1;
            for index in [first, 1 - first] {
                network.reload(index, keys(numbers));
                network.run(GRACE.as_millis() as u32 + 10);
            }
        }
        network.assert_undisturbed(0, 1);
        network.assert_no_drops();
    }
}

#[test]
fn a_released_neighbour_may_hold_either_key_or_the_whole_file() {
    for held in [secret(0), secret(1), format!("{}\n{}", secret(0), secret(1))] {
        let mut network = Network::new(1, 10, &[current(&[0, 1]), Version::Released(held)]);
        network.link(0, 1);
        network.run(5);
        network.nodes[1].drops.clear();
        network.streaming = true;
        network.run(300);
        network.assert_undisturbed(0, 1);
        network.assert_no_drops();
    }
}

#[test]
fn a_released_neighbour_changes_its_key_by_restarting() {
    let mut network = Network::new(1, 10, &[current(&[0]), Version::Released(secret(0))]);
    network.run(100);
    network.reload(0, keys(&[1, 0]));
    network.run(100);
    network.assert_no_drops();
    network.restart(1, Version::Released(secret(1)));
    network.link(0, 1);
    network.nodes[0].downs = 0;
    network.streaming = true;
    network.reload(0, keys(&[1]));
    network.run(5000);
    network.assert_undisturbed(0, 1);
}

#[test]
fn a_removed_key_is_refused_when_its_grace_ends() {
    let mut network = Network::new(1, 10, &[current(&[0]), Version::Released(secret(0))]);
    network.run(100);
    network.reload(0, keys(&[1]));
    let (now, frame) = (network.now, network.nodes[1].seal(network.now, echo()).remove(0));
    let auth = &mut network.nodes[0].auth;
    auth.set_keys(now + GRACE / 2, keys(&[2]));
    assert_eq!(auth.check(now + GRACE * 99 / 100, 0, &frame), Ok(()));
    assert_eq!(auth.check(now + GRACE, 0, &frame), Err(Refusal::NoValidTag));
}

#[test]
fn a_link_is_down_while_only_one_end_has_a_key() {
    let mut network = Network::pair();
    for file in [None, keys(&[0])] {
        network.reload(0, file.clone());
        assert_eq!(network.nodes[0].auth.overhead() > 0, file.is_some());
        network.run(100);
        assert!(network.nodes.iter().all(|node| node.router.neighbor(0).is_none()));
        network.reload(1, file);
        network.link(0, 1);
    }
}
