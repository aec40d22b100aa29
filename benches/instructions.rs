//! Counts the instructions that the real binary spends on a transit frame, with callgrind.
//!
//! The node replays a file from net_pcap into net_null. Its own cost is all that the worker
//! thread runs within the binary, the shim included; the drivers are DPDK's libraries.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use aplasia::control::Client;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const BINARY: &str = env!("CARGO_BIN_EXE_aplasia");
const FRAMES: u64 = 2_000_000;

/// What one thread did.
#[derive(Default)]
struct Profile {
    own: u64,
    elsewhere: u64,
    allocations: u64,
    bursts: u64,
}

impl Profile {
    /// Reads callgrind's format, without compressed names or positions.
    fn parse(text: &str) -> Self {
        let mut profile = Self::default();
        let (mut is_own, mut callee, mut is_inclusive) = (false, "", false);
        for line in text.lines() {
            let count = |text: &str, field| text.split(' ').nth(field)?.parse::<u64>().ok();
            match line.split_once('=') {
                Some(("ob", object)) => is_own = object == BINARY,
                Some(("cfn", function)) => callee = function,
                Some(("calls", calls)) => {
                    let calls = count(calls, 0).unwrap_or(0);
                    match callee {
                        "malloc" | "calloc" | "realloc" => profile.allocations += calls,
                        "aplasia_rx_burst" => profile.bursts += calls,
                        _ => {}
                    }
                    is_inclusive = true;
                }
                None if count(line, 0).is_some() && !std::mem::take(&mut is_inclusive) => {
                    let cost = count(line, 1).unwrap_or(0);
                    *if is_own { &mut profile.own } else { &mut profile.elsewhere } += cost;
                }
                _ => {}
            }
        }
        profile
    }
}

/// Runs the node until it has forwarded `FRAMES`, and leaves a profile of each thread.
fn replay(directory: &Path, hops: usize) -> Result<()> {
    let (pcap, socket) = (directory.join("frames.pcap"), directory.join("node.sock"));
    let route = vec!["1"; hops - 1].join(",");
    let written =
        Command::new(BINARY).args(["gen", "--route", &route, "--write"]).arg(&pcap).output()?;
    ensure!(written.status.success(), "{}", String::from_utf8_lossy(&written.stderr));

    let input = format!("dpdk:net_pcap0,rx_pcap={},infinite_rx=1", pcap.display());
    let mut node = Command::new("valgrind")
        .args(["-q", "--tool=callgrind", "--separate-threads=yes", "--fair-sched=yes"])
        .args(["--compress-strings=no", "--compress-pos=no", "--callgrind-out-file=profile"])
        .args([BINARY, "run", "--port", &input, "--port", "dpdk:net_null0,no-rx=1", "--control"])
        .arg(&socket)
        .current_dir(directory)
        .stderr(Stdio::null())
        .spawn()
        .context("cannot run valgrind; `apt-get install valgrind`")?;
    let forwarded = || Some(Client::connect(&socket).ok()?.status().ok()?.ports[1].tx_frames);
    let enough = (0..600).find(|_| {
        thread::sleep(Duration::from_millis(200));
        forwarded().is_some_and(|frames| frames >= FRAMES)
    });
    kill(Pid::from_raw(node.id().cast_signed()), Signal::SIGTERM)?;
    node.wait()?;
    enough.map(drop).context("the node forwarded too little under valgrind")
}

fn main() -> Result<()> {
    println!("hops  frames    own instructions  drivers' instructions  allocations in all");
    for hops in [2, 24] {
        let directory = tempfile::tempdir()?;
        replay(directory.path(), hops)?;
        let texts = fs::read_dir(&directory)?
            .filter_map(|entry| fs::read_to_string(entry.ok()?.path()).ok());
        let worker = texts.map(|text| Profile::parse(&text)).max_by_key(|profile| profile.bursts);
        let Profile { own, elsewhere, allocations, bursts } =
            worker.context("there is no profile")?;
        // A replay fills every burst.
        let frames = bursts * aplasia::io::BURST as u64;
        ensure!(frames >= FRAMES, "the profile has only {frames} frames");
        let [own, elsewhere] = [own, elsewhere].map(|count| count as f64 / frames as f64);
        println!("{hops:<4}  {frames:<8}  {own:<16.1}  {elsewhere:<21.1}  {allocations}");
    }
    Ok(())
}
