//! Edges restart, stall and split, and their ports come and go, while probes and claims are lost.
//!
//! `APLASIA_CHURN_SEEDS=0..10000` runs more seeds than the default.

use std::time::Duration;

use aplasia::wire::lan::Vlan;
use rand::RngExt;
use rayon::prelude::*;

use crate::fabric::ms;
use crate::lan_world::{Place, World};

/// The longest hold-down, and then a takeover that is held back.
const RECOVERY_MS: u64 = 1600 + 3000;
/// How long after a fault has ended a port may still be unaware of a rival.
const AFTERMATH: Duration = Duration::from_millis(300);
/// The longest lease, twice: a frame may wait in a ring, and then for its VLAN.
const STALE: Duration = Duration::from_millis(2050);

struct Churn {
    world: World,
    /// Node 0 is a released one, with one port.
    mixed: bool,
    ports: u16,
    /// For each node, when it last ceased to be cut off, stalled or held down.
    absent_until: Vec<Duration>,
    /// When a partition or a LAN's wiring last changed.
    rewired: Duration,
    first_split: Option<Duration>,
}

impl Churn {
    fn new(seed: u64) -> Self {
        let service = Vlan { ethertype: 0x88A8, id: 7 };
        let kinds = [
            vec![Vlan::NONE],
            vec![service],
            vec![Vlan::NONE, Vlan::customer(5)],
            vec![Vlan::customer(5), Vlan::customer(6)],
        ];
        let (nodes, ports) = if seed % 50 == 49 { (8, 6) } else { (2 + seed as usize % 4, 2) };
        let mut world = World::new(seed, nodes, vec![]);
        world.lans = (0..2).map(|_| kinds[world.rng.random_range(0..4)].clone()).collect();
        world.claim_delay = ms(world.rng.random_range(1..30));
        if world.rng.random_ratio(1, 3) {
            world.probe_loss = world.rng.random_range(0.0..0.3);
            world.claim_loss = world.rng.random_range(0.0..0.6);
        }
        // A released winner claims only 8 ports, and without untagged frames the rest cannot hear it.
        let is_heard = world.lans.iter().all(|vlans| vlans.contains(&Vlan::NONE));
        let mixed = world.rng.random_ratio(1, 3) && (is_heard || ports == 2);
        let mut churn = Self {
            world,
            mixed,
            ports,
            absent_until: vec![ms(0); nodes],
            rewired: ms(0),
            first_split: None,
        };
        for _ in 0..nodes * usize::from(ports) {
            let (place, lan) = churn.pick();
            churn.world.cables.insert(place, lan);
        }
        (0..nodes).for_each(|node| churn.start(node));
        churn
    }

    fn pick(&mut self) -> (Place, usize) {
        let node = self.world.rng.random_range(0..self.world.nodes.len());
        let ports = if self.mixed && node == 0 { 1 } else { self.ports };
        ((node, self.world.rng.random_range(0..ports)), self.world.rng.random_range(0..2))
    }

    fn start(&mut self, node: usize) {
        let delay = ms(self.world.rng.random_range(0..400));
        self.world.start(node, self.mixed && node == 0, delay);
    }

    fn resume(&mut self, node: usize) {
        if self.world.nodes[node].paused.is_some() {
            let hold_down = ms(200 << self.world.rng.random_range(0..4));
            self.world.resume(node, hold_down);
            self.absent_until[node] = self.world.now.max(self.world.nodes[node].joins_at);
        }
    }

    fn disturb(&mut self) {
        let (place @ (node, _), lan) = self.pick();
        match self.world.rng.random_range(0..16) {
            0 => self.world.kill(node),
            1..3 => self.start(node),
            3..5 => self.world.pause(node),
            5..8 => (0..self.world.nodes.len()).for_each(|node| self.resume(node)),
            8 => self.world.plug(place, None),
            9 => self.world.remove_port(place),
            10..12 => self.world.add_port(place, lan),
            12 if self.world.cables.contains_key(&place) => {
                self.world.plug(place, Some(lan));
                self.rewired = self.world.now;
            }
            13 => {
                self.world.move_to_side(node, lan as u8);
                self.first_split.get_or_insert(self.world.now);
                self.rewired = self.world.now;
            }
            _ => {
                self.world.plug(place, None);
                self.world.add_port(place, lan);
            }
        }
        (0..2).for_each(|lan| self.world.broadcast(lan));
    }

    /// No port may clear a VLAN that another forwards, if the two can hear and reach each other.
    fn run(&mut self, time: Duration) {
        let Self { world, absent_until, rewired, first_split, .. } = self;
        world.run_checking(time, |world, place, vlan| {
            let Some(&lan) = world.cables.get(&place) else { return };
            let is_carried = world.lans[lan].iter().any(|carried| carried.id == vlan);
            if !is_carried || world.probe_loss > 0.0 || world.now < *rewired + AFTERMATH {
                return;
            }
            // Rivals out of reach can use up a port's hold-back before another's paths are there.
            let may_be_spent = first_split.is_some_and(|at| world.now >= at + ms(3500));
            for rival in world.forwarders(lan, Some(vlan)).into_iter().filter(|&it| it != place) {
                let node = &world.nodes[rival.0];
                let excused = node.paused.is_some()
                    || node.side != world.nodes[place.0].side
                    || node.edge.as_ref().unwrap().is_released()
                    || (may_be_spent && world.now < node.joins_at + AFTERMATH)
                    || world.now < absent_until[rival.0] + AFTERMATH;
                assert!(excused, "{place:?} joins {rival:?} in VLAN {vlan} at {:?}", world.now);
            }
        });
    }

    fn mend(&mut self) {
        for node in 0..self.world.nodes.len() {
            self.resume(node);
            if self.world.nodes[node].edge.is_none() {
                self.start(node);
            }
            self.world.move_to_side(node, 0);
        }
        (self.world.probe_loss, self.world.claim_loss) = (0.0, 0.0);
        self.rewired = self.world.now;
    }
}

fn churn(seed: u64) {
    let mut churn = Churn::new(seed);
    for _ in 0..25 {
        let longest = [20, 200, 1200][churn.world.rng.random_range(0..3)];
        let time = ms(churn.world.rng.random_range(0..longest));
        churn.run(time);
        churn.disturb();
    }
    churn.mend();
    for _ in 0..RECOVERY_MS / 200 {
        (0..2).for_each(|lan| churn.world.broadcast(lan));
        churn.run(ms(200));
    }

    let world = &mut churn.world;
    // Only a released edge replays a stall that outlasts the longest lease.
    let is_fresh = |(sent, passed): &(_, Vec<_>)| passed.iter().all(|&at| at < *sent + STALE);
    assert!(churn.mixed || world.broadcasts.iter().all(is_fresh), "a stale frame passed");
    let winners = [0, 1].map(|lan| world.forwarders(lan, None));
    for _ in 0..5 {
        for (lan, winner) in winners.iter().enumerate() {
            let expected = world.places(lan).len().min(1);
            assert_eq!((winner.len(), &world.forwarders(lan, None)), (expected, winner));
            let first = world.broadcasts.len();
            world.broadcast(lan);
            world.run(ms(100));
            assert!(world.broadcasts[first..].iter().all(|(_, passed)| passed.len() == expected));
        }
    }
}

#[test]
fn every_lan_ends_with_one_forwarder_and_none_starts_beside_another() {
    let fails = |&seed: &u64| std::panic::catch_unwind(|| churn(seed)).is_err();
    let failed: Vec<u64> = crate::churn::seeds().into_par_iter().filter(fails).collect();
    assert_eq!(failed, [0; 0], "these seeds failed");
}
