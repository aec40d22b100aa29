//! Released nodes in every role of a fabric: source, transit, cache and destination.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::Result;
use aplasia::control::{Echo, EchoOutcome, Plane};
use aplasia::lab::{Lab, LinkState, PATIENCE, Plan, Rig};

use crate::mixed::{self, KEY, expect_one_lan};
use crate::support::frames::{Routed, is_plain, mac, next, plain};
use crate::support::host::Host;
use crate::support::{BINARY, eventually, expect_paths, plan};

const DETOUR: &str = "a b; b c; c z; b d; d e; e z";
const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const Z: usize = 3;
const BOTH_WAYS: [&str; 2] = ["a b c z", "a b d e z"];

/// Runs each test with these nodes released. Every pair of roles differs in age both ways round.
macro_rules! in_each_mix {
    ($($test:ident),*) => {$(
        mod $test {
            in_each_mix!($test: released_source = "a c e", released_destination = "b d z",
                released_edges = "a z", released_core = "b c d e");
        }
    )*};
    ($test:ident: $($mix:ident = $released:literal),*) => {$(
        #[test]
        fn $mix() -> anyhow::Result<()> {
            let release = release!();
            super::$test(|plan| crate::mixed::up(release, plan, $released, crate::mixed::KEY))
        }
    )*};
}

in_each_mix!(
    hosts_and_echoes_cross_the_fabric,
    a_silent_link_is_given_up_and_used_again,
    the_source_reroutes_a_returned_frame,
    a_cache_reroutes_a_returned_frame
);

fn detour() -> Result<Plan> {
    Ok(plan(DETOUR)?.edges([A, Z]))
}

fn hosts_and_echoes_cross_the_fabric(up: impl Fn(Plan) -> Result<Lab>) -> Result<()> {
    let lab = up(detour()?)?;
    expect_paths(&lab, A, Z, BOTH_WAYS)?;
    expect_paths(&lab, Z, A, ["z c b a", "z e d b a"])?;
    let hosts = Host::of(&lab, [A, Z]);
    expect_one_lan(&hosts)?;
    hosts[0].transfer(&hosts[1], 10)?;
    hosts[1].transfer(&hosts[0], 10)?;
    [A, Z].into_iter().try_for_each(|edge| echo_every_node(&lab, edge))
}

fn echo_every_node(lab: &Lab, source: usize) -> Result<()> {
    let mut client = lab.node(source).client()?;
    let timeout_ms = PATIENCE.as_millis().try_into()?;
    for target in (0..lab.layout().sites.len()).filter(|&target| target != source) {
        let paths = lab.layout().paths(source, target)?;
        let (destination, primary) = (paths.id, paths.primary.expect("the lab has converged"));
        for plane in [Plane::Data, Plane::Control] {
            let route = primary.ports.clone();
            let outcome =
                client.echo(Echo { route, destination, plane, bytes: 1000, timeout_ms })?;
            let is_answered =
                matches!(outcome, EchoOutcome::Reply { from, .. } if from == destination);
            assert!(is_answered, "{:?} on {plane:?}: {outcome:?}", primary.nodes);
        }
    }
    Ok(())
}

/// Breaks the primary's last link under a stream each way, and waits until both flow again.
fn fail_over(lab: &mut Lab, fault: LinkState) -> Result<()> {
    expect_paths(lab, A, Z, BOTH_WAYS)?;
    let [a, z] = Host::of(lab, [A, Z]);
    let streams = [a.stream(&z)?, z.stream(&a)?];
    lab.set_link(C, Z, fault)?;
    expect_paths(lab, A, Z, ["a b d e z", ""])?;
    for stream in streams {
        stream.flow(100)?;
        assert_eq!(stream.stop()?.duplicated, 0);
    }
    lab.converge()
}

fn a_silent_link_is_given_up_and_used_again(up: impl Fn(Plan) -> Result<Lab>) -> Result<()> {
    let mut lab = up(detour()?)?;
    fail_over(&mut lab, LinkState::Blackhole)?;
    lab.set_link(C, Z, LinkState::Up)?;
    expect_paths(&lab, A, Z, BOTH_WAYS)?;
    lab.converge()?;
    expect_one_lan(&Host::of(&lab, [A, Z]))
}

fn the_source_reroutes_a_returned_frame(up: impl Fn(Plan) -> Result<Lab>) -> Result<()> {
    expect_rerouting(up(detour()?)?, A)
}

fn a_cache_reroutes_a_returned_frame(up: impl Fn(Plan) -> Result<Lab>) -> Result<()> {
    expect_rerouting(up(detour()?.node_flags(B, &["--cache"]))?, B)
}

/// Sends a frame as if it had left on the primary just before the cut.
fn expect_rerouting(mut lab: Lab, rerouter: usize) -> Result<()> {
    fail_over(&mut lab, LinkState::Down)?;
    let counts = || {
        let (returner, rerouter) = (lab.node(C).status()?.node, lab.node(rerouter).status()?.node);
        anyhow::Ok([returner.returned_frames, rerouter.rerouted_frames])
    };
    let (before, inner) = (counts()?, plain(mac(2), mac(1), 1));
    let mut stale = Routed::new(&[0, 1, 1], &inner);
    (stale.source, stale.destination) = (1, lab.layout().sites[Z].id.to_bytes());
    let mut host = Host::of(&lab, [Z])[0].device.raw_socket()?;
    lab.switch(A).device("port0").raw_socket()?.send(&stale.bytes())?;
    assert_eq!(next(&mut host, is_plain)?, inner);
    eventually("both nodes to count it", || {
        Ok(counts()?.iter().zip(before).all(|(&count, before)| count > before))
    })
}

#[test]
fn a_running_fabric_is_upgraded_node_by_node_and_rolled_back() -> Result<()> {
    let (release, mut rig) = (release!(), Rig::new(BINARY)?);
    let links = [0, 1, 2].map(|node| rig.directory().join(format!("n{node}.binary")));
    for (node, link) in links.iter().enumerate() {
        symlink(&release.binary, link)?;
        rig.set_binary(&format!("n{node}"), link);
    }
    let key = mixed::key_flag(&rig.directory().join("key"), KEY)?;
    let mut lab = Lab::wire(rig, &plan("bus:3")?.edges([0, 2]).flags(&[key]))?;
    lab.start(|_| {})?;
    for binary in [Path::new(BINARY), &release.binary] {
        for (node, link) in links.iter().enumerate() {
            assert!(lab.node_mut(node).stop()?.success());
            fs::remove_file(link)?;
            symlink(binary, link)?;
            lab.start(|_| {})?;
            assert!(mixed::runs(&lab, node, binary)?);
            expect_one_lan(&Host::of(&lab, [0, 2]))?;
        }
    }
    Ok(())
}
