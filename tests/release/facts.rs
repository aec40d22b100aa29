//! An interface as a set of short statements, so that it may grow but not shrink.

use std::collections::BTreeSet;

pub type Facts = BTreeSet<String>;

#[track_caller]
pub fn assert_kept(what: &str, released: &Facts, today: &Facts) {
    assert!(!released.is_empty(), "{what}: nothing is known of the release");
    let lost: Vec<_> = released.difference(today).collect();
    assert!(lost.is_empty(), "{what} has lost {lost:#?}");
}
