//! What the attributes of a node or a link mean, in whichever format they come.

use std::num::NonZeroU64;
use std::time::Duration;

use super::Error;
use crate::text::cells::title;
use crate::text::decode::{number, quote};
use crate::text::quantity::bit_rate;

const EARTH_RADIUS_KM: f64 = 6371.0;
const FIBRE_KM_PER_MS: f64 = 200.0;
/// Two kilometres of fibre, for nodes that a map puts on the same spot.
pub(super) const SAME_SITE_DELAY: Duration = Duration::from_micros(10);
const MAX_DELAY_MS: f64 = 3_600_000.0;

/// Units of time, in milliseconds.
pub(super) const SECONDS: f64 = 1e3;
pub(super) const MILLISECONDS: f64 = 1.0;
pub(super) const MICROSECONDS: f64 = 1e-3;
const UNITS: [(&str, f64); 6] = [
    ("ms", MILLISECONDS),
    ("us", MICROSECONDS),
    ("µs", MICROSECONDS),
    ("μs", MICROSECONDS),
    ("ns", 1e-6),
    ("s", SECONDS),
];

/// The titles of a length in km.
pub(super) const LENGTHS: [&str; 5] = ["dist", "distance", "distancekm", "lengthkm", "km"];
/// The titles of a rate in Mb/s, and of one whose value has its unit.
pub(super) const RATES: [&[&str]; 2] = [
    &["ratembps", "bandwidthmbps", "capacitymbps"],
    &["rate", "datarate", "bw", "bandwidth", "capacity"],
];

/// A node as a file gives it.
#[derive(Default)]
pub(super) struct Node {
    pub label: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

/// What a file says about a link.
#[derive(Clone, Default)]
pub(super) struct Properties {
    pub delay: Option<Duration>,
    /// The delay of a fibre of the link's stated length.
    pub by_length: Option<Duration>,
    /// Its `weight`, as a delay.
    pub by_weight: Option<Duration>,
    pub cost: Option<u16>,
    pub limits: Limits,
    /// The file may list the way back as a link of its own.
    pub directed: bool,
    /// An attribute that looks like a delay, and was not understood.
    pub doubtful: Option<Box<str>>,
}

/// A link's rate and loss. Files differ too much in their units to read a bare number as either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Limits {
    pub bits_per_second: Option<NonZeroU64>,
    pub lost_per_billion: Option<u32>,
}

impl Limits {
    /// Takes an attribute with this [`title`], if it is one of them and its unit is clear.
    pub(super) fn set(&mut self, title: &str, value: &str) {
        if title == "loss" {
            let percent = value.strip_suffix('%').and_then(number);
            let percent = percent.filter(|percent| (0.0..=100.0).contains(percent));
            self.lost_per_billion = percent.map(|percent| (percent * 1e7).round() as u32);
        }
        self.bits_per_second = rate_of(title, value).or(self.bits_per_second);
    }
}

/// The bits a second in an attribute with this [`title`], if it is a rate and its unit is clear.
pub(super) fn rate_of(title: &str, value: &str) -> Option<NonZeroU64> {
    let rate = match title {
        // The Topology Zoo's.
        "linkspeedraw" => bit_rate(value),
        _ if RATES[0].contains(&title) => bit_rate(&format!("{}M", number(value)?)),
        _ if RATES[1].contains(&title) && number(value).is_none() => bit_rate(value),
        _ => return None,
    };
    NonZeroU64::new(rate.ok()?.round() as u64)
}

impl Node {
    /// Takes an attribute, if it is one that matters here.
    pub fn set(&mut self, key: &str, value: &str) {
        match key.to_lowercase().as_str() {
            "label" => self.label = Some(value.trim().to_owned()),
            "name" if self.label.is_none() => self.label = Some(value.trim().to_owned()),
            "latitude" | "lat" => self.latitude = number(value),
            "longitude" | "lon" | "long" | "lng" => self.longitude = number(value),
            _ => {}
        }
    }

    /// A coordinate of the node's that is no place on Earth.
    pub fn planar_coordinate(&self) -> Option<(&'static str, f64)> {
        [("latitude", self.latitude, 90.0), ("longitude", self.longitude, 360.0)]
            .into_iter()
            .find_map(|(name, value, limit)| Some((name, value.filter(|it| it.abs() > limit)?)))
    }

    /// The delay of a fibre along the great circle, by the haversine formula.
    pub fn delay_to(&self, other: &Self) -> Option<Duration> {
        let [from, to] = [self.latitude?, other.latitude?].map(f64::to_radians);
        let across = (self.longitude? - other.longitude?).to_radians();
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let chord = haversine(to - from) + from.cos() * to.cos() * haversine(across);
        fibre(2.0 * EARTH_RADIUS_KM * chord.clamp(0.0, 1.0).sqrt().asin())
    }
}

impl Properties {
    pub fn directed(directed: bool) -> Self {
        Self { directed, ..Self::default() }
    }

    /// Takes an attribute, if it is one that matters here. An empty value is an absent one.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let (name, value) = (title(key), value.trim());
        if value.is_empty() {
            return Ok(());
        }
        if let Some(unit) = unit_of_delay(key) {
            return self.set_delay(value, unit);
        }
        self.limits.set(&name, value);
        let understood = match name.as_str() {
            "cost" | "metric" => return self.set_cost(value),
            length if LENGTHS.contains(&length) => {
                self.by_length = number(value.trim_end_matches("km")).and_then(fibre);
                self.by_length.is_some()
            }
            "weight" => {
                self.by_weight = number(value).and_then(from_milliseconds);
                self.by_weight.is_some()
            }
            _ => {
                !["delay", "latency", "rtt", "length"].iter().any(|word| name.contains(word))
                    && value.strip_suffix("ms").and_then(number).is_none()
            }
        };
        if !understood {
            self.doubtful = Some(quote(key).into());
        }
        Ok(())
    }

    /// `unit` is that of a bare number.
    pub fn set_delay(&mut self, value: &str, unit: f64) -> Result<(), Error> {
        let stated = UNITS.iter().find_map(|&(name, unit)| Some((value.strip_suffix(name)?, unit)));
        let (count, unit) = stated.unwrap_or((value, unit));
        let delay = number(count).and_then(|count| from_milliseconds(count * unit));
        let wanted = if unit == MILLISECONDS { "a number of milliseconds," } else { "a time" };
        let cause = || format!("the delay {} is not {wanted} from 0 to an hour", quote(value));
        self.delay = Some(delay.ok_or_else(|| Error::new(cause()))?);
        Ok(())
    }

    fn set_cost(&mut self, value: &str) -> Result<(), Error> {
        let cost = number(value).filter(|it| it.fract() == 0.0 && (1.0..=65535.0).contains(it));
        let cause = || format!("the cost {} is not a whole number from 1 to 65535", quote(value));
        self.cost = Some(cost.ok_or_else(|| Error::new(cause()))? as u16);
        Ok(())
    }
}

/// The unit of a column or an attribute whose name says that it is a link's delay.
pub(super) fn unit_of_delay(name: &str) -> Option<f64> {
    let title = title(name);
    let title = title.trim_start_matches("link").trim_start_matches("propagation");
    match title.strip_prefix("delay").or_else(|| title.strip_prefix("latency"))? {
        "" => Some(MILLISECONDS),
        "s" if name.to_lowercase().ends_with("ys") => Some(MILLISECONDS),
        unit => unit_named(unit),
    }
}

pub(super) fn unit_named(name: &str) -> Option<f64> {
    UNITS.iter().find(|(known, _)| *known == name).map(|(_, unit)| *unit)
}

fn from_milliseconds(ms: f64) -> Option<Duration> {
    (0.0..=MAX_DELAY_MS).contains(&ms).then(|| Duration::from_nanos((ms * 1e6).round() as u64))
}

fn fibre(km: f64) -> Option<Duration> {
    from_milliseconds(km / FIBRE_KM_PER_MS).map(|delay| delay.max(SAME_SITE_DELAY))
}
