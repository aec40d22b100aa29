//! A node's cache that learns from floods after they have passed.
//!
//! What a node learns does not change how it relays. So a staged run floods among nodes without
//! caches, and a twin of each observer then reads the frames that it got: on any core, and with only
//! its own graph in that core's cache.

use std::time::Duration;

use super::network::id_of;
use crate::apl::{Config, ConfigError, Event, Router};
use crate::wire::Port;

/// One flood of a staged run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flood {
    pub origin: usize,
    pub began: Duration,
}

/// The frames that a node got.
#[derive(Debug, Default)]
pub(super) struct Recording {
    /// The time, the port and the length of each.
    frames: Vec<(Duration, Port, u16)>,
    bytes: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Observer {
    pub router: Router,
    pub unread: Recording,
}

impl Recording {
    pub fn add(&mut self, time: Duration, port: Port, frame: &[u8]) {
        self.frames.push((time, port, frame.len() as u16));
        self.bytes.extend_from_slice(frame);
    }

    pub fn size(&self) -> usize {
        size_of_val(self.frames.as_slice()) + self.bytes.len()
    }
}

impl Observer {
    /// The twin of a node that starts at time zero with `config`.
    pub fn new(mut config: Config) -> Result<Self, ConfigError> {
        config.cache = true;
        let ports = config.costs.len() as Port;
        let mut router = Router::new(config, Duration::ZERO)?;
        (0..ports).for_each(|port| router.set_carrier(Duration::ZERO, port, true));
        router.advance(Duration::ZERO);
        Ok(Self { router, unread: Recording::default() })
    }

    /// Reads the frames, and gives for each of their `floods` the time until the paths to its
    /// origin last changed. What the twin sends goes nowhere.
    pub fn catch_up(&mut self, floods: &[Flood]) -> Vec<Duration> {
        let (mut settled, mut rest) = (vec![None; floods.len()], self.unread.bytes.as_slice());
        for (time, port, length) in self.unread.frames.drain(..) {
            let frame;
            (frame, rest) = rest.split_at(length.into());
            _ = self.router.receive(time, port, frame);
            while self.router.poll_transmit().is_some() {}
            while let Some(event) = self.router.poll_event() {
                let begun = floods.partition_point(|flood| flood.began <= time);
                if let Some(flood) = floods[..begun].last()
                    && event == Event::PathsChanged(id_of(flood.origin))
                {
                    settled[begun - 1] = Some(time - flood.began);
                }
            }
        }
        self.unread.bytes.clear();
        settled.into_iter().flatten().collect()
    }
}
