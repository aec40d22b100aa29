//! What may change under a running router: its ports, their costs and MTUs, and its role.

use std::time::Duration;

use super::{Caching, Router};
use crate::apl::Event;
use crate::apl::link_end::LinkEnd;
use crate::wire::control::DEFAULT_COST;
use crate::wire::{MAX_PORT, Port};

impl Router {
    /// Sends periodic hellos at `next`, and at whole intervals from then.
    pub(crate) fn set_beat(&mut self, next: Duration) {
        self.neighbors.set_beat(next);
    }

    /// Adds a fabric port, without carrier. A number in use, or above [`MAX_PORT`], is ignored.
    #[doc(hidden)]
    pub fn add_port(&mut self, now: Duration, port: Port, cost: u16) {
        self.now = now;
        if port <= MAX_PORT {
            self.neighbors.add(port, cost.max(DEFAULT_COST));
        }
    }

    /// Removes a fabric port. Its last frames tell the neighbour: send them before closing it.
    #[doc(hidden)]
    pub fn remove_port(&mut self, now: Duration, port: Port) {
        self.on_port(now, port, LinkEnd::say_goodbye);
        self.neighbors.remove(port);
        self.follow_up();
    }

    /// Gives a port another cost, while its link stays up. Where either end states no
    /// capabilities, the link keeps its cost until one of them restarts.
    #[doc(hidden)]
    pub fn set_cost(&mut self, now: Duration, port: Port, cost: u16) {
        self.on_port(now, port, |end, cx| end.set_cost(cost.max(DEFAULT_COST), cx));
        self.follow_up();
    }

    /// The cost in force on the link of `port`, while that is two-way.
    #[doc(hidden)]
    pub fn link_cost(&self, port: Port) -> Option<u16> {
        Some(self.neighbors.get(port)?.cost)
    }

    /// States the most that the device of `port` takes, from the version byte on, and measures
    /// the link anew. No link is measured before both its ends have said this.
    #[doc(hidden)]
    pub fn set_device_mtu(&mut self, now: Duration, port: Port, mtu: u16) {
        self.on_port(now, port, |end, cx| end.set_device_mtu(mtu, cx));
        self.follow_up();
    }

    /// The MTU that was measured on the link of `port`, while that is two-way.
    #[doc(hidden)]
    pub fn link_mtu(&self, port: Port) -> Option<u16> {
        self.neighbors.end(port)?.measured_mtu()
    }

    /// Paths with at least this MTU need no splitting, and win ties.
    #[doc(hidden)]
    pub fn set_wanted_mtu(&mut self, now: Duration, mtu: u16) {
        (self.now, self.wanted_mtu) = (now, mtu);
        if let Some(caching) = &mut self.caching {
            caching.cache.set_wanted_mtu(mtu, &mut self.out);
        }
        self.follow_up();
    }

    /// The node's first host port has come, or its last has gone.
    #[doc(hidden)]
    pub fn set_edge(&mut self, now: Duration, edge: bool) {
        self.now = now;
        if std::mem::replace(&mut self.config.edge, edge) == edge {
            return;
        }
        self.schedule.trigger(now, false, &mut self.rng);
        if self.config.cache {
            return;
        }
        let former = std::mem::replace(&mut self.caching, Caching::if_wanted(&self.config));
        for destination in former.iter().flat_map(|caching| caching.cache.destinations()) {
            self.out.report(Event::PathsChanged(destination.id()));
        }
        self.cache_own_links();
        self.set_wanted_mtu(now, self.wanted_mtu);
    }
}
