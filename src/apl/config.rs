//! A router's settings, and their limits.

use std::fmt::{self, Debug, Display};
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use crate::wire::control::{Capabilities, DEFAULT_COST, MAX_NAME_LEN};
use crate::wire::{MAX_PORT, NodeId, Port};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// How far a caching node goes to improve its paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refine {
    /// Keep the best of the paths that advertisements travelled (thesis algorithm 1).
    None,
    /// Also try the paths to the advertiser's neighbours, extended by one link (thesis 4.2.2).
    Lon,
    /// Also search the lists of neighbours heard so far for the optimum.
    #[default]
    Exact,
}

/// What a further path should avoid sharing with the better ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disjoint {
    /// Links first, then transit nodes.
    #[default]
    Nodes,
    /// Links only (thesis 3.1.2).
    Links,
}

/// Gives each variant one spelling, for both `Display` and `FromStr`.
macro_rules! spellings {
    ($type:ty, $setting:literal, $($variant:ident = $word:literal),+) => {
        impl Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $word),+ })
            }
        }

        impl FromStr for $type {
            type Err = ConfigError;

            fn from_str(text: &str) -> Result<Self, ConfigError> {
                match text {
                    $($word => Ok(Self::$variant),)+
                    _ => {
                        let allowed = format!("one of {}", [$($word),+].join(", "));
                        Err(ConfigError::new($setting, text, allowed))
                    }
                }
            }
        }
    };
}

spellings!(Refine, "refine", None = "none", Lon = "lon", Exact = "exact");
spellings!(Disjoint, "disjoint", Nodes = "nodes", Links = "links");

/// Where a node counts the copies of each flood. It is spelled `table` or `fifo:N`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CounterStore {
    /// One counter for each advertiser.
    #[default]
    Table,
    /// This many counters. The node advertises only while half of them are idle (thesis 4.5.4).
    Fifo(usize),
}

impl Display for CounterStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Table => f.write_str("table"),
            Self::Fifo(size) => write!(f, "fifo:{size}"),
        }
    }
}

impl FromStr for CounterStore {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        match text.strip_prefix("fifo:").map(str::parse) {
            Some(Ok(size)) => Ok(Self::Fifo(size)),
            None if text == "table" => Ok(Self::Table),
            _ => Err(ConfigError::new("counters", text, "table or fifo:N, such as fifo:16")),
        }
    }
}

/// A setting that is out of range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{setting} is {value}, but must be {allowed}")]
pub struct ConfigError {
    setting: &'static str,
    value: String,
    allowed: String,
}

impl ConfigError {
    fn new(setting: &'static str, value: impl Debug, allowed: impl Display) -> Self {
        Self { setting, value: format!("{value:?}"), allowed: allowed.to_string() }
    }
}

/// The settings of a [`Router`](super::Router).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The node's id.
    pub id: NodeId,
    /// The node's name: at most 63 bytes.
    pub name: String,
    /// How many fabric ports the node starts with. They are numbered from 0.
    pub fabric_ports: usize,
    /// The node has host ports. An edge keeps paths.
    pub edge: bool,
    /// Keep paths, even as a core node.
    pub cache: bool,
    /// The n-th copy of a flood, from 0, is relayed on each link with probability beta^n.
    pub beta: f64,
    /// How far to improve paths.
    pub refine: Refine,
    /// What further paths avoid sharing.
    pub disjoint: Disjoint,
    /// The time between hellos. A neighbour that misses three of its own is lost.
    pub hello_interval: Duration,
    /// The longest time between two advertisements.
    pub advertisement_period: Duration,
    /// How many paths to keep to each node.
    pub paths: usize,
    /// The administrative cost of each port, from port 0; 1 for ports past the end.
    /// A link costs the larger of what its two ends say.
    pub costs: Vec<u16>,
    /// Where the copies of floods are counted.
    pub counters: CounterStore,
    /// The longest control frame to send, from its version byte on.
    pub max_frame_len: usize,
    /// Seeds every random choice. It must differ between runs, since it tells them apart.
    pub seed: u64,
    /// Advertise only when the simulator says so.
    pub(crate) staged: bool,
    /// What the router's owner can read, as stated to other nodes.
    #[doc(hidden)]
    pub capabilities: Capabilities,
}

impl Config {
    /// The default of [`beta`](Self::beta).
    pub const DEFAULT_BETA: f64 = 0.7;
    /// The default of [`hello_interval`](Self::hello_interval).
    pub const DEFAULT_HELLO_INTERVAL: Duration = Duration::from_millis(100);
    /// The default of [`advertisement_period`](Self::advertisement_period).
    pub const DEFAULT_ADVERTISEMENT_PERIOD: Duration = Duration::from_secs(10);
    /// The default of [`paths`](Self::paths).
    pub const DEFAULT_PATHS: usize = 2;
    /// The largest value of [`paths`](Self::paths).
    pub const MAX_PATHS: usize = 8;
    /// The default of [`max_frame_len`](Self::max_frame_len).
    pub const DEFAULT_MAX_FRAME_LEN: usize = 1400;
    /// The longest hello interval or advertisement period.
    pub(crate) const MAX_INTERVAL: Duration = DAY;

    /// The settings of a core node, with every default.
    pub fn new(id: NodeId, name: impl Into<String>, fabric_ports: usize) -> Self {
        Self {
            id,
            name: name.into(),
            fabric_ports,
            edge: false,
            cache: false,
            beta: Self::DEFAULT_BETA,
            refine: Refine::default(),
            disjoint: Disjoint::default(),
            hello_interval: Self::DEFAULT_HELLO_INTERVAL,
            advertisement_period: Self::DEFAULT_ADVERTISEMENT_PERIOD,
            paths: Self::DEFAULT_PATHS,
            costs: Vec::new(),
            counters: CounterStore::default(),
            max_frame_len: Self::DEFAULT_MAX_FRAME_LEN,
            seed: 0,
            staged: false,
            capabilities: Capabilities::NONE,
        }
    }

    /// Checks every setting, as [`Router::new`](super::Router::new) does.
    pub fn validate(&self) -> Result<(), ConfigError> {
        if self.id == NodeId::ANY {
            return Err(ConfigError::new("the id", self.id, "lower: that one means any node"));
        }
        if !(0.0..1.0).contains(&self.beta) {
            return Err(ConfigError::new("beta", self.beta, "at least 0 and less than 1"));
        }
        within("the name's length in bytes", self.name.len(), 0..=MAX_NAME_LEN)?;
        within("the number of fabric ports", self.fabric_ports, 0..=usize::from(MAX_PORT) + 1)?;
        let [shortest_hello, shortest_period] = [1, 100].map(Duration::from_millis);
        within("the hello interval", self.hello_interval, shortest_hello..=DAY)?;
        within("the advertisement period", self.advertisement_period, shortest_period..=DAY)?;
        within("the number of paths", self.paths, 1..=Self::MAX_PATHS)?;
        within("the number of link costs", self.costs.len(), 0..=self.fabric_ports)?;
        self.costs.iter().try_for_each(|&cost| within("a link cost", cost, 1..=u16::MAX))?;
        if let CounterStore::Fifo(size) = self.counters {
            within("the size of the counter FIFO", size, 2..=4096)?;
        }
        within("the longest control frame", self.max_frame_len, 256..=9000)
    }

    pub(super) fn cost(&self, port: Port) -> u16 {
        self.costs.get(usize::from(port)).copied().unwrap_or(DEFAULT_COST)
    }

    /// How long others believe our advertisement: three more may be lost.
    pub(super) fn lifetime(&self) -> Duration {
        self.advertisement_period * 9 / 2
    }
}

fn within<T: PartialOrd + Debug>(
    setting: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), ConfigError> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(ConfigError::new(setting, value, format!("from {:?} to {:?}", range.start(), range.end())))
}
