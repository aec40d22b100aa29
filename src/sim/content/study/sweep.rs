//! Every run of every case, on as many cores as there are and as memory allows.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::{Context, Result};

use super::run::{Finished, Step, run};
use super::{BY_LINK, BY_NODE, Case, Estimate, Source, Summary};
use crate::interrupt::check_interrupt;
use crate::sim::content::Error;
use crate::sys::available_memory;

const MAX_RUNS: usize = 100_000;

/// Cases that have been found possible.
pub struct Sweep<'a> {
    cases: &'a [Case],
    /// The case and the number of each run.
    jobs: Vec<(usize, usize)>,
    threads: usize,
    detailed: bool,
    may_block: bool,
}

impl<'a> Sweep<'a> {
    /// Refuses what is impossible. `detailed` keeps results by node and by link.
    pub fn new(cases: &'a [Case], detailed: bool) -> Result<Self> {
        let runs = cases.iter().map(|case| case.runs).fold(0, usize::saturating_add);
        if runs > MAX_RUNS {
            return Err(
                Error::Refused(format!("{runs} runs are over the limit of {MAX_RUNS}")).into()
            );
        }
        let may_block = check_traces(cases)?;
        let each = cases.iter().try_fold(1, |most, case| case.check().map(|it| it.max(most)))?;
        let details = if detailed { cases.iter().map(detail_bytes).sum() } else { 0 };
        let maps: HashMap<_, _> =
            cases.iter().map(|case| (Arc::as_ptr(&case.map), case.map.memory())).collect();
        // What a run needs includes its own map.
        let kept = details + maps.values().sum::<u64>() - maps.values().min().unwrap_or(&0);
        let threads = threads(runs, each, available_memory().saturating_sub(kept))?;
        let numbered = cases.iter().enumerate();
        let jobs = numbered.flat_map(|(at, case)| (0..case.runs).map(move |run| (at, run)));
        Ok(Self { cases, jobs: jobs.collect(), threads, detailed, may_block })
    }

    /// Whether a run may wait for its trace for ever, and so cannot be asked to end.
    pub fn may_block(&self) -> bool {
        self.may_block
    }

    /// Gives each case's summary, and `finished` gets it as soon as its last run ends.
    /// The first error, or Ctrl-C, ends all runs.
    pub fn run(
        &self,
        advance: impl Fn(Step) + Sync,
        finished: impl FnMut(usize, &Summary) -> Result<()>,
    ) -> Result<Vec<Summary>> {
        let (next, stop) = (AtomicUsize::new(0), AtomicBool::new(false));
        let effort: f64 = self.cases.iter().map(|case| case.effort() * case.runs as f64).sum();
        let watch = |case: &Case, step: Step| {
            advance(Step { share: step.share * case.effort() / effort, ..step });
            let ends = stop.load(Relaxed) || check_interrupt().is_err();
            if ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let work = |results: mpsc::Sender<_>| {
            while let Some(&(at, number)) = self.jobs.get(next.fetch_add(1, Relaxed)) {
                let case = &self.cases[at];
                let result =
                    check_interrupt().and_then(|()| run(case, number, |step| watch(case, step)));
                let failed = result.is_err();
                if results.send(((at, number), result)).is_err() || failed {
                    break;
                }
            }
        };
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            for sender in vec![sender; self.threads] {
                scope.spawn(|| work(sender));
            }
            let summaries = self.collect(results, finished);
            stop.store(true, Relaxed);
            summaries
        })
    }

    fn collect(
        &self,
        results: mpsc::Receiver<((usize, usize), Result<Finished>)>,
        mut finished: impl FnMut(usize, &Summary) -> Result<()>,
    ) -> Result<Vec<Summary>> {
        let mut summaries = vec![Summary::default(); self.cases.len()];
        let mut early = BTreeMap::new();
        for (job @ (case, _), result) in results {
            early.insert(job, result.or_else(|error| check_interrupt().and(Err(error)))?);
            let summary = &mut summaries[case];
            // In the order of the runs, so that rounding does not depend on the threads.
            while let Some(run) = early.remove(&(case, summary.runs())) {
                summary.add(run, self.detailed);
            }
            if summary.runs() == self.cases[case].runs {
                finished(case, summary)?;
            }
        }
        Ok(summaries)
    }
}

/// Each run reads its trace from the start. Tells whether any is a pipe.
fn check_traces(cases: &[Case]) -> Result<bool> {
    let mut pipes = HashSet::new();
    for case in cases {
        let Source::Trace(path, _) = &case.source else { continue };
        let kind = path.metadata().with_context(|| path.display().to_string())?.file_type();
        if !kind.is_file() && !kind.is_dir() && (case.runs > 1 || !pipes.insert(path)) {
            let cause =
                format!("{} is no regular file, so only one run can read it", path.display());
            return Err(Error::Refused(cause).into());
        }
    }
    Ok(!pipes.is_empty())
}

fn detail_bytes(case: &Case) -> u64 {
    let topology = &case.map.topology;
    let figures = topology.node_count() * BY_NODE.len() + 2 * topology.link_count() * BY_LINK.len();
    (figures * size_of::<Estimate>()) as u64
}

/// How many of `runs` go at once, if each takes so many of the `available` bytes.
fn threads(runs: usize, each: u64, available: u64) -> Result<usize, Error> {
    let wanted = rayon::current_num_threads().min(runs);
    let fitting = usize::try_from(available / each).unwrap_or(usize::MAX);
    if fitting == 0 {
        let cause =
            "the maps, and the results by node and by link, leave too little memory for a run";
        return Err(Error::Refused(cause.into()));
    }
    if fitting < wanted {
        let gigabytes = each as f64 / 1e9;
        log::warn!("a run needs about {gigabytes:.1} GB of memory, so only {fitting} go at once");
    }
    Ok(wanted.min(fitting))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_that_fit_only_one_at_a_time_take_turns() {
        assert_eq!(threads(8, 600, 1000), Ok(1));
        assert_eq!(threads(8, 1, 1000), Ok(rayon::current_num_threads().min(8)));
        assert!(threads(8, 600, 500).is_err());
    }
}
