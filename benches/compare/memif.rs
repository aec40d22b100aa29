//! Across processes: `aplasia gen` on one core, and a switch that sends its frames back.

use std::fs;

use anyhow::{Context, Result};
use aplasia::lab::check_interrupt;
use serde_json::Value;

use crate::contest::{Contest, Goal};
use crate::machine::Machine;
use crate::testpmd;

fn device(machine: &Machine, role: &str) -> String {
    let socket = machine.file("memif");
    format!("net_memif0,role={role},socket={},socket-abstract=no", socket.display())
}

/// The generator's report.
fn generate(machine: &Machine, size: &str, flags: &str) -> Result<Value> {
    let mut command = machine.namespace.command(&machine.binary)?;
    command
        .args(["gen", "--json", "--route=0", "--wait=0.1", "--size", size])
        .arg(format!("--port=dpdk:{}", device(machine, "client")))
        .arg(format!("--core={}", machine.other_core))
        .arg(format!("--eal={}", machine.memory()))
        .args(flags.split(' '));
    // A search in which every trial lost frames fails, but is a result too.
    let done = command.output()?;
    check_interrupt()?;
    serde_json::from_slice(&done.stdout)
        .with_context(|| String::from_utf8_lossy(&done.stderr).trim().to_owned())
}

fn mpps(volume: &Value) -> f64 {
    volume["frames_per_s"].as_f64().unwrap_or(0.0) / 1e6
}

fn loss_free(machine: &Machine, size: &str) -> Result<f64> {
    // A search is several trials, so each gets less time.
    let flags = format!("--search --duration={}", machine.time.as_secs_f64() / 2.0);
    Ok(mpps(&generate(machine, size, &flags)?["best"]["tx"]))
}

fn with_testpmd(machine: &Machine, tuning: &str, work: impl Fn() -> Result<f64>) -> Result<f64> {
    // A server that was killed leaves its socket behind.
    let _ = fs::remove_file(machine.file("memif"));
    let flags = format!("--forward-mode=mac --port-topology=loop {tuning}");
    testpmd::with(machine, &[device(machine, "server")], &flags, |_| work())
}

pub fn contests(machine: &Machine) -> Result<Vec<Contest<'_>>> {
    let flags = format!("--duration={}", testpmd::TRY.as_secs_f64());
    let flat_out = || Ok(mpps(&generate(machine, "64", &flags)?["rx"]));
    let best = testpmd::tune(|tuning| with_testpmd(machine, tuning, flat_out))?;
    let contest = |size: &'static str| {
        let title = format!("memif: the highest loss-free rate, frame size {size}");
        let mut contest = Contest::new(title, "Mpps");
        for tuning in ["", best] {
            let measure = move || with_testpmd(machine, tuning, || loss_free(machine, size));
            contest.enter(format!("testpmd mac {tuning}"), measure);
        }
        contest.enter("aplasia", move || {
            let (devices, core) = ([device(machine, "server")], machine.core.to_string());
            machine.with_switch(&devices, &core, |_| loss_free(machine, size))
        });
        contest.ratio("aplasia", "testpmd mac", Goal::AtLeast(1.0));
        contest
    };
    Ok(["64", "512", "1518", "IMIX"].map(contest).into())
}
