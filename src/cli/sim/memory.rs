//! Refusing at once what would run out of memory later.

use anyhow::{Result, ensure};
use aplasia::sys::available_memory;

use super::sweep::Case;

/// The bytes that a node with a cache has for each other node, as measured at degree 4.
const CACHED: f64 = 1000.0;
/// In a live run all nodes flood at once, so each has about so many more.
const LIVE: f64 = 600.0;

pub fn check(cases: &[Case<'_>], runs: usize) -> Result<()> {
    let at_once = (cases.len() * runs).min(rayon::current_num_threads()) as f64;
    let available = available_memory() as f64;
    for Case { name, topology, scenario, .. } in cases {
        let nodes = topology.node_count();
        let observers = scenario.observers.unwrap_or(nodes).min(nodes) as f64;
        let caches = observers * nodes as f64 * CACHED;
        let floods = if scenario.live.is_some() { (nodes as f64).powi(2) * LIVE } else { 0.0 };
        let fix = if caches + floods <= available {
            "run one at a time, with RAYON_NUM_THREADS=1"
        } else if floods > available {
            "leave out --live, --loss, --start-within, --duration and --counters, since in a live \
             run all nodes advertise"
        } else {
            "lower --observers"
        };
        let needed = (caches + floods) * at_once;
        ensure!(
            needed <= available,
            "{name} needs about {:.0} GB of memory, and {:.0} GB is available; {fix}",
            needed / 1e9,
            available / 1e9,
        );
    }
    Ok(())
}
