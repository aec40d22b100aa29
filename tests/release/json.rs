//! Every key that the release prints with `--json` is still there, with the same type.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use aplasia::lab::{Lab, Namespace, Rig, veth};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::facts::{Facts, assert_kept};
use crate::mixed::{self, KEY};
use crate::release::Release;
use crate::support::host::Host;
use crate::support::{BINARY, eventually, plan, stdout_of};

/// What is in these depends on what happened in a run.
const OPEN_ENDED: [&str; 3] = ["drops", "limits_hit", "warnings"];
/// Few samples, and patience for a loaded machine.
const MEASURE: &str = "rtt measure --samples 8 --warm-up 1 -W 20";

/// A binary with a directory and a network namespace of its own.
struct Shell<'a> {
    binary: &'a Path,
    home: TempDir,
    namespace: Namespace,
}

impl<'a> Shell<'a> {
    /// The release's, and today's.
    fn both(release: &'a Release) -> Result<[Self; 2]> {
        let new =
            |binary| anyhow::Ok(Self { binary, home: tempdir()?, namespace: Namespace::silent()? });
        Ok([new(&release.binary)?, new(BINARY.as_ref())?])
    }

    fn command(&self, line: &str) -> Result<Command> {
        let mut command = self.namespace.command(self.binary)?;
        command.args(line.split(' ')).current_dir(&self.home);
        command.env("APLASIA_RUN_DIR", self.home.path());
        Ok(command)
    }

    fn run(&self, line: &str) -> Result<String> {
        stdout_of(&mut self.command(line)?)
    }

    fn json(&self, line: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.run(&format!("{line} --json"))?)?)
    }

    fn shape(&self, line: &str) -> Result<Facts> {
        Ok(shape("", &self.json(line)?))
    }
}

impl Drop for Shell<'_> {
    fn drop(&mut self) {
        let _ = self.run("lab down");
    }
}

/// The path to each value, and its type unless it is null.
fn shape(path: &str, value: &Value) -> Facts {
    let (kind, mut facts) = match value {
        Value::Null => return Facts::from([path.to_owned()]),
        Value::Bool(_) => ("boolean", Facts::new()),
        Value::Number(number) => (if number.is_f64() { "number" } else { "integer" }, Facts::new()),
        Value::String(_) => ("string", Facts::new()),
        Value::Array(items) => {
            ("array", items.iter().flat_map(|item| shape(&format!("{path}[]"), item)).collect())
        }
        Value::Object(keys) => (
            "object",
            keys.iter().flat_map(|(key, item)| shape(&format!("{path}.{key}"), item)).collect(),
        ),
    };
    if OPEN_ENDED.iter().any(|key| path.ends_with(key)) {
        facts.clear();
    }
    facts.extend([path.to_owned(), format!("{path}: {kind}")]);
    facts
}

fn compare([released, today]: &[Shell<'_>; 2], lines: &[&str]) -> Result<()> {
    for line in lines {
        assert_kept(line, &released.shape(line)?, &today.shape(line)?);
    }
    Ok(())
}

#[test]
fn commands_that_need_no_node_keep_their_keys() -> Result<()> {
    let lines = [
        "check",
        "topo ring:5",
        "sim torus:4x4 --refine none --beta 0.3",
        "sim ring:5 --live --beta 0.5,0.7",
        "gen --write frames.pcap --route 1 --count 3",
        MEASURE,
    ];
    compare(&Shell::both(release!())?, &lines)
}

#[test]
fn the_simulator_s_files_keep_their_keys_and_columns() -> Result<()> {
    let [released, today] = Shell::both(release!())?.map(|shell| {
        shell.run("sim torus:3x3 --paths 3 --dump-paths paths --csv table")?;
        let read = |name| fs::read_to_string(shell.home.path().join(name));
        let mut facts = Facts::new();
        for line in read("paths")?.lines() {
            facts.extend(shape("", &serde_json::from_str(line)?));
        }
        let table = read("table")?;
        facts.extend(table.lines().take(1).flat_map(|header| header.split(',')).map(str::to_owned));
        anyhow::Ok(facts)
    });
    assert_kept("sim", &released?, &today?);
    Ok(())
}

#[test]
fn samples_that_the_release_took_give_the_same_fit() -> Result<()> {
    let [released, today] = Shell::both(release!())?;
    let file = released.home.path().join("rtt.csv");
    released.run(&format!("{MEASURE} --out rtt.csv"))?;
    fs::copy(file, today.home.path().join("rtt.csv"))?;
    for line in ["rtt fit rtt.csv", "rtt fit rtt.csv --link-rate 10G"] {
        let (expected, found) = (released.json(line)?, today.json(line)?);
        assert_eq!(expected["samples"], 80);
        for (key, value) in expected.as_object().into_iter().flatten() {
            assert_eq!(&found[key], value, "{line}: {key}");
        }
    }
    Ok(())
}

#[test]
fn a_lab_s_status_keeps_its_keys() -> Result<()> {
    let shells = Shell::both(release!())?;
    for shell in &shells {
        shell.run("lab up bus:3 --edges n0,n2 -- --hello-ms 1000")?;
    }
    compare(&shells, &["lab status --paths n0 n2"])
}

#[test]
fn the_generator_keeps_its_keys() -> Result<()> {
    let (shells, mut nodes) = (Shell::both(release!())?, Vec::new());
    for shell in &shells {
        let (mut rig, switch) = (Rig::new(shell.binary)?, Namespace::silent()?);
        veth(&shell.namespace.device("a"), &switch.device("b"))?;
        let mut node = rig.node(&switch, "switch", ["--port=b"])?;
        node.start()?;
        nodes.push((node, rig));
    }
    let lines = [
        "gen --port a --route 0 --count 20 --rate 100 --wait 30",
        "gen --port a --route 0 --search --duration 0.2 --rate 100 --wait 30",
        "gen --tx a --route 0 --count 5",
    ];
    compare(&shells, &lines)
}

/// A lab whose first node has something to say under every key.
fn three_ways(release: &Release, released: &str) -> Result<Lab> {
    let core = format!("--cores={}", aplasia::sys::allowed_cpus()?[0]);
    let mesh = plan("a z; a b; b z; a c; c z")?.edges([0, 1]).node_flags(0, &["--paths=3", &core]);
    let lab = mixed::up(release, mesh, released, KEY)?;
    eventually("a third path", || Ok(!lab.layout().paths(0, 1)?.further.is_empty()))?;
    let [a, z] = Host::of(&lab, [0, 1]);
    a.reach(&z)?;
    eventually("both hosts", || Ok(lab.node(0).client()?.hosts()?.len() == 2))?;
    Ok(lab)
}

#[test]
fn either_command_line_asks_either_node() -> Result<()> {
    let release = release!();
    let [released, today] = Shell::both(release)?;
    let labs = [three_ways(release, "a b")?, three_ways(release, "z c")?];
    let questions = [
        "show node",
        "show ports",
        "show neighbors",
        "show paths",
        "show hosts",
        "ping z -c 1 -W 20",
        "ping z -c 1 -W 20 --secondary --plane control",
        "trace z -W 20 --secondary",
    ];
    for question in questions {
        let [of_released, of_today] = labs
            .each_ref()
            .map(|lab| format!("{question} --control {}", lab.node(0).control().display()));
        let expected = released.shape(&of_released)?;
        for (shell, line) in [(&today, &of_today), (&today, &of_released), (&released, &of_today)] {
            assert_kept(
                &format!("{} {line}", shell.binary.display()),
                &expected,
                &shell.shape(line)?,
            );
            assert!(shell.run(line)?.lines().count() > 1, "{line} prints no table");
        }
    }
    Ok(())
}
