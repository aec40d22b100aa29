//! The counters of thesis eq. 3.1: how many copies of each flood a node has seen.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Config, CounterStore, Map, is_newer, new_map};
use crate::wire::control::Origin;
use crate::wire::{NodeId, Port};

/// The size of [`CounterStore::Table`].
const TABLE_SIZE: usize = 131_072;

/// A flood counts as running for this long after its last copy.
pub(super) const FLOOD_LINGER: Duration = Duration::from_millis(200);

/// No copy is this late. After it, any sequence number is believed.
pub(super) const MAX_FLOOD_AGE: Duration = Duration::from_secs(5);

/// How many counters are looked at for one that is idle.
const EVICTION_TRIES: usize = 16;

/// One frame of one run's advertisements. A newer flood takes over the counter of an older one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Key {
    id: NodeId,
    boot: u32,
    first_port: Port,
}

#[derive(Debug)]
struct Counter {
    sequence: u32,
    copies: u8,
    last_copy: Duration,
}

impl Counter {
    fn is_running(&self, now: Duration) -> bool {
        now < self.last_copy + FLOOD_LINGER
    }
}

/// What to make of one copy of a flood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sighting {
    /// This many copies came before it.
    Copy(u8),
    /// A newer flood has replaced this one, or it has had all the copies that a counter holds.
    Spent,
    /// Every counter is in use.
    Uncounted,
}

#[derive(Debug)]
pub(super) struct Floods {
    counters: Map<Key, Counter>,
    /// The keys, oldest first.
    order: VecDeque<Key>,
    capacity: usize,
}

impl Floods {
    pub fn new(config: &Config) -> Self {
        let capacity = match config.counters {
            CounterStore::Table => TABLE_SIZE,
            CounterStore::Fifo(size) => size,
        };
        Self { counters: new_map(config.seed), order: VecDeque::new(), capacity }
    }

    /// About how many nodes advertise, as far as the counters show.
    pub fn advertisers(&self) -> u32 {
        self.order.len() as u32
    }

    /// Carrier sense (thesis 4.5.4): running floods hold half of the counters.
    pub fn is_busy(&self, now: Duration) -> bool {
        let half = self.capacity / 2;
        self.order.len() >= half
            && self.counters.values().filter(|counter| counter.is_running(now)).count() >= half
    }

    pub fn count(&mut self, now: Duration, origin: &Origin<'_>) -> Sighting {
        let key = Key { id: origin.id, boot: origin.boot, first_port: *origin.ports.start() };
        let first = Counter { sequence: origin.sequence, copies: 1, last_copy: now };
        match self.counters.get_mut(&key) {
            Some(counter) if counter.sequence == origin.sequence => {
                let Some(copies) = counter.copies.checked_add(1) else { return Sighting::Spent };
                (counter.copies, counter.last_copy) = (copies, now);
                return Sighting::Copy(copies - 1);
            }
            Some(counter) => {
                let outdated = now >= counter.last_copy + MAX_FLOOD_AGE;
                if !outdated && !is_newer(origin.sequence, counter.sequence) {
                    return Sighting::Spent;
                }
                *counter = first;
            }
            None => {
                if self.order.len() == self.capacity && !self.evict(now) {
                    return Sighting::Uncounted;
                }
                self.counters.insert(key, first);
                self.order.push_back(key);
            }
        }
        Sighting::Copy(0)
    }

    /// Frees the oldest counter whose flood has ended.
    ///
    /// Taking one from a running flood would make its next copy look like the first. With more
    /// floods than counters they would restart each other, and try every path of the fabric.
    fn evict(&mut self, now: Duration) -> bool {
        for _ in 0..EVICTION_TRIES {
            let Some(oldest) = self.order.pop_front() else { break };
            if !self.counters[&oldest].is_running(now) {
                self.counters.remove(&oldest);
                return true;
            }
            self.order.push_back(oldest);
        }
        false
    }

    /// Forgets the advertisers that have been silent for `age`.
    pub fn expire(&mut self, now: Duration, age: Duration) {
        let age = age.max(MAX_FLOOD_AGE);
        self.counters.retain(|_, counter| now < counter.last_copy + age);
        self.order.retain(|key| self.counters.contains_key(key));
    }
}
