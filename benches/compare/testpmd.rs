//! `dpdk-testpmd`, as it comes and as fast as it will go.

use std::time::Duration;

use anyhow::Result;
use aplasia::lab::Directory;

use crate::machine::Machine;
use crate::peer::{Peer, Telemetry};

/// The length of one try while tuning.
pub const TRY: Duration = Duration::from_millis(300);

/// The flags to try. The defaults are a burst of 32 and a cache of 250.
const TUNINGS: [&str; 4] = [
    "--burst=64 --mbcache=512",
    "--burst=128 --mbcache=512",
    "--burst=256 --mbcache=512",
    "--burst=512 --mbcache=512",
];

/// Runs `work` beside a testpmd that forwards from the first device to the last.
pub fn with(
    machine: &Machine,
    devices: &[String],
    flags: &str,
    work: impl FnOnce(&mut Telemetry) -> Result<f64>,
) -> Result<f64> {
    let directory = Directory::temporary()?;
    let mut command = machine.namespace.command("dpdk-testpmd")?;
    command
        .arg(format!("--lcores=0@{},1@{}", machine.other_core, machine.core))
        .arg("--no-pci")
        .args(machine.memory().split(' '))
        .args(devices.iter().map(|device| format!("--vdev={device}")))
        .args(["--", "--total-num-mbufs=8192", "--no-flush-rx", "--disable-link-check"])
        .args(flags.split_whitespace());
    let mut testpmd = Peer::spawn(&mut command, directory.path())?;
    let output = devices.last().and_then(|device| device.split(',').next());
    work(&mut testpmd.telemetry(output.unwrap_or_default())?)
}

/// The flags with which `measure` gives the most.
pub fn tune(measure: impl Fn(&str) -> Result<f64>) -> Result<&'static str> {
    let mut best = (0.0, TUNINGS[0]);
    for flags in TUNINGS {
        let figure = measure(flags)?.max(measure(flags)?);
        if figure > best.0 {
            best = (figure, flags);
        }
    }
    Ok(best.1)
}
