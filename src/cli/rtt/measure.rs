//! `aplasia rtt measure`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use aplasia::control::{Client, Echo, EchoOutcome, Plane};
use aplasia::interrupt::{catch_interrupts, check_interrupt};
use aplasia::io::Framing;
use aplasia::rtt::{Atlas, Course, Samples, Schedule, misfit};
use aplasia::text::save;
use indicatif::ProgressBar;

use super::fit::Options;
use super::rig::RigOptions;
use crate::cli::UsageError;
use crate::cli::ping::probe::{Probe, plane_parser};
use crate::cli::target::Target;

/// The thesis's path lengths.
const BUS_HOPS: [u8; 5] = [2, 3, 4, 5, 6];
/// Even, so that the same node answers each, and long, since a hop can be under a microsecond.
const BOUNCE_HOPS: [u8; 5] = [2, 6, 10, 14, 18];
/// A file of this many samples can still be read back.
const MOST_SAMPLES: usize = 1_000_000;

/// Time echoes at several path lengths, and fit the cost of a hop
///
/// Given NODE, --route, --name, --lab or --control, it measures from a running node, along ever
/// longer parts of one path. Given none, it builds the thesis's 7-node bus in throwaway namespaces.
#[derive(clap::Args)]
#[command(group = Probe::way(), after_help = "Example:\n  \
    aplasia rtt measure --out bus.csv --plot bus.svg\n  \
    aplasia rtt measure --bounce --backend dpdk --framing udp\n  \
    aplasia rtt measure --name left --bounce --link-rate 10G")]
pub struct Args {
    #[command(flatten)]
    probe: Probe,
    /// Send each echo back and forth over one link, so that two nodes give any hop count
    #[arg(long)]
    bounce: bool,
    /// Hop counts, such as 2-6 or 2,10,50 [default: 2-6 on the bus, all of a running node's
    /// path, 2,6,10,14,18 with --bounce]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = hop_range)]
    hops: Vec<RangeInclusive<u8>>,
    /// Samples for each hop count and plane
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..))]
    samples: u32,
    /// Echoes for each hop count and plane that go first and are not kept
    #[arg(long, value_name = "ECHOES", default_value_t = 20)]
    warm_up: u16,
    /// The planes to measure
    #[arg(long, value_delimiter = ',', default_value = "data,control", value_parser = plane_parser())]
    plane: Vec<Plane>,
    /// Write the samples here
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
    #[command(flatten)]
    fit: Options,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    rig: RigOptions,
}

pub fn run(mut args: Args) -> Result<()> {
    args.probe.translate(&args.target);
    [&args.out, &args.fit.plot].into_iter().flatten().try_for_each(|path| save::check(path))?;
    catch_interrupts()?;
    let mut samples = Samples::default();
    let outcome = args.measure(&mut samples);
    // What was measured before a failure or Ctrl-C is kept too.
    if let Some(path) = args.out.as_ref().filter(|_| !samples.rows.is_empty()) {
        save::write(path, |file| samples.write(file))?;
        log::info!("wrote {} samples to {}", samples.rows.len(), path.display());
    }
    outcome?;
    match args.fit.fit(&samples) {
        Ok(fit) => args.fit.report(&samples, &fit),
        // Runs can be joined into one file and fitted together.
        Err(cause) if args.out.is_some() && !args.fit.asks_for_output() => {
            log::warn!("no fit: {cause}");
            Ok(())
        }
        Err(cause) => Err(cause),
    }
}

impl Args {
    fn measure(&self, samples: &mut Samples) -> Result<()> {
        let own_rig = !self.probe.names_a_way() && !self.target.is_given();
        let mut hops: Vec<u8> = self.hops.iter().cloned().flatten().collect();
        if hops.is_empty() && (self.bounce || own_rig) {
            hops.extend(if self.bounce { BOUNCE_HOPS } else { BUS_HOPS });
        }
        hops.sort_unstable();
        hops.dedup();
        let longest = hops.last().map_or(0, |&hops| hops.into());
        let lab = own_rig.then(|| self.rig.build(self.bounce, longest)).transpose()?;
        let mut client =
            lab.as_ref().map_or_else(|| self.target.connect(), |lab| lab.node(0).client())?;
        let atlas = Atlas::of(&mut client)?;
        let course = self.course(&atlas, longest)?;
        if hops.is_empty() {
            hops.extend((1..=u8::MAX).take(course.ports.len()));
        }
        let node = atlas.status.node;
        samples.rigs.push([node.backend, node.idle]);
        let outcome = self.sample(&mut client, &course, &hops, samples);
        // The framing takes time on the wire too. Only that of the first link is known here.
        let first = atlas.status.ports.iter().find(|port| port.port == course.ports[0]);
        if first.is_some_and(|port| port.framing.is_some()) {
            samples.rows.iter_mut().for_each(|row| row.bytes += Framing::OVERHEAD as u16);
        }
        outcome
    }

    fn course(&self, atlas: &Atlas, longest: usize) -> Result<Course> {
        let course = self.probe.course(atlas)?;
        if self.bounce {
            return atlas.bounce(course.ports[0], longest);
        }
        let (has, needs) =
            (course.ports.len(), longest.max(if self.hops.is_empty() { 2 } else { 1 }));
        ensure!(has >= needs, "the path ends at hop {has}, short of {needs}; --bounce has no end");
        Ok(course)
    }

    /// One plane after the other, so that busy slow paths do not disturb the data plane's samples.
    fn sample(
        &self,
        client: &mut Client,
        course: &Course,
        hops: &[u8],
        samples: &mut Samples,
    ) -> Result<()> {
        let kinds = hops.len() * self.plane.len();
        if kinds * self.samples as usize > MOST_SAMPLES {
            bail!(UsageError(format!("over {MOST_SAMPLES} samples in all; lower --samples")));
        }
        let (warm_up, rounds) = (self.warm_up.into(), self.samples);
        let progress = ProgressBar::new(kinds as u64 * u64::from(warm_up + rounds));
        let mut lost = 0;
        for &plane in &self.plane {
            let echoes = hops.iter().map(|&hops| self.probe.echo(course, hops.into(), plane));
            let schedule = Schedule { echoes: echoes.collect(), warm_up, rounds };
            let mut cause = None;
            let send = |echo: &Echo| {
                check_interrupt()?;
                progress.inc(1);
                let outcome = client.echo(echo.clone())?;
                cause = (outcome == EchoOutcome::Timeout).then(|| misfit(echo, client)).flatten();
                Ok(outcome)
            };
            let outcome = schedule.run(send, &mut samples.rows);
            lost += outcome.map_err(|error| cause.map_or(error, anyhow::Error::msg))?;
        }
        progress.finish_and_clear();
        if lost > 0 {
            log::warn!("echoes that were lost and sent again: {lost}");
        }
        Ok(())
    }
}

fn hop_range(text: &str) -> Result<RangeInclusive<u8>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.parse().ok().zip(last.parse().ok()).map(|(first, last)| first..=last);
    range
        .filter(|range| !range.is_empty() && !range.contains(&0))
        .ok_or("write hop counts from 1 to 255, such as 2-6 or 2,10,50")
}
