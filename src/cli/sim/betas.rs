//! The value of `--beta`: one number, a list or a range.

use std::fmt;
use std::str::FromStr;

const MAX_STEPS: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Betas(pub Vec<f64>);

impl FromStr for Betas {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut betas = Vec::new();
        for item in text.split(',') {
            let numbers: Result<Vec<f64>, _> =
                item.split(':').map(|it| it.trim().parse()).collect();
            match numbers.as_deref() {
                Ok(&[beta]) => betas.push(beta),
                Ok(&[from, to, step]) => betas.extend(range(from, to, step)?),
                _ => return Err("write a number (0.7), a list (0.3,0.7) or a range (0:0.9:0.1)"),
            }
        }
        betas.sort_by(f64::total_cmp);
        betas.dedup();
        Ok(Self(betas))
    }
}

fn range(from: f64, to: f64, step: f64) -> Result<impl Iterator<Item = f64>, &'static str> {
    // Rounding keeps 0.1 + 0.2 from showing as 0.30000000000000004, and the end from being missed.
    let tidy = |value: f64| (value * 1e9).round() / 1e9;
    let steps = tidy((to - from) / step);
    if !(0.0..=MAX_STEPS).contains(&steps) {
        return Err("a range FROM:TO:STEP must reach TO in at most 1000 steps");
    }
    Ok((0..=steps as u32).map(move |index| tidy(from + step * f64::from(index))))
}

impl fmt::Display for Betas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_mix() {
        assert_eq!("0.7, 0:0.3:0.1".parse(), Ok(Betas(vec![0.0, 0.1, 0.2, 0.3, 0.7])));
    }

    #[test]
    fn a_range_that_never_ends_is_refused() {
        for text in ["0:0.9:0", "0.9:0:0.1", "0:0.9:1e-9", "0:0:0", "0:0.9", "", "high"] {
            assert!(text.parse::<Betas>().is_err(), "{text}");
        }
    }
}
