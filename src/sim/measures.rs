//! What runs have measured, in a form that adds up.

use std::collections::BTreeMap;
use std::time::Duration;

/// A mean in the making.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Mean {
    sum: f64,
    samples: u64,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        self.add_all(value, 1);
    }

    pub fn add_all(&mut self, sum: f64, samples: u64) {
        self.sum += sum;
        self.samples += samples;
    }

    pub fn count(&mut self, success: bool) {
        self.add(f64::from(success));
    }

    fn get(self) -> Option<f64> {
        (self.samples > 0).then(|| self.sum / self.samples as f64)
    }

    /// Of no pairs at all, every one passes.
    fn share(self) -> f64 {
        self.get().unwrap_or(1.0)
    }
}

/// How often each time occurred, to the nearest 10 us.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Times(BTreeMap<u64, u64>);

impl Times {
    const STEP_NS: u64 = 10_000;

    pub fn add(&mut self, time: Duration) {
        *self.0.entry((time.as_nanos() as u64 + Self::STEP_NS / 2) / Self::STEP_NS).or_default() +=
            1;
    }

    fn quantile(&self, share: f64) -> Option<Duration> {
        let wanted = self.0.values().sum::<u64>() as f64 * share.clamp(0.0, 1.0);
        let mut seen = 0;
        let (&steps, _) = self.0.iter().find(|&(_, count)| {
            seen += count;
            seen as f64 >= wanted
        })?;
        Some(Duration::from_nanos(steps * Self::STEP_NS))
    }
}

/// The results of one run, or of several that were merged.
///
/// A pair is a source and a destination that the topology connects. Shares go from 0 to 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measures {
    pub(super) messages_per_node: Mean,
    pub(super) messages: Mean,
    pub(super) paths: Mean,
    pub(super) primary_connected: Mean,
    pub(super) primary_optimal: Mean,
    pub(super) secondary_connected: Mean,
    pub(super) secondary_optimal: Mean,
    pub(super) primary_stretch: Mean,
    pub(super) secondary_stretch: Mean,
    pub(super) shared_links: Mean,
    pub(super) shared_nodes: Mean,
    pub(super) busiest_link: Mean,
    pub(super) traffic_stretch: Mean,
    pub(super) broken_paths: u64,
    pub(super) convergence: Times,
    pub(super) flood_duration: Times,
    /// Frames sent by round, summed over floods.
    pub(super) rounds: BTreeMap<usize, u64>,
    /// How often a sub-optimal secondary shared link number `.1` of a primary of `.0` links.
    pub(super) overlaps: BTreeMap<(usize, usize), u64>,
}

impl Measures {
    /// Adds the results of another run.
    pub fn merge(&mut self, other: &Self) {
        macro_rules! merge_means {
            ($($field:ident),+) => { $(self.$field.add_all(other.$field.sum, other.$field.samples);)+ };
        }
        merge_means!(messages_per_node, messages, paths, busiest_link, traffic_stretch);
        merge_means!(primary_connected, primary_optimal, primary_stretch, shared_links);
        merge_means!(secondary_connected, secondary_optimal, secondary_stretch, shared_nodes);
        self.broken_paths += other.broken_paths;
        merge_counts(&mut self.convergence.0, &other.convergence.0);
        merge_counts(&mut self.flood_duration.0, &other.flood_duration.0);
        merge_counts(&mut self.rounds, &other.rounds);
        merge_counts(&mut self.overlaps, &other.overlaps);
    }

    /// How many pairs were scored.
    pub fn pairs(&self) -> u64 {
        self.paths.samples
    }

    /// Advertisement frames sent, per node and per advertisement.
    pub fn messages_per_node(&self) -> f64 {
        self.messages_per_node.get().unwrap_or(0.0)
    }

    /// Advertisement frames sent in a run.
    pub fn messages(&self) -> f64 {
        self.messages.get().unwrap_or(0.0)
    }

    /// The mean number of paths of a pair.
    pub fn paths_per_pair(&self) -> f64 {
        self.paths.get().unwrap_or(0.0)
    }

    /// The share of pairs that have a path.
    pub fn primary_connected(&self) -> f64 {
        self.primary_connected.share()
    }

    /// The share of pairs whose primary is a cheapest path.
    pub fn primary_optimal(&self) -> f64 {
        self.primary_optimal.share()
    }

    /// The share of pairs that have a second path.
    pub fn secondary_connected(&self) -> f64 {
        self.secondary_connected.share()
    }

    /// The share of pairs for which no path ranks better against the primary than the secondary
    /// does. Where only one path exists, having no secondary is optimal.
    pub fn secondary_optimal(&self) -> f64 {
        self.secondary_optimal.share()
    }

    /// The mean cost of the sub-optimal primaries, as a multiple of the optimum's.
    pub fn primary_stretch(&self) -> Option<f64> {
        self.primary_stretch.get()
    }

    /// The mean cost of the sub-optimal secondaries, as a multiple of the optimum's. It is below 1
    /// where they overlap rather than take a long way round.
    pub fn secondary_stretch(&self) -> Option<f64> {
        self.secondary_stretch.get()
    }

    /// The mean number of links that a sub-optimal secondary shares with its primary.
    pub fn shared_links(&self) -> Option<f64> {
        self.shared_links.get()
    }

    /// The mean number of transit nodes that a sub-optimal secondary shares with its primary.
    pub fn shared_nodes(&self) -> Option<f64> {
        self.shared_nodes.get()
    }

    /// The share of all traffic on the busiest direction of a link, if every pair sends alike.
    pub fn busiest_link(&self) -> Option<f64> {
        self.busiest_link.get()
    }

    /// The mean cost of the way that traffic takes, as a multiple of the cheapest.
    pub fn traffic_stretch(&self) -> Option<f64> {
        self.traffic_stretch.get()
    }

    /// Cached paths that loop, cross a dead link or end at the wrong node.
    pub fn broken_paths(&self) -> u64 {
        self.broken_paths
    }

    /// The time within which this share of the pairs saw their last change of path.
    ///
    /// It counts from the start of the destination's flood, and leaves out the changes that other
    /// floods and the exact search bring. In a live run it covers every change, and counts from
    /// the start of the last node.
    pub fn convergence(&self, share: f64) -> Option<Duration> {
        self.convergence.quantile(share)
    }

    /// The time within which this share of the floods died out. A live run does not measure it.
    pub fn flood_duration(&self, share: f64) -> Option<Duration> {
        self.flood_duration.quantile(share)
    }

    /// The mean frames sent in each round of a flood, from the origin's own on.
    /// It is empty unless delays are equal and the run is not live.
    pub fn messages_by_round(&self) -> impl Iterator<Item = f64> {
        self.rounds.values().map(|&frames| frames as f64 / self.messages_per_node.samples as f64)
    }

    /// Where sub-optimal secondaries overlap: the primary's length, the shared link's position
    /// from the source, and how often that occurred.
    #[doc(hidden)]
    pub fn overlaps(&self) -> impl Iterator<Item = (usize, usize, u64)> {
        self.overlaps.iter().map(|(&(length, position), &count)| (length, position, count))
    }
}

fn merge_counts<K: Ord + Copy>(counts: &mut BTreeMap<K, u64>, more: &BTreeMap<K, u64>) {
    more.iter().for_each(|(&key, count)| *counts.entry(key).or_default() += count);
}
