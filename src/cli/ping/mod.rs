//! `aplasia ping`: the thesis's OAM echo, with ping's habits.

pub mod probe;
mod tally;

use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use aplasia::control::{Client, Echo, EchoOutcome, Plane};
use aplasia::interrupt::{catch_interrupts, check_interrupt, pause};
use aplasia::rtt::{Atlas, misfit};
use aplasia::text::quantity::seconds;

use super::output;
use super::target::Target;
use probe::{Probe, describe, plane_parser};
use tally::Tally;

/// How long a path that answers is used before the node is asked for it again.
const PATH_LIFETIME: Duration = Duration::from_secs(1);
/// How soon Ctrl-C is noticed while a reply is awaited.
const INTERRUPT_POLL: Duration = Duration::from_millis(20);

/// Send echoes to a node and time the replies, in the data plane
#[derive(clap::Args)]
#[command(group = Probe::way().required(true), after_help = "Example:\n  aplasia ping -c 3 n4")]
pub struct Args {
    #[command(flatten)]
    probe: Probe,
    /// Stop after this many echoes, instead of at Ctrl-C
    #[arg(short, long, value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// The time from one echo to the next
    #[arg(short, long, value_name = "SECONDS", default_value = "1", value_parser = seconds)]
    interval: Duration,
    /// Send no echo after this long
    #[arg(short = 'w', long, value_name = "SECONDS", value_parser = seconds)]
    deadline: Option<Duration>,
    /// Who handles the echo at each hop: the workers, or the slow path
    #[arg(long, default_value = "data", value_parser = plane_parser())]
    plane: Plane,
    /// Print only the statistics
    #[arg(short, long)]
    quiet: bool,
    /// Print the statistics as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

struct Pinger<'a> {
    args: &'a Args,
    /// None while an echo is out, and after one was abandoned.
    client: Option<Client>,
    atlas: Atlas,
    /// When to ask for the paths again, so that the echoes follow a failover.
    stale_at: Instant,
    tally: Tally,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    args.probe.translate(&args.target);
    let mut client = args.target.connect()?;
    let atlas = Atlas::of(&mut client)?;
    let heading = describe(&args.probe.course(&atlas)?, &atlas);
    catch_interrupts()?;
    let start = Instant::now();
    let stale_at = start + PATH_LIFETIME;
    let mut pinger =
        Pinger { args: &args, client: Some(client), atlas, stale_at, tally: Tally::default() };
    pinger.say(format!("PING {heading}"))?;
    pinger.repeat(start)?;
    if args.json {
        output::json(&pinger.tally)?;
    } else {
        pinger.say(String::new())?;
        pinger.tally.last_error.iter().filter(|_| args.quiet).try_for_each(output::line)?;
        pinger.tally.print(start.elapsed())?;
    }
    // As with ping, one reply is enough, unless there was both a count and a deadline.
    let needed = args.deadline.and(args.count).unwrap_or(1);
    Ok(if pinger.tally.received >= needed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

impl Pinger<'_> {
    fn repeat(&mut self, start: Instant) -> Result<()> {
        loop {
            let next = start.elapsed() + self.args.interval;
            let report = self.ping()?;
            self.say(report)?;
            let too_late = self.args.deadline.is_some_and(|end| next.max(start.elapsed()) >= end);
            let done = too_late || Some(self.tally.transmitted) == self.args.count;
            if done || pause(next.saturating_sub(start.elapsed())).is_err() {
                return Ok(());
            }
        }
    }

    /// Sends one echo, and says what became of it.
    fn ping(&mut self) -> Result<String> {
        if Instant::now() >= self.stale_at
            && let Some(client) = &mut self.client
        {
            self.atlas = Atlas::of(client)?;
            self.stale_at = Instant::now() + PATH_LIFETIME;
        }
        self.tally.transmitted += 1;
        let seq = self.tally.transmitted;
        let mut is_lost = false;
        let failure = match self.args.probe.course(&self.atlas) {
            Err(no_path) => Some(no_path.to_string()),
            Ok(course) => {
                let hops = course.ports.len();
                let echo = self.args.probe.echo(&course, hops, self.args.plane);
                match self.echo(echo.clone())? {
                    EchoOutcome::Reply { from, rtt_ns, bytes } => {
                        let (name, us) = (self.atlas.name(from), rtt_ns as f64 / 1e3);
                        self.tally.add_reply(us);
                        return Ok(format!(
                            "{bytes} bytes from {name}: seq={seq} hops={hops} time={us:.1} us"
                        ));
                    }
                    EchoOutcome::Returned { from, port } => {
                        Some(format!("port {port} of {} is dead", self.atlas.name(from)))
                    }
                    EchoOutcome::Timeout => {
                        is_lost = true;
                        self.client.as_mut().and_then(|it| misfit(&echo, it))
                    }
                }
            }
        };
        self.stale_at = Instant::now();
        self.tally.errors += u64::from(!is_lost);
        self.tally.last_error = failure.clone().or(self.tally.last_error.take());
        Ok(format!("seq={seq}: {}", failure.as_deref().unwrap_or("no reply")))
    }

    /// Waits on another thread, so that Ctrl-C need not sit out a long `--timeout`.
    fn echo(&mut self, echo: Echo) -> Result<EchoOutcome> {
        let mut client = self.client.take().context("an earlier echo was abandoned")?;
        let (report, answer) = mpsc::channel();
        thread::spawn(move || report.send((client.echo(echo), client)).is_ok());
        loop {
            match answer.recv_timeout(INTERRUPT_POLL) {
                Ok((outcome, client)) => {
                    self.client = Some(client);
                    return outcome;
                }
                Err(RecvTimeoutError::Timeout) if check_interrupt().is_ok() => {}
                Err(_) => return Ok(EchoOutcome::Timeout),
            }
        }
    }

    fn say(&self, line: String) -> Result<()> {
        if self.args.quiet || self.args.json { Ok(()) } else { output::line(line) }
    }
}
