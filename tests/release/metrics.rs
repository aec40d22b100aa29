//! Every metric of the release is still there, with its type and its labels.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use anyhow::Result;
use aplasia::counters::DropReason;
use aplasia::lab::{Namespace, PATIENCE};

use crate::facts::{Facts, assert_kept};
use crate::mixed::{self, KEY};
use crate::support::frames::Routed;
use crate::support::{drops, eventually, plan};

/// Asks the node in `namespace`, on its loopback.
pub fn scrape(namespace: &Namespace, port: u16) -> Result<String> {
    let mut stream = namespace.run(|| Ok(TcpStream::connect(("127.0.0.1", port))?))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: node\r\n\r\n")?;
    let mut page = String::new();
    stream.read_to_string(&mut page)?;
    Ok(page)
}

fn facts_of(page: &str) -> Facts {
    let mut facts: Facts =
        page.lines().filter(|line| line.starts_with("# TYPE")).map(str::to_owned).collect();
    for sample in page.lines().filter(|line| line.starts_with("aplasia_")) {
        let mut words = sample.split(['{', ',', '}', ' ']);
        let name = words.next().unwrap_or_default();
        facts.insert(name.to_owned());
        facts.extend(
            words.filter_map(|word| Some(format!("{name} by {}", word.split_once('=')?.0))),
        );
    }
    facts
}

#[test]
fn each_metric_keeps_its_name_its_type_and_its_labels() -> Result<()> {
    let pair = plan("bus:2")?.edges([0, 1]).flags(&["--metrics=9465"]);
    let mut lab = mixed::wire(release!(), pair, "n0", KEY)?;
    (0..2).try_for_each(|node| lab.switch(node).device("lo").set_up(true))?;
    lab.start(|_| {})?;
    let [released, today] = [0, 1].map(|node| {
        let astray = Routed::new(&[0, 77], &[0; 60]).bytes();
        lab.switch(1 - node).device("port0").raw_socket()?.send(&astray)?;
        eventually("a drop to count", || Ok(drops(lab.node(node), "no_such_port")? == 1))?;
        anyhow::Ok(facts_of(&scrape(lab.switch(node), 9465)?))
    });
    let released = released?;
    assert!(released.contains("aplasia_dropped_frames_total by reason"), "{released:#?}");
    assert_kept("/metrics", &released, &today?);
    Ok(())
}

/// They are keys in JSON and values of a label, but only once a frame was dropped.
#[test]
fn each_reason_for_a_drop_keeps_its_name() -> Result<()> {
    let source = fs::read_to_string(release!().source.join("src/counters.rs"))?;
    let names = source.lines().filter_map(|line| line.split_once(" = \"")?.1.strip_suffix("\","));
    let today = DropReason::NAMES.iter().map(|&name| name.to_owned()).collect();
    assert_kept("the list of reasons", &names.map(str::to_owned).collect(), &today);
    Ok(())
}
