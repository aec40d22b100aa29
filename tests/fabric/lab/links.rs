//! Links with a delay, a rate or a loss. A busy machine only slows them, so times are lower bounds.

use std::fs;
use std::time::{Duration, Instant};

use anyhow::Result;
use aplasia::lab::{Backend, Change, Impairment, PATIENCE, Rate};
use serde_json::{Value, json};

use super::flag;
use crate::commands::User;
use crate::support::host::Host;
use crate::support::{SILENCE, eventually, plan, plan_with_hellos, up};

on_both_backends!(
    a_running_link_gains_a_delay_a_rate_and_a_loss,
    links_follow_the_map_and_the_flags
);

const MS: Duration = Duration::from_millis(1);

fn a_running_link_gains_a_delay_a_rate_and_a_loss(backend: Backend) -> Result<()> {
    let mut lab = up(plan("bus:3")?.edges([0, 2]).backend(backend))?;
    let [a, b] = Host::of(&lab, [0, 2]);
    assert!(!lab.impair(0, 1, Change { rate: Some(Rate::Unlimited), ..Change::default() })?);
    assert!(lab.impair(0, 1, Change { delay: Some(MS * 15), ..Change::default() })?);
    lab.converge()?;
    a.reach(&b)?;
    let start = Instant::now();
    assert!(a.pings(&b, 1500, PATIENCE)?);
    assert!(start.elapsed() >= MS * 30);

    assert!(!lab.impair(1, 0, Change { rate: Some(Rate::Bits(16e6)), ..Change::default() })?);
    let start = Instant::now();
    b.transfer(&a, 1)?;
    assert!(start.elapsed() >= MS * 500);

    lab.impair(0, 1, Change { loss: Some(1.0), ..Change::default() })?;
    assert!(!a.pings(&b, 100, SILENCE)?);
    let relays = lab.relays();
    assert!(relays[0].is_some_and(|relay| relay.dropped.lost > 0) && relays[1].is_none());
    lab.impair(0, 1, Change { loss: Some(0.0), ..Change::default() })?;
    a.reach(&b)
}

/// With the default hellos, a neighbour is lost after less silence than this link's round trip.
#[test]
fn neighbours_meet_across_200_ms() -> Result<()> {
    let long = |_: &_| Impairment { delay: MS * 200, ..Impairment::default() };
    let lab = up(plan_with_hellos("bus:2", 100)?.edges([0, 1]).impair(long))?;
    let [a, b] = Host::of(&lab, [0, 1]);
    assert!(!a.pings(&b, 1500, MS * 200)?);
    eventually("a ping", || a.pings(&b, 1500, MS * 2000))
}

fn links_follow_the_map_and_the_flags(backend: Backend) -> Result<()> {
    let user = User::new()?;
    fs::write(
        user.home.path().join("map.csv"),
        "source,target,delay,loss\na,b,5,\nb,c,0.25,0.01%\n",
    )?;
    user.run(&format!("lab up map.csv --delay file --rate 100M --loss file {}", flag(backend)))?;
    let link = |link: usize| -> Result<Value> {
        let link = &user.status("default")?["links"][link];
        Ok(json!([link["delay_ms"], link["rate_bps"], link["loss"]]))
    };
    assert_eq!([link(0)?, link(1)?], [json!([5.0, 1e8, 0.0]), json!([0.25, 1e8, 1e-4])]);
    user.run("lab link b a --rate none --loss 0.1%")?;
    assert_eq!(link(0)?, json!([5.0, null, 0.001]));
    assert!(user.run("lab status")?.contains("DELAY_MS"));

    for (fault, seen) in [("down", "down"), ("up", "up"), ("blackhole", "dead"), ("up", "up")] {
        user.run(&format!("lab link b c {fault}"))?;
        eventually(seen, || Ok(user.status("default")?["links"][1]["state"] == seen))?;
    }
    user.reach("default", "a", "10.0.0.3")?;
    user.run("lab down")?;
    user.assert_nothing_is_left()
}

#[test]
fn a_lab_comes_up_at_any_loss_and_refuses_what_no_link_does() -> Result<()> {
    let user = User::new()?;
    user.run("lab up bus:2 --loss 90%")?;
    fs::write(user.home.path().join("map.csv"), "source,target,delay\na,b,60000\n")?;
    user.expect_refusals(&[
        ("lab link n0 n1 --loss 2", 2, "from 0 to 1"),
        ("lab link n0 n1 --delay -1", 2, "milliseconds"),
        ("lab link n0 n1 --rate 0", 2, "bits a second"),
        ("lab link n0 n0 --delay 1", 1, "no link"),
        ("lab link n0 n1", 2, "STATE"),
        ("lab up map.csv --lab other --rate file", 1, "no link a rate"),
        ("lab up map.csv --lab other --delay file", 1, "from a to b"),
    ])
}
