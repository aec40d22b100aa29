//! `--refine exact`: going over every destination for its optimal paths, a slice at a time.

use std::collections::VecDeque;
use std::time::Duration;

use super::graph::{Graph, SELF};
use super::path::Weight;
use super::search::{Budget, Goal, Progress, Search, UNREACHED};
use super::selection::Overlap;
use super::{Config, Hop, Slot};

/// The work of one call of `advance`: well under a millisecond.
pub(super) const SLICE: Budget = 10_000;

/// Good news starts a round no sooner than this after the last, for each node of the fabric.
/// A fabric that is starting up would otherwise cost a round for every link.
const PAUSE_PER_NODE: Duration = Duration::from_millis(4);
const MAX_PAUSE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Idle,
    /// Finding the cost to every node.
    Measuring,
    /// Between two destinations.
    Choosing,
    Starting(Task),
    Searching {
        task: Task,
        to_beat: u64,
    },
}

/// One search for the path at `place` in the list of `target`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Task {
    target: Slot,
    place: usize,
    /// Look only at the paths that part from the better ones at this one of all their hops.
    fork: Option<usize>,
}

impl Task {
    fn next_place(self) -> Self {
        Self { place: self.place + 1, fork: None, ..self }
    }

    fn next_fork(self) -> Self {
        Self { fork: Some(self.fork.map_or(0, |fork| fork + 1)), ..self }
    }
}

/// A path that ranks better than the one that the cache holds.
pub(super) struct Improvement {
    pub target: Slot,
    pub hops: Vec<Hop>,
    pub weight: Weight,
}

#[derive(Debug)]
pub(super) struct Refresh {
    step: Step,
    /// Another round is needed.
    outdated: bool,
    next_round: Duration,
    queue: VecDeque<Slot>,
    distances: Vec<u64>,
    search: Search,
    overlap: Overlap,
    paths: usize,
}

impl Refresh {
    pub fn new(config: &Config) -> Self {
        Self {
            step: Step::Idle,
            outdated: false,
            next_round: Duration::ZERO,
            queue: VecDeque::new(),
            distances: Vec::new(),
            search: Search::default(),
            overlap: Overlap::new(config.disjoint),
            paths: config.paths,
        }
    }

    pub fn deadline(&self) -> Duration {
        match self.step {
            Step::Idle if self.outdated => self.next_round,
            Step::Idle => Duration::MAX,
            _ => Duration::ZERO,
        }
    }

    /// Better paths may exist. They can wait for the running round, and for the pause after it.
    pub fn outdate(&mut self) {
        self.outdated = true;
    }

    /// Links that the running search may have used are gone or reweighed: start over at once.
    pub fn restart(&mut self) {
        (self.step, self.outdated, self.next_round) = (Step::Idle, true, Duration::ZERO);
    }

    /// Moves a destination that still waits in the running round to its front.
    pub fn prioritize(&mut self, graph: &Graph, slot: Slot) {
        if graph[slot].queued && self.queue.len() < 2 * graph.size() as usize {
            self.queue.push_front(slot);
        }
    }

    /// Works until it has an improvement, which the caller must offer to the cache before it
    /// calls again, or until the budget or the work runs out.
    pub fn work(
        &mut self,
        now: Duration,
        graph: &mut Graph,
        budget: &mut Budget,
    ) -> Option<Improvement> {
        while *budget > 0 && now >= self.deadline() {
            *budget -= 1;
            match self.step {
                Step::Idle => self.begin_round(now, graph),
                Step::Measuring => self.measure(now, graph, budget),
                Step::Choosing => self.choose(graph),
                Step::Starting(task) => self.start_search(graph, task, budget),
                Step::Searching { task, to_beat } => {
                    if let Some(found) = self.search(graph, task, to_beat, budget) {
                        return Some(found);
                    }
                }
            }
        }
        None
    }

    fn begin_round(&mut self, now: Duration, graph: &Graph) {
        self.next_round = now + (PAUSE_PER_NODE * graph.size()).min(MAX_PAUSE);
        self.search.start(graph, SELF);
        (self.step, self.outdated) = (Step::Measuring, false);
    }

    fn measure(&mut self, now: Duration, graph: &mut Graph, budget: &mut Budget) {
        if self.search.run(graph, Goal::Everywhere, budget) == Progress::Paused {
            return;
        }
        self.distances.clear();
        self.distances.extend(self.search.distances());
        // Traffic first, then nodes without a path, then those that the last round did not get to.
        let mut classes: [Vec<Slot>; 8] = Default::default();
        for (slot, &distance) in (0..).zip(&self.distances).skip(1) {
            let node = &mut graph[slot];
            let class = [now >= node.busy_until, !node.paths.is_empty(), !node.queued];
            node.queued = distance != UNREACHED;
            classes[class.into_iter().fold(0, |sum, bit| sum * 2 + usize::from(bit))].push(slot);
        }
        self.queue = classes.into_iter().flatten().collect();
        *budget -= self.queue.len() as Budget;
        self.step = Step::Choosing;
    }

    fn choose(&mut self, graph: &mut Graph) {
        match self.queue.pop_front() {
            Some(target) if std::mem::take(&mut graph[target].queued) => {
                let distance = self.distances[target as usize];
                let has_primary =
                    graph[target].paths.first().is_some_and(|path| path.weight <= distance);
                self.step =
                    Step::Starting(Task { target, place: usize::from(has_primary), fork: None });
            }
            Some(_) => {}
            None => self.step = Step::Idle,
        }
    }

    fn start_search(&mut self, graph: &Graph, task: Task, budget: &mut Budget) {
        let paths = &graph[task.target].paths;
        let Some(better) = paths.get(..task.place).filter(|_| task.place < self.paths) else {
            self.step = Step::Choosing;
            return;
        };
        *budget -= better.iter().map(|path| path.hops.len() as Budget).sum::<Budget>();
        let to_beat = paths.get(task.place).map_or(UNREACHED, |path| path.rank);
        self.step = Step::Searching { task, to_beat };
        self.overlap.reset(better);
        self.search.start(graph, task.target);
        let Some(fork) = task.fork else { return };
        let goal = Goal::Home { distances: &self.distances, overlap: &self.overlap, to_beat };
        let mut tails =
            better.iter().flat_map(|path| (1..=path.hops.len()).map(|from| &path.hops[from..]));
        match tails.nth(fork) {
            Some(tail) => self.search.fork(graph, goal, task.target, tail, better),
            None => self.step = Step::Starting(task.next_place()),
        }
    }

    fn search(
        &mut self,
        graph: &Graph,
        task: Task,
        to_beat: u64,
        budget: &mut Budget,
    ) -> Option<Improvement> {
        let goal = Goal::Home { distances: &self.distances, overlap: &self.overlap, to_beat };
        let found = match self.search.run(graph, goal, budget) {
            Progress::Paused => return None,
            Progress::Found => Some(self.search.path(graph)),
            Progress::Exhausted => None,
        };
        // The best may be a path that we have already. If it is the primary and no other is held,
        // there is no other. Later on, the next best must be looked for fork by fork.
        let mut better = graph[task.target].paths.iter().take(task.place);
        let repeats =
            found.as_ref().is_some_and(|(hops, _)| better.any(|path| path.hops() == hops));
        let forking = task.fork.is_some() || (repeats && task.place > 1);
        self.step = Step::Starting(if forking { task.next_fork() } else { task.next_place() });
        let (hops, weight) = found?;
        *budget -= (hops.len() * self.paths) as Budget;
        Some(Improvement { target: task.target, hops, weight })
    }
}
