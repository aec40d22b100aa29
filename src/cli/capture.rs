//! `aplasia capture`: a running node's frames as a pcap file.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal};
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use aplasia::control::{CaptureStream, PortReport, Status};
use aplasia::interrupt::{catch_interrupts, pause};
use aplasia::text::decode::quote;
use aplasia::text::printable;
use aplasia::text::quantity::seconds;
use pcap_file::pcap::{PcapReader, PcapWriter};

use super::UsageError;
use super::target::Target;

const FOREVER: Duration = Duration::from_secs(u32::MAX as u64);

/// Write the frames that cross a port, in both directions, as pcap
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia capture 0 -c 100 -w port0.pcap\n  \
    aplasia capture eth1 | tshark -X lua_script:wireshark/aplasia.lua -r -")]
pub struct Args {
    /// The port, by number or by name as `aplasia show ports` has it
    port: String,
    /// The file to write; - is standard output
    #[arg(short = 'w', long, value_name = "FILE", default_value = "-")]
    out: PathBuf,
    /// Stop after this many frames, instead of at Ctrl-C
    #[arg(short, long, value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<Duration>,
    /// The most bytes to keep of each frame
    #[arg(
        short,
        long,
        value_name = "BYTES",
        default_value_t = 65535,
        value_parser = clap::value_parser!(u32).range(14..=65535)
    )]
    snap_length: u32,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: Args) -> Result<ExitCode> {
    if args.out == Path::new("-") && io::stdout().is_terminal() {
        bail!(UsageError("pcap is not for a terminal; give -w FILE, or pipe it to tshark".into()));
    }
    let mut client = args.target.connect()?;
    let status = client.status()?;
    let port = find_port(&status.ports, &args.port)?;
    let stream = client.capture(port.port, args.snap_length)?;
    let out = create(&args.out)?;
    let stopped = stop_after(&stream, args.duration.unwrap_or(FOREVER))?;
    log::info!("capturing on port {} ({})", port.port, printable(&port.name));
    let frames = copy(stream, out, args.count.unwrap_or(u64::MAX))?;
    log::info!("frames captured: {frames}");
    if let Ok(after) = args.target.connect().and_then(|mut client| client.status())
        && let missed @ 1.. = missed(&after).saturating_sub(missed(&status))
    {
        log::warn!("frames that this node's captures were too slow for: {missed}; try -s");
    }
    ensure!(
        Some(frames) == args.count || stopped.try_recv().is_ok(),
        "the capture ended, as the port was removed or the node stopped"
    );
    Ok(ExitCode::SUCCESS)
}

fn missed(status: &Status) -> u64 {
    status.node.limits_hit.get("capture_queue").copied().unwrap_or(0)
}

fn find_port<'a>(ports: &'a [PortReport], text: &str) -> Result<&'a PortReport> {
    let numbered = ports.iter().find(|port| Ok(port.port) == text.parse());
    numbered.or_else(|| ports.iter().find(|port| port.name == text)).with_context(|| {
        let all: Vec<_> =
            ports.iter().map(|port| format!("{} ({})", port.port, port.name)).collect();
        format!("the node has no port {}; it has {}", quote(text), all.join(", "))
    })
}

fn create(path: &Path) -> Result<File> {
    if path == Path::new("-") {
        // `Stdout` would cut binary data into lines.
        return Ok(io::stdout().as_fd().try_clone_to_owned()?.into());
    }
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

/// Ends the stream after `duration` or at Ctrl-C, and reports that it did.
fn stop_after(stream: &CaptureStream, duration: Duration) -> Result<Receiver<()>> {
    catch_interrupts()?;
    let socket = stream.get_ref().try_clone()?;
    let (report, stopped) = mpsc::channel();
    thread::spawn(move || {
        let _ = pause(duration);
        let _ = report.send(());
        let _ = socket.shutdown(Shutdown::Read);
    });
    Ok(stopped)
}

/// Copies whole records, so that the file is valid wherever the stream ends.
fn copy(stream: CaptureStream, out: File, most: u64) -> Result<u64> {
    let mut reader = PcapReader::new(stream).context("the node sent no pcap header")?;
    let mut writer = PcapWriter::with_header(BufWriter::new(out), reader.header())?;
    let mut frames = 0;
    loop {
        // A live reader should see each frame at once.
        writer.flush().context("cannot write the capture")?;
        let next = if frames < most { reader.next_raw_packet() } else { None };
        let Some(Ok(frame)) = next else { return Ok(frames) };
        writer.write_raw_packet(&frame).context("cannot write the capture")?;
        frames += 1;
    }
}
