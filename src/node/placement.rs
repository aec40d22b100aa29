//! Which thread runs on which CPU, and which worker polls which queue.

use std::fs;

use anyhow::Result;

use crate::sys;

/// Checks the workers' CPUs, and keeps this thread and those it starts off them if it can.
pub fn keep_off(cores: &[usize]) -> Result<()> {
    let allowed = sys::allowed_cpus()?;
    // An isolated CPU is not among the allowed ones, so the only test is to try.
    cores.iter().try_for_each(|&core| sys::run_on(&[core]))?;
    let others: Vec<_> = allowed.iter().copied().filter(|cpu| !cores.contains(cpu)).collect();
    Ok(sys::run_on(if others.is_empty() { &allowed } else { &others })?)
}

/// The workers in the order in which they get a port's queues: those beside the device's
/// memory first, and among them those with the fewest queues.
pub fn preference(loads: &[usize], numa_nodes: &[Option<u32>], device: Option<u32>) -> Vec<usize> {
    let mut workers: Vec<usize> = (0..loads.len()).collect();
    workers
        .sort_by_key(|&worker| (device.is_some() && numa_nodes[worker] != device, loads[worker]));
    workers
}

pub fn numa_node(core: usize) -> Option<u32> {
    let entries = fs::read_dir(format!("/sys/devices/system/cpu/cpu{core}")).ok()?;
    entries
        .flatten()
        .find_map(|entry| entry.file_name().to_str()?.strip_prefix("node")?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_goes_to_the_nearest_and_then_the_least_busy_worker() {
        let numa_nodes = [Some(0), Some(1), Some(1)];
        assert_eq!(preference(&[0, 2, 1], &numa_nodes, Some(1)), [2, 1, 0]);
        assert_eq!(preference(&[0, 2, 1], &numa_nodes, None), [0, 2, 1]);
    }
}
