//! What to simulate.

use std::time::Duration;

use crate::apl::{Config, ConfigError, CounterStore, Disjoint, Refine};

/// The settings of one simulation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scenario {
    /// Every node's [`Config::beta`].
    pub beta: f64,
    /// Every node's [`Config::refine`].
    pub refine: Refine,
    /// Every node's [`Config::disjoint`]. The oracle ranks paths the same way.
    pub disjoint: Disjoint,
    /// Every node's [`Config::paths`].
    pub paths: usize,
    /// Every node's [`Config::counters`].
    pub counters: CounterStore,
    /// Use the topology's link delays, rather than 1 ms on every link.
    pub real_delays: bool,
    /// Use the topology's link costs, rather than 1 on every link.
    pub real_costs: bool,
    /// Measure link loads with each pair's traffic spread evenly over its paths.
    pub spread: bool,
    /// Only this many nodes, chosen at random, are scored as destinations. Unless the run is
    /// [`live`](Self::live), only they advertise.
    pub advertisers: Option<usize>,
    /// Only this many nodes, chosen at random, keep paths and are scored as sources.
    pub observers: Option<usize>,
    /// Let the nodes run on their own timers. Without it, each advertises once, one after the
    /// other in random order, as in the thesis.
    pub live: Option<Live>,
    /// Equal seeds give equal results.
    pub seed: u64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            beta: Config::DEFAULT_BETA,
            refine: Refine::default(),
            disjoint: Disjoint::default(),
            paths: Config::DEFAULT_PATHS,
            counters: CounterStore::default(),
            real_delays: false,
            real_costs: true,
            spread: false,
            advertisers: None,
            observers: None,
            live: None,
            seed: 1,
        }
    }
}

/// A run from a cold start, with every timer of the switch at its default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Live {
    /// The share of control frames, hellos included, that each link loses.
    pub loss: f64,
    /// Nodes start at random times within this span.
    pub start_within: Duration,
    /// Paths are scored this long after the last start. The default is three advertisement periods.
    pub duration: Duration,
}

impl Default for Live {
    fn default() -> Self {
        let duration = Config::DEFAULT_ADVERTISEMENT_PERIOD * 3;
        Self { loss: 0.0, start_within: Duration::ZERO, duration }
    }
}

/// A scenario that cannot be run.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The routers refuse a setting.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// [`Live::loss`] is no probability.
    #[error("loss is {0}, but must be from 0 to 1 (5% is 0.05)")]
    Loss(f64),
}

impl Scenario {
    /// Checks every setting, as [`Run::new`](super::Run::new) does.
    pub fn validate(&self) -> Result<(), Error> {
        let mut config = Config::new(crate::wire::NodeId::new(0), "", 0);
        self.apply(&mut config);
        config.validate()?;
        match &self.live {
            Some(live) if !(0.0..=1.0).contains(&live.loss) => Err(Error::Loss(live.loss)),
            _ => Ok(()),
        }
    }

    pub(super) fn apply(&self, config: &mut Config) {
        config.beta = self.beta;
        config.refine = self.refine;
        config.disjoint = self.disjoint;
        config.paths = self.paths;
        config.counters = self.counters;
        if !self.real_costs {
            config.costs.clear();
        }
        if self.live.is_none() {
            // The routers greet each other as always, and are then spared the idle hellos.
            config.staged = true;
            config.hello_interval = Config::MAX_INTERVAL;
            config.advertisement_period = Config::MAX_INTERVAL;
        }
    }
}
