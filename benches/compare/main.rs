//! The switch beside its peers, on the same rigs. `testbed/compare` prepares the machine.

mod contest;
mod edge;
mod idle;
mod kernel;
mod machine;
mod memif;
mod ovs;
mod peer;
mod replay;
mod testpmd;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use aplasia::lab::{catch_interrupts, gain_privileges};
use clap::{Parser, ValueEnum};

use machine::Machine;

/// Run each contender in turn for several rounds, and print medians, spread and ratios
#[derive(Parser)]
#[command(bin_name = "testbed/compare")]
#[command(after_help = "Example:\n  testbed/compare replay kernel --rounds 3")]
struct Args {
    /// The rigs to run [default: all]
    rigs: Vec<Rig>,
    /// How often each contender runs
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    rounds: u32,
    /// The length of one measurement
    #[arg(long, default_value = "2", value_parser = seconds)]
    seconds: Duration,
    /// The aplasia to measure [default: the one that was just built]
    #[arg(long, default_value = env!("CARGO_BIN_EXE_aplasia"), hide_default_value = true)]
    binary: PathBuf,
    /// DPDK starts once in a process, so the edge rig runs this program again.
    #[arg(long, hide = true)]
    edge_worker: Option<PathBuf>,
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Rig {
    /// Transit on one core, beside testpmd and Open vSwitch
    Replay,
    /// Routes of 2 and of 24 hops
    Hops,
    /// Eight output ports at random, and one
    Ports,
    /// Two workers, and one
    Workers,
    /// Encapsulation for 10,000 hosts, beside Open vSwitch's NORMAL action
    Edge,
    /// The highest loss-free rate across processes, beside testpmd
    Memif,
    /// TCP across two AF_PACKET edges, beside the kernel's VXLAN
    Kernel,
    /// The CPU time and the memory of an idle node
    Idle,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=60.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write seconds, from 0.1 to 60")
}

fn main() -> Result<()> {
    // `cargo test --all-targets` runs benchmarks too, but without this flag.
    if !std::env::args_os().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let args = Args::parse();
    gain_privileges()?;
    catch_interrupts()?;
    let machine = Machine::new(args.binary, args.seconds)?;
    if let Some(pcap) = args.edge_worker {
        return edge::work(&machine, &pcap);
    }
    println!("{}", machine.describe()?);
    println!(
        "Medians of {} rounds of {:?}, with the least and the most.",
        args.rounds, args.seconds
    );
    let rigs = if args.rigs.is_empty() { Rig::value_variants() } else { &args.rigs };
    for rig in rigs {
        let contests = match rig {
            Rig::Replay => vec![replay::peers(&machine)?],
            Rig::Hops => vec![replay::hops(&machine)?],
            Rig::Ports => vec![replay::ports(&machine)?],
            Rig::Workers => vec![replay::workers(&machine)?],
            Rig::Edge => vec![edge::contest(&machine)?],
            Rig::Memif => memif::contests(&machine)?,
            Rig::Kernel => vec![kernel::contest(&machine)],
            Rig::Idle => idle::contests(&machine),
        };
        contests.into_iter().try_for_each(|contest| contest.run(args.rounds))?;
    }
    Ok(())
}
