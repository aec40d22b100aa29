//! The table of fabric ports, and the beat of their hellos.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::Config;
use super::link_end::{Context, LinkEnd};
use super::peer::Neighbor;
use crate::wire::control::Adjacency;
use crate::wire::{MAX_PORT, Port};

/// With no more ports than this, looking at each costs less than waking for a timer that was put off.
const FEW_PORTS: usize = 32;

#[derive(Debug)]
pub(super) struct Neighbors {
    /// By ascending port.
    ends: Vec<LinkEnd>,
    /// An added port counts its hellos on from here. Its number may have been in use before, and
    /// the neighbour ignores a hello that is not newer than the last.
    retired_hellos: u32,
    next_hello: Duration,
    /// No timer is due before this.
    deadline: Duration,
}

impl Neighbors {
    pub fn new(config: &Config, now: Duration) -> Self {
        let ports = 0..config.fabric_ports as Port;
        let ends = ports.map(|port| LinkEnd::new(port, config.cost(port), true, 0)).collect();
        Self { ends, retired_hellos: 0, next_hello: now, deadline: now }
    }

    pub fn deadline(&self) -> Duration {
        self.deadline
    }

    pub fn set_beat(&mut self, next: Duration) {
        (self.next_hello, self.deadline) = (next, self.deadline.min(next));
    }

    /// Adds a port without carrier, unless it is there.
    pub fn add(&mut self, port: Port, cost: u16) {
        if let Err(index) = self.find(port) {
            self.ends.insert(index, LinkEnd::new(port, cost, false, self.retired_hellos));
        }
    }

    pub fn remove(&mut self, port: Port) {
        if let Ok(index) = self.find(port) {
            self.retired_hellos = self.retired_hellos.max(self.ends.remove(index).hellos_sent);
        }
    }

    pub fn end(&self, port: Port) -> Option<&LinkEnd> {
        Some(&self.ends[self.find(port).ok()?])
    }

    /// Runs `action` on a port, if there is one, and keeps track of its timers.
    pub fn edit<T>(&mut self, port: Port, action: impl FnOnce(&mut LinkEnd) -> T) -> Option<T> {
        let index = self.find(port).ok()?;
        let was_first = self.ends[index].deadline() == self.deadline;
        let result = action(&mut self.ends[index]);
        self.deadline = match was_first && self.ends.len() <= FEW_PORTS {
            true => self.ends.iter().map(LinkEnd::deadline).fold(self.next_hello, Duration::min),
            false => self.deadline.min(self.ends[index].deadline()),
        };
        Some(result)
    }

    /// A sign of life only ever puts a timer off.
    pub fn heard(&mut self, now: Duration, port: Port) {
        if let Ok(index) = self.find(port) {
            self.ends[index].heard(now);
        }
    }

    pub fn get(&self, port: Port) -> Option<&Neighbor> {
        self.end(port)?.neighbor()
    }

    /// The two-way neighbours, by ascending port.
    pub fn iter(&self) -> impl Iterator<Item = (Port, &Neighbor)> {
        self.ends.iter().filter_map(|end| Some((end.port, end.neighbor()?)))
    }

    /// Our list of neighbours.
    pub fn links(&self) -> impl Iterator<Item = Adjacency> {
        self.iter().map(|(port, neighbor)| neighbor.link(port))
    }

    /// Cuts all port numbers into ranges with up to `count` of our ports each. They leave no gap,
    /// so each advertisement speaks for the ports that are gone too.
    pub fn ranges(&self, count: usize) -> impl Iterator<Item = RangeInclusive<Port>> {
        (0..self.ends.len()).step_by(count).map(move |index| {
            let first = if index == 0 { 0 } else { self.ends[index].port };
            first..=self.ends.get(index + count).map_or(MAX_PORT, |next| next.port - 1)
        })
    }

    pub fn advance(&mut self, cx: &mut Context<'_>) {
        let Some(lateness) = cx.now.checked_sub(self.deadline) else { return };
        let periodic = cx.now >= self.next_hello;
        if periodic {
            // Keep the beat after a late call, but never catch up in a burst.
            let interval = cx.config.hello_interval;
            let past_beat = (cx.now - self.next_hello).as_nanos() % interval.as_nanos();
            self.next_hello = cx.now + interval - Duration::from_nanos(past_beat as u64);
        }
        self.deadline = self.next_hello;
        for end in &mut self.ends {
            end.advance(periodic, lateness, cx);
            self.deadline = self.deadline.min(end.deadline());
        }
    }

    fn find(&self, port: Port) -> Result<usize, usize> {
        match self.ends.get(usize::from(port)) {
            Some(end) if end.port == port => Ok(port.into()),
            _ => self.ends.binary_search_by_key(&port, |end| end.port),
        }
    }
}
