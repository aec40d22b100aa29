//! Deciding, from what the nodes report, that a lab has converged.

use std::collections::HashMap;
use std::mem;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::cable::Cable;
use super::{End, Host, Lab, check_interrupt, pause};

use crate::control::{DestinationReport, NodeRole, Status};
use crate::port::{Role, State};
use crate::wire::Route;

/// How long the paths must have stood still, beyond the longest round trip on a link.
const CALM: Duration = Duration::from_millis(250);

/// How far a lab has come: `done` of `total` nodes have passed `stage`.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// What is being waited for.
    pub stage: &'static str,
    /// The nodes that have passed it.
    pub done: usize,
    /// The nodes that are running.
    pub total: usize,
}

/// The first stage that some node has not passed, and one such node.
struct Laggard {
    progress: Progress,
    node: usize,
}

/// The links that should carry frames, as the far end of each near end.
type Cabling = HashMap<End, End>;

pub(super) fn wait(
    lab: &mut Lab,
    patience: Duration,
    mut report: impl FnMut(Progress),
) -> Result<()> {
    let running: Vec<usize> =
        (0..lab.nodes.len()).filter(|&node| lab.nodes[node].pid().is_some()).collect();
    let cabling = live_cabling(lab);
    let delay = lab.cables.iter().map(|cable| cable.impairment().delay).max().unwrap_or_default();
    let patience = patience + (Duration::from_millis(500) + delay * 2) * running.len() as u32;
    let calm = CALM + delay * 2;
    let start = Instant::now();
    let mut changes = vec![(u64::MAX, start); lab.nodes.len()];
    loop {
        let round = Instant::now();
        let Some(Laggard { progress, node }) = survey(lab, &running, &cabling, calm, &mut changes)?
        else {
            return Ok(());
        };
        report(progress);
        ensure!(
            start.elapsed() < patience,
            "the lab did not converge in {} s: node {} is still {}",
            patience.as_secs(),
            lab.layout.sites[node].name,
            progress.stage
        );
        // Asking costs the nodes time too, so leave them most of it.
        pause((round.elapsed() * 2).clamp(Duration::from_millis(20), CALM))?;
    }
}

/// Asks every node once. `changes` holds each one's count of path changes, and when it last grew.
fn survey(
    lab: &mut Lab,
    running: &[usize],
    cabling: &Cabling,
    calm: Duration,
    changes: &mut [(u64, Instant)],
) -> Result<Option<Laggard>> {
    let now = Instant::now();
    let mut statuses = HashMap::new();
    for (done, &node) in running.iter().enumerate() {
        check_interrupt()?;
        // Each node that does not answer costs seconds, so one is enough for a round.
        let Some(status) = lab.nodes[node].poll()? else {
            let progress = Progress { stage: "starting", done, total: running.len() };
            return Ok(Some(Laggard { progress, node }));
        };
        if changes[node].0 != status.node.path_changes {
            changes[node] = (status.node.path_changes, Instant::now());
        }
        statuses.insert(node, status);
    }
    let stage = |stage, passed: &dyn Fn(usize) -> bool| {
        let behind: Vec<usize> = running.iter().copied().filter(|&node| !passed(node)).collect();
        let progress = Progress { stage, done: running.len() - behind.len(), total: running.len() };
        behind.first().map(|&node| Laggard { progress, node })
    };
    let is_core = |node| statuses[&node].node.role == NodeRole::Core;
    let has_paths = |node| statuses[&node].node.destinations >= reachable(cabling, node).len();
    Ok(stage("meeting neighbours", &|node| is_cabled(lab, cabling, node, &statuses[&node]))
        .or_else(|| stage("finding paths", &|node| is_core(node) || has_paths(node)))
        .or_else(|| stage("settling", &|node| now >= changes[node].1 + calm))
        .or_else(|| {
            let works = |node| check_interrupt().is_ok() && paths_work(lab, cabling, node);
            stage("mending paths", &|node| is_core(node) || works(node))
        }))
}

fn live_cabling(lab: &Lab) -> Cabling {
    let runs = |end: &End| lab.nodes[end.node].pid().is_some();
    (lab.cables.iter())
        .filter(|cable| cable.carries_frames() && cable.ends.iter().all(runs))
        .flat_map(|&Cable { ends: [a, b], .. }| [(a, b), (b, a)])
        .collect()
}

/// Whether a node has a neighbour on exactly its live links, and forwards for its hosts.
fn is_cabled(lab: &Lab, cabling: &Cabling, node: usize, status: &Status) -> bool {
    let is_own =
        |name: &str| (0..lab.layout.sites[node].hosts.len()).any(|nth| name == Host::port(nth));
    status.ports.iter().all(|port| match port.role {
        Role::Host => port.state == State::Up || !is_own(&port.name),
        Role::Fabric => {
            let has_neighbor = status.neighbors.iter().any(|neighbor| neighbor.port == port.port);
            has_neighbor == cabling.contains_key(&End { node, port: port.port })
        }
    })
}

/// The other nodes that a route from `source` can reach.
fn reachable(cabling: &Cabling, source: usize) -> Vec<usize> {
    let mut neighbors: HashMap<usize, Vec<usize>> = HashMap::new();
    for (near, far) in cabling {
        neighbors.entry(near.node).or_default().push(far.node);
    }
    let mut frontier = neighbors.remove(&source).unwrap_or_default();
    let mut reached = Vec::new();
    for _hop in 0..Route::MAX_BYTES {
        for node in mem::take(&mut frontier) {
            if let Some(next) = neighbors.remove(&node) {
                reached.push(node);
                frontier.extend(next);
            }
        }
    }
    reached
}

/// Whether every path of `source` leads over live links to the node that it is for.
fn paths_work(lab: &Lab, cabling: &Cabling, source: usize) -> bool {
    let Ok(known) = lab.nodes[source].client().and_then(|mut client| client.paths()) else {
        return false;
    };
    let leads_to = |target: usize, paths: &DestinationReport| {
        let step = |node, &port| cabling.get(&End { node, port }).map(|far| far.node);
        let mut all = paths.primary.iter().chain(&paths.secondary).chain(&paths.further);
        paths.primary.is_some()
            && all.all(|path| path.ports.iter().try_fold(source, step) == Some(target))
    };
    reachable(cabling, source).into_iter().all(|target| {
        let site = &lab.layout.sites[target];
        // A path can be overheard before its node is known to be an edge, which gets broadcasts.
        let is_known =
            |paths: &DestinationReport| paths.id == site.id && (paths.edge || !site.is_edge());
        known.iter().any(|paths| is_known(paths) && leads_to(target, paths))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_is_awaited_beyond_the_longest_route() {
        let link = |node| [End { node, port: 1 }, End { node: node + 1, port: 0 }];
        let bus = (0..299).map(link).flat_map(|[a, b]| [(a, b), (b, a)]).collect();
        assert_eq!([0, 150].map(|source| reachable(&bus, source).len()), [255, 299]);
    }
}
