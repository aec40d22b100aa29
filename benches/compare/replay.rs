//! Transit without a wire: net_pcap replays a file, and net_null takes what comes out.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Error, Result, ensure};
use aplasia::generator::{Frames, Pattern};

use crate::contest::{Contest, Goal};
use crate::machine::{Machine, null_device, rate, replay_device};
use crate::{ovs, testpmd};

/// Few enough to stay in the CPU's cache, so that the switch's cost is not lost in the driver's.
const FRAMES: u64 = 1024;
const MIXED_HOPS: [usize; 6] = [2, 3, 5, 8, 13, 24];

/// A file of 64-byte frames that leave the switch by `ports`, with routes of these lengths.
fn file(machine: &Machine, ports: &str, hops: &[usize]) -> Result<PathBuf> {
    // The generator adds the origin's hop.
    let route = |hops: &usize| format!("{ports}{}", ",0".repeat(hops - 2)).parse();
    let routes = hops.iter().map(route).collect::<Result<_, _>>().map_err(Error::msg)?;
    let pattern = Pattern { sizes: "64".parse().map_err(Error::msg)?, routes, flows: 1 };
    let name = format!("{ports}-{}-{}", hops[0], hops.len());
    machine.pcap(&name, Frames::unstamped(&pattern)?.first(Some(FRAMES)))
}

/// Mpps with one worker for each file, and `outputs` null ports behind the files' ports.
fn switch(machine: &Machine, files: &[&Path], outputs: usize) -> Result<f64> {
    let inputs = files.iter().enumerate().map(|(index, file)| replay_device(index, file));
    let devices: Vec<_> = inputs.chain((0..outputs).map(null_device)).collect();
    let cores = [machine.core, machine.other_core].map(|core| core.to_string());
    machine.with_switch(&devices, &cores[..files.len()].join(","), |node| {
        rate(machine.time, || {
            let ports = node.status()?.ports;
            let dropping = ports.iter().find(|port| !port.drops.is_empty());
            ensure!(dropping.is_none(), "the switch drops frames: {dropping:?}");
            Ok(ports[files.len()..].iter().map(|port| port.tx_frames).sum())
        })
    })
}

fn testpmd(machine: &Machine, file: &Path, flags: &str, time: Duration) -> Result<f64> {
    let devices = [replay_device(0, file), null_device(0)];
    testpmd::with(machine, &devices, flags, |counters| rate(time, || counters.frames_sent()))
}

pub fn peers(machine: &Machine) -> Result<Contest<'_>> {
    let file = file(machine, "1", &MIXED_HOPS)?;
    let mut contest = Contest::new("Replay: transit on one core, 64 bytes, mixed routes", "Mpps");
    for mode in ["io", "mac"] {
        let flags = |tuning: &str| format!("--forward-mode={mode} {tuning}");
        let best = testpmd::tune(|tuning| testpmd(machine, &file, &flags(tuning), testpmd::TRY))?;
        for tuning in ["", best] {
            let (file, flags) = (file.clone(), flags(tuning));
            let measure = move || testpmd(machine, &file, &flags, machine.time);
            contest.enter(format!("testpmd {mode} {tuning}"), measure);
        }
    }
    if ovs::is_usable(machine) {
        let file = file.clone();
        contest.enter("Open vSwitch, one rule", move || {
            let bridge = ovs::Bridge::start(machine, &[])?;
            bridge.patch()?;
            bridge.replay(machine, &file)
        });
    }
    contest.enter("aplasia", move || switch(machine, &[&file], 1));
    contest.ratio("aplasia", "testpmd mac", Goal::AtLeast(1.0));
    contest.ratio("aplasia", "Open vSwitch", Goal::AtLeast(1.4));
    contest.ratio("aplasia", "testpmd io", Goal::Toward(1.0));
    Ok(contest)
}

pub fn hops(machine: &Machine) -> Result<Contest<'_>> {
    let mut contest = Contest::new("Replay: the length of the route", "Mpps");
    for hops in [2, 24] {
        let file = file(machine, "1", &[hops])?;
        contest.enter(format!("{hops} hops"), move || switch(machine, &[&file], 1));
    }
    contest.ratio("24 hops", "2 hops", Goal::Within(0.05));
    Ok(contest)
}

pub fn ports(machine: &Machine) -> Result<Contest<'_>> {
    let mut contest = Contest::new("Replay: output ports at random", "Mpps");
    for (name, count) in [("1 port", 1), ("8 ports", 8)] {
        let file = file(machine, &format!("1-{count}"), &MIXED_HOPS)?;
        contest.enter(name, move || switch(machine, &[&file], count));
    }
    contest.ratio("8 ports", "1 port", Goal::AtLeast(0.8));
    Ok(contest)
}

pub fn workers(machine: &Machine) -> Result<Contest<'_>> {
    let to_port = |port| file(machine, port, &MIXED_HOPS);
    let (only, first, second) = (to_port("1")?, to_port("2")?, to_port("3")?);
    let mut contest = Contest::new("Replay: workers, each on its own ports", "Mpps");
    contest.enter("1 worker", move || switch(machine, &[&only], 1));
    contest.enter("2 workers", move || switch(machine, &[&first, &second], 2));
    contest.ratio("2 workers", "1 worker", Goal::AtLeast(1.8));
    Ok(contest)
}
