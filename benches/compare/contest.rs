//! Rounds, medians and verdicts.

use anyhow::{Context, Result};

/// What a figure or a ratio should come to.
#[derive(Clone, Copy)]
pub enum Goal {
    AtLeast(f64),
    /// Like `AtLeast`, but an aim and no promise.
    Toward(f64),
    Below(f64),
    /// No further from 1 than this.
    Within(f64),
}

impl Goal {
    fn verdict(self, value: f64) -> String {
        let (goal, is_met) = match self {
            Self::AtLeast(least) => (format!("target: at least {least:.1}"), value >= least),
            Self::Toward(aim) => (format!("aim: {aim:.1}"), value >= aim),
            Self::Below(most) => (format!("target: under {most}"), value < most),
            Self::Within(share) => {
                (format!("target: within {:.0}%", 100.0 * share), (value - 1.0).abs() <= share)
            }
        };
        format!("{goal}, {}", if is_met { "met" } else { "MISSED" })
    }
}

struct Contender<'a> {
    name: String,
    measure: Box<dyn Fn() -> Result<f64> + 'a>,
    /// Sorted.
    samples: Vec<f64>,
}

impl Contender<'_> {
    fn median(&self) -> f64 {
        let count = self.samples.len();
        f64::midpoint(self.samples[(count - 1) / 2], self.samples[count / 2])
    }
}

struct Target {
    subject: &'static str,
    /// The fastest contender whose name starts so. Without one, the goal is for the figure.
    rival: Option<&'static str>,
    goal: Goal,
}

/// Contenders that do the same work, and the targets for them.
pub struct Contest<'a> {
    title: String,
    unit: &'static str,
    contenders: Vec<Contender<'a>>,
    targets: Vec<Target>,
}

impl<'a> Contest<'a> {
    pub fn new(title: impl Into<String>, unit: &'static str) -> Self {
        Self { title: title.into(), unit, contenders: Vec::new(), targets: Vec::new() }
    }

    pub fn enter(&mut self, name: impl Into<String>, measure: impl Fn() -> Result<f64> + 'a) {
        let (name, measure) = (name.into(), Box::new(measure));
        self.contenders.push(Contender { name, measure, samples: Vec::new() });
    }

    pub fn ratio(&mut self, subject: &'static str, rival: &'static str, goal: Goal) {
        self.targets.push(Target { subject, rival: Some(rival), goal });
    }

    pub fn limit(&mut self, subject: &'static str, most: f64) {
        self.targets.push(Target { subject, rival: None, goal: Goal::Below(most) });
    }

    /// The contenders take turns, so that a noisy minute harms them all alike.
    pub fn run(mut self, rounds: u32) -> Result<()> {
        println!("\n{}", self.title);
        for _ in 0..rounds {
            for Contender { name, measure, samples } in &mut self.contenders {
                samples.push(measure().with_context(|| format!("cannot measure {name}"))?);
                samples.sort_by(f64::total_cmp);
            }
        }
        let width = self.contenders.iter().map(|one| one.name.len()).max().unwrap_or(0);
        for one in &self.contenders {
            let (least, most) = (one.samples[0], one.samples[one.samples.len() - 1]);
            let (name, median, unit) = (&one.name, one.median(), self.unit);
            println!("  {name:width$}  {median:7.2} {unit}  ({least:.2} to {most:.2})");
        }
        for target in &self.targets {
            println!("  => {}", self.judge(target));
        }
        Ok(())
    }

    fn judge(&self, &Target { subject, rival, goal }: &Target) -> String {
        match (self.best(subject), rival.map(|rival| self.best(rival))) {
            (Some(value), None) => format!("{subject}: {value:.2} ({})", goal.verdict(value)),
            (Some(ours), Some(Some(theirs))) => {
                let (ratio, rival) = (ours / theirs, rival.unwrap_or_default());
                format!("{subject} / {rival}: {ratio:.2} ({})", goal.verdict(ratio))
            }
            _ => format!("{} was NOT MEASURED", rival.unwrap_or(subject)),
        }
    }

    fn best(&self, prefix: &str) -> Option<f64> {
        let named = self.contenders.iter().filter(|one| one.name.starts_with(prefix));
        named.map(Contender::median).max_by(f64::total_cmp)
    }
}
