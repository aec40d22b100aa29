//! Which of a sender's latest frames have been accepted.

/// A hello may overtake 4,096 frames in the slow path's queue, and more on the link.
pub const WIDTH: u64 = 16_384;

/// One more than the width needs, since the newest is partly filled (RFC 6479).
const WORDS: u64 = WIDTH / 64 + 1;

pub struct Window {
    highest: u64,
    ring: Box<[u64; WORDS as usize]>,
}

impl Window {
    pub fn new() -> Self {
        Self { highest: 0, ring: Box::new([0; WORDS as usize]) }
    }

    pub fn highest(&self) -> u64 {
        self.highest
    }

    /// Whether `count` was accepted before, or is too old to tell.
    pub fn is_spent(&self, count: u64) -> bool {
        self.highest
            .checked_sub(count)
            .is_some_and(|age| age >= WIDTH || self.ring[slot(count / 64)] & 1 << (count % 64) != 0)
    }

    /// Takes a `count` that is not spent.
    pub fn spend(&mut self, count: u64) {
        for word in (self.highest / 64 + 1..=count / 64).take(WORDS as usize) {
            self.ring[slot(word)] = 0;
        }
        self.highest = self.highest.max(count);
        self.ring[slot(count / 64)] |= 1 << (count % 64);
    }
}

fn slot(word: u64) -> usize {
    (word % WORDS) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    const FAR: i64 = WIDTH as i64;

    proptest! {
        #![proptest_config(crate::seeded(64))]

        #[test]
        fn it_agrees_with_a_set(steps in prop::collection::vec(
            prop_oneof![-70..70i64, -FAR - 70..-FAR + 70, FAR - 70..FAR + 140, 0..3 * FAR],
            0..400,
        )) {
            let (mut window, mut spent) = (Window::new(), BTreeSet::new());
            for step in steps {
                let highest = spent.last().copied().unwrap_or(0u64);
                let count = highest.saturating_add_signed(step);
                let expected = count + WIDTH <= highest || !spent.insert(count);
                prop_assert_eq!(window.is_spent(count), expected);
                if !expected {
                    window.spend(count);
                }
            }
        }
    }
}
