//! Takes round-trip samples through a running node.

use anyhow::{Result, bail};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use super::Sample;
use crate::control::{Echo, EchoOutcome};

/// How often one echo may be lost in a row before the measurement is given up.
const ATTEMPTS: usize = 5;

/// Which echoes to send, and how often.
pub struct Schedule {
    /// One round: an echo for each hop count.
    pub echoes: Vec<Echo>,
    /// Rounds that fill caches and fault pages in, and are thrown away.
    pub warm_up: u32,
    /// Rounds that are kept.
    pub rounds: u32,
}

impl Schedule {
    /// Adds to `samples` what `send` measures, and returns how many echoes were lost.
    ///
    /// Each round has an order of its own, so that neither drift nor the echo before favours a
    /// hop count.
    pub fn run(
        mut self,
        mut send: impl FnMut(&Echo) -> Result<EchoOutcome>,
        samples: &mut Vec<Sample>,
    ) -> Result<usize> {
        let mut rng = Pcg64::seed_from_u64(0);
        let mut lost = 0;
        for round in 0..self.warm_up + self.rounds {
            self.echoes.shuffle(&mut rng);
            for echo in &self.echoes {
                let sample = sample(echo, &mut send, &mut lost)?;
                samples.extend((round >= self.warm_up).then_some(sample));
            }
        }
        Ok(lost)
    }
}

fn sample(
    echo: &Echo,
    send: &mut impl FnMut(&Echo) -> Result<EchoOutcome>,
    lost: &mut usize,
) -> Result<Sample> {
    let hops = u8::try_from(echo.route.len())?;
    for _ in 0..ATTEMPTS {
        match send(echo)? {
            EchoOutcome::Reply { rtt_ns, bytes, .. } => {
                return Ok(Sample { plane: echo.plane, hops, bytes, rtt_us: rtt_ns as f64 / 1e3 });
            }
            EchoOutcome::Returned { from, port } => bail!("port {port} of node {from} is dead"),
            EchoOutcome::Timeout => *lost += 1,
        }
    }
    bail!("{ATTEMPTS} echoes in a row got no reply at {hops} hops; `aplasia trace` shows where")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::Plane;
    use crate::rtt::Course;
    use crate::wire::NodeId;

    fn schedule() -> Schedule {
        let course = Course { ports: vec![0; 3], destination: NodeId::ANY };
        let echoes = (1..=3).map(|hops| course.echo(hops, Plane::Data, 64, 1)).collect();
        Schedule { echoes, warm_up: 2, rounds: 10 }
    }

    #[test]
    fn rounds_are_whole_and_leave_out_the_warm_up_and_the_losses() {
        let (mut samples, mut sent) = (Vec::new(), 0);
        let send = |_: &Echo| {
            sent += 1;
            let reply = |rtt_ns| EchoOutcome::Reply { from: NodeId::ANY, rtt_ns, bytes: 64 };
            Ok(match sent {
                ..=6 => reply(5_000_000),
                10 | 11 => EchoOutcome::Timeout,
                _ => reply(5_000),
            })
        };
        assert_eq!(schedule().run(send, &mut samples).unwrap(), 2);
        assert!(samples.len() == 30 && samples.iter().all(|sample| sample.rtt_us == 5.0));
        for round in samples.chunks(3) {
            assert_eq!(round.iter().map(|sample| 1 << sample.hops).sum::<u8>(), 0b1110);
        }
    }

    #[test]
    fn silence_ends_the_measurement() {
        let error = schedule().run(|_| Ok(EchoOutcome::Timeout), &mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains("no reply"));
    }
}
