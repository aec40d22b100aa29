//! What all contenders get alike: CPUs, memory, time, and a namespace that nothing leaves.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{self, Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use aplasia::generator::write_pcap;
use aplasia::io::{dpdk_version, pci};
use aplasia::lab::{Directory, Namespace, Node, Rig, pause};
use aplasia::sys;
use nix::unistd::{AccessFlags, access};

pub const WARM_UP: Duration = Duration::from_millis(300);
/// What Open vSwitch, the hungriest, needs.
const HUGEPAGE_MEGABYTES: usize = 1024;

pub struct Machine {
    pub binary: PathBuf,
    /// The length of one measurement.
    pub time: Duration,
    /// The CPU that forwards.
    pub core: usize,
    /// The CPU for the generator, a second worker, or a contender's other threads.
    pub other_core: usize,
    pub has_hugepages: bool,
    pub namespace: Namespace,
    files: Directory,
}

impl Machine {
    pub fn new(binary: PathBuf, time: Duration) -> Result<Self> {
        ensure!(binary.is_file(), "there is no file {}; check --binary", binary.display());
        let cpus = sys::allowed_cpus()?;
        let [.., other_core, core] = cpus[..] else { bail!("the comparison needs two CPUs") };
        let has_hugepages = pci::hugepage_problem(HUGEPAGE_MEGABYTES).is_none()
            && access("/proc/sys/vm/nr_hugepages", AccessFlags::W_OK).is_ok();
        let (namespace, files) = (Namespace::silent()?, Directory::temporary()?);
        let binary = path::absolute(binary)?;
        Ok(Self { binary, time, core, other_core, has_hugepages, namespace, files })
    }

    pub fn describe(&self) -> Result<String> {
        let cpus = fs::read_to_string("/proc/cpuinfo")?;
        let model = cpus.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        Ok(format!(
            "{}, CPUs {} and {}, Linux {}, DPDK {}, {} hugepages. No physical NIC takes part.",
            model.map_or("Unknown processor", |(_, name)| name),
            self.other_core,
            self.core,
            fs::read_to_string("/proc/sys/kernel/osrelease")?.trim(),
            dpdk_version().unwrap_or_default(),
            if self.has_hugepages { "with" } else { "without" },
        ))
    }

    /// The EAL arguments that pick the kind of memory.
    pub fn memory(&self) -> &'static str {
        if self.has_hugepages { "--in-memory" } else { "--no-huge -m 512" }
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.files.path().join(name)
    }

    pub fn pcap(&self, name: &str, frames: impl Iterator<Item: AsRef<[u8]>>) -> Result<PathBuf> {
        let path = self.file(name).with_extension("pcap");
        write_pcap(BufWriter::new(File::create(&path)?), frames)?;
        Ok(path)
    }

    /// Runs `work` beside a busy-polling node with these DPDK devices as its fabric ports.
    pub fn with_switch(
        &self,
        devices: &[String],
        cores: &str,
        work: impl FnOnce(&Node) -> Result<f64>,
    ) -> Result<f64> {
        let ports = devices.iter().map(|device| format!("--port=dpdk:{device}"));
        let flags =
            [format!("--cores={cores}"), "--idle=busy".into(), format!("--eal={}", self.memory())];
        let mut rig = Rig::new(&self.binary)?;
        let mut node = rig.node(&self.namespace, "switch", ports.chain(flags))?;
        node.start()?;
        work(&node)
    }
}

/// How fast `count` grows once it is warm, in millions a second.
pub fn rate(time: Duration, mut count: impl FnMut() -> Result<u64>) -> Result<f64> {
    pause(WARM_UP)?;
    let (before, start) = (count()?, Instant::now());
    pause(time)?;
    let grown = count()?.checked_sub(before).filter(|&grown| grown > 0);
    Ok(grown.context("nothing was forwarded")? as f64 / start.elapsed().as_secs_f64() / 1e6)
}

/// The device that gives the frames in `pcap` over and over.
pub fn replay_device(index: usize, pcap: &Path) -> String {
    format!("net_pcap{index},rx_pcap={},infinite_rx=1", pcap.display())
}

/// The device that takes any frame and gives none.
pub fn null_device(index: usize) -> String {
    format!("net_null{index},no-rx=1")
}
