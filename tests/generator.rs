//! `aplasia gen` against real nodes.

mod support;

use std::fs::File;
use std::process::{Command, Output, Stdio};

use anyhow::Result;
use aplasia::lab::{Namespace, Node, PATIENCE, Rig, veth};
use aplasia::wire::RoutedFrame;
use pcap_file::pcap::PcapReader;
use serde_json::Value;

const BINARY: &str = env!("CARGO_BIN_EXE_aplasia");

/// A node whose ports 0 and 1 are cabled to `a` and `b`.
struct Bench {
    node: Node,
    switch: Namespace,
    tester: Namespace,
    _rig: Rig,
}

impl Bench {
    fn new() -> Result<Self> {
        let (mut rig, switch, tester) =
            (Rig::new(BINARY)?, Namespace::silent()?, Namespace::silent()?);
        veth(&tester.device("a"), &switch.device("p0"))?;
        veth(&tester.device("b"), &switch.device("p1"))?;
        let mut node = rig.node(&switch, "switch", ["--port=p0", "--port=p1"])?;
        node.start()?;
        Ok(Self { node, switch, tester, _rig: rig })
    }

    fn generate(&self, arguments: &str) -> Result<Output> {
        Ok(generator(&self.tester, arguments)?.output()?)
    }
}

fn generator(namespace: &Namespace, arguments: &str) -> Result<Command> {
    let mut command = namespace.command(BINARY)?;
    command.arg("gen").args(arguments.split(' '));
    Ok(command)
}

fn json(output: &Output) -> Result<Value> {
    assert!(output.status.success(), "{output:?}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

#[track_caller]
fn assert_intact(report: &Value, frames: u64) {
    let counts = ["frames", "lost", "reordered", "duplicated"].map(|key| &report["rx"][key]);
    assert_eq!(counts, [frames, 0, 0, 0], "{report}");
}

// Each test sends fewer frames than a ring holds, so a busy machine loses none.

#[test]
fn frames_come_back_on_one_port_or_on_another_no_faster_than_asked() -> Result<()> {
    let bench = Bench::new()?;
    for way in ["--port a --route 0", "--tx a --rx b --route 1"] {
        let load = "--count 100 --rate 1k --size imix --flows 4 --wait 30 --json";
        let report = json(&bench.generate(&format!("{way} {load}"))?)?;
        assert_intact(&report, 100);
        assert_eq!([&report["tx"]["frames"], &report["rx"]["latency_us"]["samples"]], [100, 100]);
        assert!(report["tx"]["frames_per_s"].as_f64().is_some_and(|rate| rate < 1001.0));
    }
    Ok(())
}

#[test]
fn loss_matches_the_switchs_own_count() -> Result<()> {
    let bench = Bench::new()?;
    let report =
        json(&bench.generate("--port a --route 0 --route 7 --count 100 --wait 3 --json")?)?;
    let dropped = bench.node.status()?.ports[0].drops["no_such_port"];
    assert_eq!([&report["rx"]["lost"], &report["rx"]["frames"]], [dropped, 100 - dropped]);

    let nothing = bench.generate("--port a --route 7 --count 5 --wait 0")?;
    assert_eq!(nothing.status.code(), Some(1));
    assert!(String::from_utf8(nothing.stdout)?.contains("5 (100.0000%)"));
    Ok(())
}

#[test]
fn a_sink_counts_what_another_process_sends() -> Result<()> {
    let bench = Bench::new()?;
    let mut sink = generator(&bench.tester, "--rx b --count 50 --wait 30 --json")?;
    let mut sink = sink.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut log = std::io::BufRead::lines(std::io::BufReader::new(sink.stderr.take().unwrap()));
    assert!(log.any(|line| line.is_ok_and(|line| line.contains("waiting for frames"))));
    let sender = json(&bench.generate("--tx a --route 1 --count 50 --json")?)?;
    assert!(sender["tx"]["frames"] == 50 && sender["rx"].is_null());
    let report = json(&sink.wait_with_output()?)?;
    assert_intact(&report, 50);
    assert!(report["tx"].is_null() && report["rx"]["latency_us"].is_null());
    Ok(())
}

#[test]
fn a_search_that_loses_nothing_at_its_ceiling_stops_there() -> Result<()> {
    let arguments = "--port a --route 0 --search --rate 50 --duration 2 --wait 30 --json";
    let search = json(&Bench::new()?.generate(arguments)?)?;
    assert_eq!(search["trials"], Value::from([search["best"].clone()]));
    assert_eq!(search["best"]["rx"]["lost"], 0);
    Ok(())
}

#[test]
fn frames_that_the_device_refuses_are_not_sent() -> Result<()> {
    let bench = Bench::new()?;
    // A veth refuses what is too long for its peer.
    bench.switch.device("p0").set_mtu(1000)?;
    let mut far_end = bench.switch.device("p0").raw_socket()?;
    let report = json(&bench.generate("--tx a --route 1 --size 64,1518 --count 40 --json")?)?;
    let count = |key| report["tx"][key].as_u64().unwrap();
    assert!(count("refused") > 0 && count("refused") + count("frames") == 40, "{report}");
    for _ in 0..count("frames") {
        assert_eq!(far_end.receive(PATIENCE)?.map(|frame| frame.len()), Some(60));
    }
    Ok(())
}

#[cfg(feature = "dpdk")]
#[test]
fn jumbo_frames_cross_memif() -> Result<()> {
    let (mut rig, namespace) = (Rig::new(BINARY)?, Namespace::silent()?);
    let [server, client] = [true, false].map(|serves| rig.memif(0, 0, serves) + ",bsize=16384");
    let mut node = rig.node(&namespace, "switch", ["--port", &server])?;
    node.start()?;
    let mut sender =
        generator(&namespace, "--route 0 --size 64,9018 --count 100 --wait 30 --json")?;
    assert_intact(&json(&sender.args(["--port", &client]).output()?)?, 100);
    Ok(())
}

#[test]
fn a_file_holds_the_mix_of_routes() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let mut writer =
        generator(&Namespace::silent()?, "-w f.pcap --route 1-2 --route 3,0 -c 99 --json")?;
    assert_eq!(json(&writer.current_dir(&directory).output()?)?["frames"], 99);
    let mut file = PcapReader::new(File::open(directory.path().join("f.pcap"))?)?;
    let mut by_port = [0; 4];
    while let Some(frame) = file.next_packet() {
        let mut bytes = frame?.data().to_vec();
        assert_eq!(bytes.len(), 60);
        by_port[usize::from(RoutedFrame::parse(&mut bytes[14..])?.advance(0)?)] += 1;
    }
    assert!(by_port[1..].iter().all(|&count| count > 0) && by_port[1..].iter().sum::<u32>() == 99);
    Ok(())
}

#[test]
fn mistakes_name_their_fix() -> Result<()> {
    let namespace = Namespace::silent()?;
    for (arguments, status, hint) in [
        ("--port a", 2, "--route"),
        ("--route 1", 2, "--port"),
        ("--port a --route 1 --size 63", 2, "from 64"),
        ("--port a --route 1 --rate 10G", 2, "frames a second"),
        ("--port a --route 1,1,1,1,1,1,1,1,1,1,1,1", 2, "raise --size"),
        ("--tx a --route 1 --search", 2, "--rx"),
        ("--port absent0 --route 1", 1, "absent0"),
        ("--write /dev/full --route 1 --count 1", 1, "cannot write"),
    ] {
        let output = generator(&namespace, arguments)?.output()?;
        let message = String::from_utf8(output.stderr)?;
        assert!(output.status.code() == Some(status) && message.contains(hint), "{message}");
    }
    Ok(())
}
