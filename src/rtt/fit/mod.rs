//! Fits the thesis's equations 4.3 and 4.4:
//!
//! ```text
//! data plane:     RTT(h) = 2 t_g + 2h (t_tx + t_fw)
//! control plane:  RTT(h) = 2 t_g + 2h (t_tx + t_fw + t_cp)
//! ```

mod checks;
#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;

use super::line::{Line, Method, Point, by_hops};
use super::{Sample, Samples};
use crate::control::Plane;

const RESAMPLES: u64 = 400;
/// Resampling takes runs of consecutive samples, because a machine's noise comes in spells.
const BLOCKS: usize = 30;

/// A time in microseconds, and its 95% confidence interval.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The best value.
    pub value: f64,
    /// The lower and the upper end.
    pub interval: [f64; 2],
}

/// The model's unknowns.
#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// Making or answering an echo.
    pub t_g: Estimate,
    /// Forwarding at one hop.
    pub t_fw: Estimate,
    /// What the slow path adds at one hop. It needs control-plane samples.
    pub t_cp: Option<Estimate>,
}

/// The result of a fit.
#[derive(Clone, Debug)]
pub struct Fit {
    /// The estimates that ignore outliers.
    pub robust: Parameters,
    /// The estimates that do not.
    pub least_squares: Parameters,
    /// The mean time to transmit a frame; 0 without a link rate.
    pub t_tx_us: f64,
    /// How many samples the robust fit gave no weight.
    pub outliers: usize,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// The robust lines through the times less transmission.
    lines: Lines,
    link_rate: Option<f64>,
}

/// Round-trip times less their transmission times.
struct Planes {
    data: Vec<Point>,
    control: Vec<Point>,
}

#[derive(Clone, Copy, Debug)]
struct Lines {
    data: Line,
    control: Option<Line>,
}

impl Fit {
    /// Fits `samples`, taken over links of `link_rate` bits a second.
    pub fn of(samples: &Samples, link_rate: Option<f64>) -> Result<Self> {
        let points = |plane| {
            let rows = samples.of(plane);
            rows.map(|row| (row.hops, row.rtt_us - time_on_wire(row, link_rate))).collect()
        };
        let planes = Planes { data: points(Plane::Data), control: points(Plane::Control) };
        match by_hops(&planes.data).into_keys().collect::<Vec<_>>()[..] {
            [] => bail!("there are no data-plane samples, and t_g and t_fw come from those"),
            [hops] => bail!(
                "every data-plane sample has the hop count {hops}; \
                 telling t_g from t_fw takes at least two hop counts"
            ),
            _ => {}
        }
        let (lines, robust) = planes.estimate(Method::Robust)?;
        let weights = [&planes.data, &planes.control].map(|points| Method::Robust.weigh(points));
        let outliers = weights.iter().flatten().filter(|point| point.weight == 0.0).count();
        let t_tx = samples.rows.iter().map(|row| t_tx_us(row, link_rate));
        Ok(Self {
            robust,
            least_squares: planes.estimate(Method::LeastSquares)?.1,
            t_tx_us: t_tx.sum::<f64>() / samples.rows.len() as f64,
            outliers,
            warnings: checks::warnings(samples, &planes, lines, &robust, outliers),
            lines,
            link_rate,
        })
    }

    /// The round-trip time that the robust fit expects of an echo like `sample`.
    pub fn expected_us(&self, sample: &Sample) -> Option<f64> {
        let line = match sample.plane {
            Plane::Data => self.lines.data,
            Plane::Control => self.lines.control?,
        };
        Some(line.at(sample.hops.into()) + time_on_wire(sample, self.link_rate))
    }
}

fn t_tx_us(sample: &Sample, link_rate: Option<f64>) -> f64 {
    link_rate.map_or(0.0, |rate| f64::from(sample.bytes) * 8e6 / rate)
}

fn time_on_wire(sample: &Sample, link_rate: Option<f64>) -> f64 {
    2.0 * f64::from(sample.hops) * t_tx_us(sample, link_rate)
}

impl Lines {
    fn t_g(&self) -> f64 {
        self.data.intercept / 2.0
    }

    fn t_fw(&self) -> f64 {
        self.data.slope / 2.0
    }

    fn t_cp(&self) -> Option<f64> {
        Some(self.control?.slope / 2.0 - self.t_fw())
    }
}

impl Planes {
    /// The control plane gets an intercept of its own where it can, so that a cost paid once per
    /// echo, such as waking the slow path, does not count as a cost per hop.
    fn lines(&self, method: Method) -> Option<Lines> {
        let data = Line::through(&method.weigh(&self.data))?;
        let points = method.weigh(&self.control);
        let control = Line::through(&points).or(Line::from_intercept(data.intercept, &points));
        Some(Lines { data, control })
    }

    fn estimate(&self, method: Method) -> Result<(Lines, Parameters)> {
        let lines = self.lines(method).context("the samples are too few to carry a line")?;
        let resampled: Vec<Lines> = (0..RESAMPLES)
            .into_par_iter()
            .filter_map(|seed| self.resample(&mut Pcg64::seed_from_u64(seed)).lines(method))
            .collect();
        let estimate = |best, samples: usize, parameter: &dyn Fn(&Lines) -> Option<f64>| {
            let values: Vec<f64> = resampled.iter().filter_map(parameter).collect();
            Estimate::around(best, &values, samples.min(BLOCKS))
        };
        let (data, both) = (self.data.len(), self.data.len().min(self.control.len()));
        let parameters = Parameters {
            t_g: estimate(lines.t_g(), data, &|lines| Some(lines.t_g())),
            t_fw: estimate(lines.t_fw(), data, &|lines| Some(lines.t_fw())),
            t_cp: lines.t_cp().map(|best| estimate(best, both, &Lines::t_cp)),
        };
        Ok((lines, parameters))
    }

    /// The circular block bootstrap.
    fn resample(&self, rng: &mut Pcg64) -> Self {
        let [data, control] = [&self.data, &self.control].map(|points| {
            let mut drawn = Vec::with_capacity(points.len());
            while drawn.len() < points.len() {
                let length = points.len().div_ceil(BLOCKS).min(points.len() - drawn.len());
                let (before, after) = points.split_at(rng.random_range(0..points.len()));
                drawn.extend(after.iter().chain(before).take(length));
            }
            drawn
        });
        Self { data, control }
    }
}

impl Estimate {
    /// Student's interval, from how far the resampled values stray.
    fn around(value: f64, resampled: &[f64], blocks: usize) -> Self {
        let squares: f64 = resampled.iter().map(|other| (other - value).powi(2)).sum();
        let freedom = blocks.saturating_sub(2).max(1) as f64;
        let variance = squares / resampled.len().max(1) as f64 * (freedom + 2.0) / freedom;
        // The 97.5% quantile of Student's t, by the Cornish-Fisher expansion.
        let t = [1.59, 2.556, 2.823, 2.372, 1.96].iter().fold(0.0, |t, term| t / freedom + term);
        let margin = t * variance.sqrt();
        Self { value, interval: [value - margin, value + margin] }
    }
}
