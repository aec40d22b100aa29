//! When a port probes, and in which VLANs, apart from the probes of its listening.

use std::collections::BTreeMap;
use std::time::Duration;

use arrayvec::ArrayVec;

use super::timing::{MEMORY, PROBE_INTERVAL, TICK};
use crate::wire::lan::Vlan;

/// How many VLANs with rivals are probed in every round.
const MAX_CONTESTED: usize = 4;
/// How many of the other VLANs are probed in one round.
const ROTATION: usize = 8;

#[derive(Default)]
pub struct Prober {
    /// The tagged VLANs that frames were seen in, by id.
    seen: BTreeMap<u16, Vlan>,
    last_rotated: u16,
    /// Tagged VLANs that probes were heard in, and when.
    contested: ArrayVec<(Vlan, Duration), MAX_CONTESTED>,
    next_round: Duration,
    earliest_round: Duration,
    answer: Option<Vlan>,
    earliest_answer: Duration,
}

impl Prober {
    pub fn see(&mut self, vlan: Vlan) {
        if vlan.id != 0 {
            self.seen.insert(vlan.id, vlan);
        }
    }

    pub fn hear(&mut self, now: Duration, vlan: Vlan) {
        if vlan.id == 0 {
            return;
        }
        if let Some((_, heard)) = self.contested.iter_mut().find(|(known, _)| *known == vlan) {
            *heard = now;
            return;
        }
        if self.contested.is_full() {
            self.contested.retain(|(_, heard)| now < *heard + MEMORY);
        }
        if self.contested.try_push((vlan, now)).is_ok() {
            self.hurry();
        }
    }

    pub fn contested(&self) -> impl Iterator<Item = Vlan> {
        self.contested.iter().map(|&(vlan, _)| vlan)
    }

    /// An id that was never seen gets the kind of tag that others on the LAN have.
    pub fn tag_of(&self, id: u16) -> Vlan {
        let known = self.seen.get(&id).copied().or(self.contested().find(|vlan| vlan.id == id));
        match known.or(self.contested().chain(self.seen.values().copied()).next()) {
            Some(like) if id != 0 => Vlan { id, ..like },
            _ => Vlan::customer(id),
        }
    }

    pub fn hurry(&mut self) {
        self.next_round = self.next_round.min(self.earliest_round);
    }

    /// Asks for one probe in `vlan`, soon.
    pub fn answer_in(&mut self, vlan: Vlan) {
        self.answer.get_or_insert(vlan);
    }

    /// A standby that hears the winner in the VLAN `home` need be heard nowhere else.
    pub fn advance(&mut self, now: Duration, home: Option<Vlan>, mut probe: impl FnMut(Vlan)) {
        if now >= self.earliest_answer
            && let Some(vlan) = self.answer.take()
        {
            self.earliest_answer = now + TICK;
            probe(vlan);
        }
        if now < self.next_round {
            return;
        }
        (self.earliest_round, self.next_round) = (now + TICK, now + PROBE_INTERVAL);
        probe(Vlan::NONE);
        match home {
            Some(Vlan { id: 0, .. }) => {}
            Some(home) => probe(home),
            None => self.rotate().into_iter().chain(self.contested()).for_each(probe),
        }
    }

    fn rotate(&mut self) -> ArrayVec<Vlan, ROTATION> {
        let later =
            self.seen.range(self.last_rotated..).skip_while(|(id, _)| **id == self.last_rotated);
        let in_turn = later.chain(self.seen.range(..=self.last_rotated)).map(|(_, &vlan)| vlan);
        let others = in_turn.filter(|&vlan| self.contested().all(|contested| contested != vlan));
        let vlans: ArrayVec<Vlan, ROTATION> = others.take(ROTATION).collect();
        self.last_rotated = vlans.last().map_or(0, |vlan| vlan.id);
        vlans
    }

    pub fn next_deadline(&self) -> Duration {
        self.answer.map_or(Duration::MAX, |_| self.earliest_answer).min(self.next_round)
    }
}
