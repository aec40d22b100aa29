//! What an edge with a neighbour and a host costs while no traffic flows.

use std::fs;
use std::time::Duration;

use anyhow::{Context, Result};
use aplasia::lab::{Backend, Lab, Plan};
use aplasia::topology::Topology;
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;

use crate::contest::Contest;
use crate::machine::{Machine, rate};

pub fn contests(machine: &Machine) -> Vec<Contest<'_>> {
    let mut cpu = Contest::new("Idle: the CPU time of an edge", "% of a core");
    let mut memory = Contest::new("Idle: the resident memory of an edge", "MB");
    for (name, backend) in [("AF_PACKET", Backend::AfPacket), ("DPDK", Backend::Dpdk)] {
        cpu.enter(name, move || with_edge(machine, backend, |pid| cpu_share(pid, machine.time)));
        cpu.limit(name, 5.0);
        memory.enter(name, move || with_edge(machine, backend, resident_megabytes));
    }
    memory.limit("AF_PACKET", 30.0);
    vec![cpu, memory]
}

fn with_edge(
    machine: &Machine,
    backend: Backend,
    work: impl Fn(Pid) -> Result<f64>,
) -> Result<f64> {
    let plan = Plan::new(Topology::load("bus:2")?).edges([0, 1]).backend(backend);
    let lab = Lab::up(&machine.binary, &plan)?;
    work(lab.node(0).pid().context("the node has ended")?)
}

fn cpu_share(pid: Pid, time: Duration) -> Result<f64> {
    let clock = clock_getcpuclockid(pid)?;
    let milliseconds = rate(time, || Ok(Duration::from(clock.now()?).as_nanos() as u64))?;
    Ok(milliseconds / 10.0)
}

fn resident_megabytes(pid: Pid) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status"))?;
    let size = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    Ok(size.context("the node has ended")?.trim().parse::<f64>()? * 1024.0 / 1e6)
}
