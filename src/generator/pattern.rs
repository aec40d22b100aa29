//! The mix of frames that the user asks for.

use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::io::Setup;
use crate::wire::{MAX_PORT, Port};

/// Each frame takes one of the sizes, one of the routes and one of the flows, at random.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub sizes: Sizes,
    pub routes: Vec<RouteChoice>,
    /// How many values of the flow hash each route has.
    pub flows: u16,
}

/// Frame sizes with the FCS, as RFC 2544 counts them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sizes(pub(super) Vec<usize>);

impl Sizes {
    const ALLOWED: RangeInclusive<usize> = 64..=Setup::MAX_HOST_MTU;
    const SIMPLE_IMIX: [usize; 12] = [64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1518];
    const MOST: usize = 256;

    pub(super) fn largest(&self) -> usize {
        self.0.iter().copied().max().unwrap_or(0)
    }
}

impl FromStr for Sizes {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.eq_ignore_ascii_case("imix") {
            return Ok(Self(Self::SIMPLE_IMIX.into()));
        }
        let size = |text: &str| text.trim().parse().ok().filter(|n| Self::ALLOWED.contains(n));
        let sizes: Option<Vec<_>> = text.split(',').map(size).collect();
        sizes.filter(|sizes| sizes.len() <= Self::MOST).map(Self).ok_or_else(|| {
            let (least, most) = Self::ALLOWED.into_inner();
            format!("write imix, or up to {} sizes from {least} to {most}: 64,1518", Self::MOST)
        })
    }
}

/// The output ports that a frame may take at each switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteChoice(pub(super) Vec<RangeInclusive<Port>>);

impl FromStr for RouteChoice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let port = |text: &str| text.trim().parse().ok().filter(|&port| port <= MAX_PORT);
        let hop = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(port(first)?..=port(last)?).filter(|ports| !ports.is_empty())
        };
        text.split(',').map(hop).collect::<Option<_>>().map(Self).ok_or_else(|| {
            format!("write a port from 0 to {MAX_PORT}, or a range, for each switch: 1,0-3,2")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_are_read() {
        assert_eq!("64, 1518".parse(), Ok(Sizes(vec![64, 1518])));
        assert_eq!("IMIX".parse::<Sizes>().unwrap().largest(), 1518);
        assert_eq!("1,0-3".parse(), Ok(RouteChoice(vec![1..=1, 0..=3])));
    }

    #[test]
    fn mistakes_are_refused() {
        for text in ["", "63", "64,", "16001", "big"] {
            assert!(text.parse::<Sizes>().is_err(), "{text}");
        }
        for text in ["", "1,", "3-1", "-1", "16384", "a"] {
            assert!(text.parse::<RouteChoice>().is_err(), "{text}");
        }
    }
}
