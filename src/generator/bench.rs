//! Opening the ports, and running trials on them.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::frames::new_source;
use super::tally::Tally;
use super::trial::{Receiver, Sender, Trial};
use super::{Frames, Load, Pattern, Report, Search};
use crate::counters::Drops;
use crate::io::{self, Backend, Batch, OpenPort, Pool, PortSpec, PortUser, Role, Setup};
use crate::sys;
use crate::wire::MAX_OVERHEAD;

/// Autonegotiation on copper takes several seconds.
const LINK_PATIENCE: Duration = Duration::from_secs(15);
const LINK_POLL: Duration = Duration::from_millis(10);
/// The time for a peer to see a link that has just come up, and for a NIC to empty its ring.
const SETTLE: Duration = Duration::from_millis(200);

pub struct Job {
    /// Where frames leave and where they arrive: one of them at least, and maybe the same port.
    pub tx: Option<PortSpec>,
    pub rx: Option<PortSpec>,
    pub pattern: Pattern,
    pub load: Load,
    /// Look for the highest loss-free rate, up to the load's.
    pub search: bool,
    pub core: Option<usize>,
    pub eal: Vec<String>,
    pub is_interrupted: fn() -> bool,
}

pub enum Outcome {
    Trial(Report),
    Search(Search),
}

pub fn run(job: Job) -> Result<Outcome> {
    let ports = job.ports().map(|spec| (spec.clone(), Role::Fabric)).collect();
    let needed = job.pattern.sizes.largest().saturating_sub(MAX_OVERHEAD);
    let host_mtu = needed.max(Setup::DEFAULT_HOST_MTU);
    let eal = job.eal.clone();
    io::with_ports(Setup { ports, workers: 1, host_mtu, small_rings: false, eal }, job)
}

impl PortUser for Job {
    type Output = Outcome;

    fn run<B: Backend>(self, backend: B, mut ports: Vec<OpenPort<B::Pool>>) -> Result<Outcome> {
        self.core.map_or(Ok(()), |core| sys::run_on(&[core]))?;
        let pool = backend.enter_worker()?;
        let outcome = if self.search {
            Outcome::Search(Search::run(self.load.rate, |rate| {
                let report = self.trial(&pool, &mut ports, Load { rate, ..self.load })?;
                let lost = report.rx.as_ref().map_or(0, |rx| rx.lost);
                log::info!("{:.0} frames/s: {lost} lost", report.sent_rate());
                Ok(Some(report).filter(|_| !(self.is_interrupted)()))
            })?)
        } else {
            Outcome::Trial(self.trial(&pool, &mut ports, self.load)?)
        };
        if self.rx.is_none() {
            thread::sleep(SETTLE);
        }
        for (spec, port) in self.ports().zip(&ports).filter(|(spec, _)| self.receives_on(spec)) {
            for (reason, count) in port.device.drops().into_iter().filter(|&(_, count)| count > 0) {
                log::warn!("our own port {} dropped {count} ({})", spec.name(), reason.name());
            }
        }
        for (spec, port) in self.ports().zip(&ports).filter(|(spec, _)| spec.framing().is_some()) {
            if let Some(problem) = port.device.condition().and_then(|it| it.problem) {
                log::warn!("port {}: {problem}", spec.name());
            }
        }
        Ok(outcome)
    }
}

impl Job {
    /// The sending port comes first, and the receiving one last.
    fn ports(&self) -> impl Iterator<Item = &PortSpec> {
        self.tx.iter().chain(self.rx.iter().filter(|_| self.rx != self.tx))
    }

    fn receives_on(&self, spec: &PortSpec) -> bool {
        self.rx.as_ref() == Some(spec)
    }

    fn trial<P: Pool>(&self, pool: &P, ports: &mut [OpenPort<P>], load: Load) -> Result<Report> {
        let mut report = self.move_frames(pool, ports, load)?;
        if let (Some(tx), Some(spec)) = (&mut report.tx, &self.tx) {
            tx.sent.add_framing(spec);
        }
        if let (Some(rx), Some(spec)) = (&mut report.rx, &self.rx) {
            rx.received.add_framing(spec);
        }
        Ok(report)
    }

    fn move_frames<P: Pool>(
        &self,
        pool: &P,
        ports: &mut [OpenPort<P>],
        load: Load,
    ) -> Result<Report> {
        let trial = Trial { pool, load, is_interrupted: self.is_interrupted };
        if self.tx.is_none() {
            log::info!("waiting for frames");
            return Ok(trial.sink(Receiver::new(&mut ports[0].rx, Tally::new(None))));
        }
        self.await_links(pool, ports)?;
        let source = new_source();
        let mac = ports[0].device.condition().context("the sending port's device is gone")?.mac;
        let frames = Frames::stamped(&self.pattern, mac, source)?;
        let (tx, rx) = match ports {
            [first, last] => (&mut first.tx, &mut last.rx),
            [only] => (&mut only.tx, &mut only.rx),
            _ => unreachable!("a job has one port or two"),
        };
        let receiver = self.rx.as_ref().map(|_| Receiver::new(rx, Tally::new(Some(source))));
        trial.send(Sender::new(tx[0].as_mut(), frames.cycle(), load), receiver)
    }

    fn await_links<P: Pool>(&self, pool: &P, ports: &mut [OpenPort<P>]) -> Result<()> {
        let (start, mut batch, drops) = (Instant::now(), Batch::new(), Drops::default());
        let is_up = |port: &OpenPort<P>| port.device.condition().is_some_and(|it| it.carrier);
        while let Some(down) = ports.iter().position(|port| !is_up(port)) {
            if start.elapsed() >= LINK_PATIENCE || (self.is_interrupted)() {
                let name = self.ports().nth(down).map(PortSpec::name).unwrap_or_default();
                let problem = ports[down].device.condition().and_then(|it| it.problem);
                let advice = problem.as_deref().unwrap_or("check its cable, and start its peer");
                bail!("port {name} has no link; {advice}");
            }
            // A framed port speaks ARP only while it is polled.
            for queue in ports.iter_mut().flat_map(|port| &mut port.rx) {
                queue.receive(pool, &mut batch, &drops);
                batch.clear();
            }
            thread::sleep(LINK_POLL);
        }
        thread::sleep(SETTLE);
        Ok(())
    }
}
