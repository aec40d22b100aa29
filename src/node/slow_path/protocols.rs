//! The port table and the protocols that run on its ports, kept in step with each other.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use log::Level;
use nix::time::ClockId;

use super::command::Sight;
use super::edge::Edge;
use super::journal::Journal;
use super::record::{Phase, PortRecord};
use super::symptoms::Symptom;
use super::table::PortTable;
use crate::apl::Router;
use crate::control::PortMode;
use crate::datapath::{Location, Shared};
use crate::lan::Lans;
use crate::node::config::{Config, PortPlan};
use crate::node::content::ContentConfig;
use crate::port::Role;
use crate::wire::{MAX_OVERHEAD, Port, Route};

/// What a host's frame grows by on a route of a usual length.
const USUAL_OVERHEAD: usize = MAX_OVERHEAD - Route::MAX_BYTES + 16;

/// Any thread may be this late, so the LAN election takes no shorter pause for a stall.
const JITTER: Duration = Duration::from_millis(20);

pub struct Protocols {
    pub ports: PortTable,
    pub router: Router,
    pub edge: Edge,
    pub journal: Journal,
    content: Option<ContentConfig>,
    host_mtu: usize,
    /// How long a freed number rests: longer than other nodes believe an advertisement.
    rest: Duration,
}

impl Protocols {
    pub fn new(config: &Config, shared: &Arc<Shared>) -> Result<Self> {
        let routing = &config.routing;
        let patience = (routing.hello_interval * 2).max(JITTER);
        let mut router = Router::new(routing.clone(), Duration::ZERO)?;
        router.set_beat(first_beat(routing.hello_interval, shared.started)?);
        Ok(Self {
            ports: PortTable::new(shared.clone()),
            router,
            edge: Edge::new(Lans::new(routing.id, patience), shared.clone()),
            journal: Journal::new()?,
            content: config.content.clone(),
            host_mtu: config.setup.host_mtu,
            rest: routing.advertisement_period * 5,
        })
    }

    pub fn add(&mut self, now: Duration, plan: &PortPlan, number: Option<Port>) -> Result<Port> {
        let port = self.ports.add(plan.spec.name(), plan.role, number)?;
        if let Some(record) = self.ports.get_mut(port) {
            record.is_framed = plan.spec.framing().is_some();
            let content = self.content.as_ref().filter(|_| plan.role == Role::Host);
            record.face = content.and_then(|content| content.ether_index(&record.name));
        }
        match plan.role {
            Role::Fabric => self.router.add_port(now, port, plan.cost),
            Role::Host => {
                self.edge.lans.add_port(port, self.ports.find(port)?.token);
                self.router.set_edge(now, true);
            }
        }
        Ok(port)
    }

    pub fn leave(&mut self, now: Duration, port: Port) -> Result<()> {
        let record = self.ports.find(port)?;
        (record.phase, record.term) = (Phase::Leaving, None);
        match record.role {
            Role::Fabric => self.router.remove_port(now, port),
            Role::Host => {
                self.edge.lans.remove_port(port);
                self.edge.forget(Location::Port(port));
            }
        }
        Ok(())
    }

    pub fn retire(&mut self, now: Duration, port: Port) {
        if let Some(record) = self.ports.get_mut(port) {
            (record.phase, record.sight) = (Phase::Retired { until: now + self.rest }, None);
            record.mirrors.clear();
        }
        // Only now, as telling other edges that the hosts have gone took the paths to them.
        self.router.set_edge(now, self.ports.host_ports().next().is_some());
        self.follow_host_mtus(now);
    }

    pub fn observe(&mut self, now: Duration, port: Port, sight: Sight) {
        // A port that is leaving has nothing more to tell.
        let _ = self.change(now, port, |record| record.sight = Some(sight));
        self.follow_host_mtus(now);
        self.log_problems(now);
    }

    pub fn set_mode(&mut self, now: Duration, port: Port, mode: PortMode) -> Result<()> {
        self.change(now, port, |record| record.mode = mode)
    }

    fn change(
        &mut self,
        now: Duration,
        port: Port,
        edit: impl FnOnce(&mut PortRecord),
    ) -> Result<()> {
        let record = self.ports.find(port)?;
        let (had_link, old_mtu, was_seen) =
            (record.has_link(), record.device_mtu(), record.sight.is_some());
        edit(record);
        let (up, role) = (record.has_link(), record.role);
        if let Some(mtu) =
            record.device_mtu().filter(|&mtu| role == Role::Fabric && old_mtu != Some(mtu))
        {
            self.router.set_device_mtu(now, port, mtu);
        }
        if up == had_link {
            return Ok(());
        }
        if was_seen {
            self.journal.write_of(
                Level::Info,
                Some(record),
                if up { "link up" } else { "link down" },
            );
        }
        match role {
            Role::Fabric => self.router.set_carrier(now, port, up),
            Role::Host => self.edge.lans.set_carrier(now, port, up),
        }
        if role == Role::Host && !up {
            self.edge.forget(Location::Port(port));
        }
        Ok(())
    }

    fn follow_host_mtus(&mut self, now: Duration) {
        let mtus =
            self.ports.host_ports().filter_map(|record| record.device_mtu()).map(usize::from);
        let wanted = mtus.fold(self.host_mtu, usize::max) + USUAL_OVERHEAD;
        self.router.set_wanted_mtu(now, wanted.try_into().unwrap_or(u16::MAX));
    }

    /// Logs each problem once, as it appears.
    pub fn log_problems(&mut self, now: Duration) {
        for record in self.ports.in_use_mut() {
            let miscabled = record.tallies.iter().map(|worker| worker.miscabled.get()).sum();
            record.symptoms.note_count(now, Symptom::OtherRole, miscabled);
            let misframed = record.tallies.iter().map(|worker| worker.misframed.get()).sum();
            record.symptoms.note_count(now, Symptom::Framed, misframed);
            let problem = record.fault(now, &self.router);
            if problem != record.logged_problem.as_deref() {
                if let Some(problem) = problem {
                    self.journal.write_of(Level::Warn, Some(record), problem);
                }
                record.logged_problem = problem.map(str::to_owned);
            }
        }
    }

    /// Tells the router when data last came in on each port.
    pub fn note_traffic(&mut self, mut now: Duration) {
        for record in self.ports.in_use_mut().filter(|record| record.role == Role::Fabric) {
            let latest = record.tallies.heard_at();
            if latest > record.heard_at {
                record.heard_at = latest;
                now = now.max(Duration::from_nanos(latest));
                self.router.heard(now, record.number);
            }
        }
    }
}

/// The time from `start` until the machine's clock reads a whole number of intervals. The nodes of
/// one machine so say hello together, and each wakes once or twice for all its neighbours.
fn first_beat(interval: Duration, start: Instant) -> Result<Duration> {
    let clock = Duration::from(ClockId::CLOCK_MONOTONIC.now()?).saturating_sub(start.elapsed());
    Ok(interval - Duration::from_nanos((clock.as_nanos() % interval.as_nanos()) as u64))
}
