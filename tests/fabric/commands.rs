//! `aplasia lab` and `aplasia demo`, as a user types them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::Result;
use aplasia::control::Client;
use aplasia::lab::Backend;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::files::Background;
use crate::support::{BINARY, complaint_of, eventually, stdout_of};

on_both_backends!(a_lab_comes_up_is_cut_and_goes_down);

const NOBODY: u32 = 65534;

/// A user with a run directory of their own. It is an unprivileged one wherever the tests can become one.
pub struct User {
    pub home: TempDir,
    is_nobody: bool,
}

impl User {
    pub fn new() -> Result<Self> {
        let home = tempfile::tempdir()?;
        fs::set_permissions(&home, PermissionsExt::from_mode(0o777))?;
        // The build directory may be closed to others. A copy made by a thread of this
        // process could be open in another's fork, and then fail to run with ETXTBSY.
        stdout_of(Command::new("cp").arg(BINARY).arg(home.path()))?;
        let mut probe = Command::new("unshare");
        probe.args(["--map-root-user", "--net", "true"]).uid(NOBODY).gid(NOBODY);
        Ok(Self { home, is_nobody: stdout_of(&mut probe).is_ok() })
    }

    fn run_directory(&self) -> PathBuf {
        self.home.path().join("run")
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(self.home.path().join("aplasia"));
        command.args(line.split(' ')).current_dir(&self.home);
        command.env("APLASIA_RUN_DIR", self.run_directory());
        if self.is_nobody {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    pub fn run(&self, line: &str) -> Result<String> {
        stdout_of(&mut self.command(line))
    }

    /// Each line must end with its exit code, and name its cause.
    pub fn expect_refusals(&self, cases: &[(&str, i32, &str)]) -> Result<()> {
        for &(line, code, cause) in cases {
            let complaint = complaint_of(&mut self.command(line), code)?;
            assert!(complaint.contains(cause), "{line}: {complaint}");
        }
        Ok(())
    }

    pub fn status(&self, lab: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.run(&format!("lab status --json --lab {lab}"))?)?)
    }

    /// Waits until the host on `edge` is refused by the closed port 1 of `address`.
    pub fn reach(&self, lab: &str, edge: &str, address: &str) -> Result<()> {
        eventually("one host to answer another", || {
            let mut knock =
                self.command(&format!("lab exec --lab {lab} {edge} -- timeout 2 bash -c"));
            knock.arg(format!(": >/dev/tcp/{address}/1")).env("LC_ALL", "C");
            Ok(complaint_of(&mut knock, 1)?.contains("Connection refused"))
        })
    }

    /// Starts a command, and waits until it has a node running.
    fn launch(&self, line: &str) -> Result<Child> {
        let child = self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
        eventually("a node", || Ok(self.nodes()? > 0))?;
        Ok(child)
    }

    /// How many processes have a control socket of this user's on their command line.
    fn nodes(&self) -> Result<usize> {
        let directory = self.run_directory().display().to_string();
        let lines = fs::read_dir("/proc")?
            .flatten()
            .flat_map(|entry| fs::read(entry.path().join("cmdline")));
        Ok(lines.filter(|line| String::from_utf8_lossy(line).contains(&directory)).count())
    }

    pub fn assert_nothing_is_left(&self) -> Result<()> {
        eventually("the nodes to end", || Ok(self.nodes()? == 0))?;
        assert_eq!(fs::read_dir(self.run_directory())?.count(), 0);
        Ok(())
    }
}

impl Drop for User {
    fn drop(&mut self) {
        for lab in ["default", "other"] {
            let _ = self.run(&format!("lab down --lab {lab}"));
        }
    }
}

fn a_lab_comes_up_is_cut_and_goes_down(backend: Backend) -> Result<()> {
    let user = User::new()?;
    let backend = if backend == Backend::Dpdk { "dpdk" } else { "af-packet" };
    user.run(&format!("lab up ring:5 --edges n0,n2 --backend {backend}"))?;
    let nodes = &user.status("default")?["nodes"];
    assert_eq!([&nodes[2]["name"], &nodes[2]["host_address"]], ["n2", "10.0.0.3"]);
    assert!(nodes[1]["host_address"].is_null());
    let control = Path::new(nodes[0]["control"].as_str().unwrap());
    assert_eq!(Client::connect(control)?.paths()?.len(), 4);
    user.reach("default", "n0", "10.0.0.3")?;

    for (fault, seen) in [("down", "down"), ("up", "up"), ("blackhole", "dead")] {
        user.run(&format!("lab link n2 n1 {fault}"))?;
        eventually(seen, || Ok(user.status("default")?["links"][1]["state"] == seen))?;
        user.reach("default", "n0", "10.0.0.3")?;
    }
    eventually("the detour to be shown", || {
        Ok(user.run("lab status --paths n0 n2 --svg lab.svg --logs")?.contains("n0 > n4 > n3 > n2"))
    })?;
    let svg = fs::read_to_string(user.home.path().join("lab.svg"))?;
    let svg = roxmltree::Document::parse(&svg)?;
    assert_eq!(svg.descendants().filter(|node| node.has_tag_name("circle")).count(), 5);

    user.run("lab down")?;
    user.assert_nothing_is_left()
}

#[test]
fn each_command_that_asks_a_node_finds_it_in_a_named_lab() -> Result<()> {
    let user = User::new()?;
    user.run("lab up ring:3 --edges n0 --lab other -- --hello-ms 1000")?;
    for (words, phrase) in [
        ("show neighbors", "n2"),
        ("ping -c 1 -W 20 n1", "1 received"),
        ("trace -W 20 n2", "n2"),
        ("capture 0 -c 1 -w port.pcap", ""),
        ("rtt measure n2 --secondary -W 20 --samples 3 --warm-up 0 --out rtt.csv", ""),
        ("reload", "reloaded"),
        ("port remove port1", ""),
        ("port add --port port1", "3"),
    ] {
        let printed = user.run(&format!("{words} --lab other --name n0"))?;
        assert!(printed.contains(phrase), "{words}: {printed}");
    }
    user.expect_refusals(&[
        ("show node --lab other", 2, "several nodes"),
        ("rtt measure --lab other", 2, "several nodes"),
        ("show node --lab other --name n9", 2, "no node n9"),
        ("show node --lab other --control x.sock", 2, "cannot be used with"),
        ("show node --lab default --name n0", 1, "lab default is not up"),
    ])
}

#[test]
fn exec_runs_on_the_host_and_passes_on_its_exit_status() -> Result<()> {
    let user = User::new()?;
    user.run("lab up bus:2 --edges n0")?;
    assert!(user.run("lab exec n0 -- cat /proc/net/dev")?.contains("eth0"));
    assert!(user.run("lab exec n1 --switch -- cat /proc/net/dev")?.contains("port0"));
    assert!(user.run("lab exec n0 -- ./aplasia show neighbors --name n1")?.contains("n0"));
    assert!(user.run("lab exec n0 -- ./aplasia lab status")?.contains("10.0.0.1"));
    complaint_of(user.command("lab exec n0 -- sh -c").arg("exit 7"), 7)?;
    let mistakes = [
        ("lab exec n1 -- true", 1, "no host"),
        ("lab exec n9 -- true", 2, "no node n9"),
        ("lab exec n0 -- no-such-program", 1, "no-such-program"),
        ("lab link n0 n0 down", 1, "no link"),
        ("lab up bus:2", 1, "already up"),
        ("lab up bus:2 --lab other --edges n7", 2, "n7"),
        ("lab up bus:2 --lab other -- --beta 7", 1, "beta"),
        ("lab status --lab other", 1, "not up"),
        ("lab down --lab ../default", 2, "letters"),
    ];
    for (line, code, cause) in mistakes {
        let complaint = complaint_of(&mut user.command(line), code)?;
        assert!(complaint.contains(cause), "{line}: {complaint}");
    }
    assert_eq!(user.nodes()?, 2);
    Ok(())
}

#[test]
fn names_from_a_map_stay_text() -> Result<()> {
    let user = User::new()?;
    let map = "graph [ node [ id 0 label \"../<b>, x\" ] node [ id 1 label \"-\u{1b}[2J\" ]
        edge [ source 0 target 1 ] ]";
    fs::write(user.home.path().join("map.gml"), map)?;
    user.run("lab up map.gml")?;
    assert!(!user.run("lab status --svg lab.svg --logs")?.contains('\u{1b}'));
    let svg = fs::read_to_string(user.home.path().join("lab.svg"))?;
    assert!(
        roxmltree::Document::parse(&svg)?
            .descendants()
            .any(|node| node.text() == Some("../<b>, x"))
    );
    user.run("lab down")?;
    user.assert_nothing_is_left()
}

#[test]
fn a_map_may_come_in_pieces() -> Result<()> {
    let user = User::new()?;
    let nodes: String = (0..5).map(|id| format!("node [ id {id} label \"n{id}\" ] ")).collect();
    let map = format!("graph [ {nodes} edge [ source 0 target 1 ] edge [ source 2 target 3 ] ]");
    fs::write(user.home.path().join("map.gml"), map)?;
    user.run("lab up map.gml --edges n0,n1,n2")?;
    user.reach("default", "n0", "10.0.0.2")?;
    assert!(user.run("lab status --logs")?.contains("stopped"));
    Ok(())
}

#[test]
fn down_removes_one_lab_alone_however_it_was_left() -> Result<()> {
    let user = User::new()?;
    for signal in [Signal::SIGINT, Signal::SIGKILL, Signal::SIGSTOP] {
        let mut starter = user.launch("lab up grid:3x3")?;
        kill(Pid::from_raw(starter.id().cast_signed()), signal)?;
        user.run("lab down")?;
        starter.kill()?;
        starter.wait()?;
        user.assert_nothing_is_left()?;
    }
    user.run("lab up bus:2 --lab other")?;
    user.run("lab up bus:2")?;

    // A keeper that is killed outright takes its nodes along, and leaves only files.
    let node =
        fs::read_to_string(format!("/proc/{}/stat", user.status("default")?["nodes"][0]["pid"]))?;
    kill(Pid::from_raw(node.split(' ').nth(3).unwrap().parse()?), Signal::SIGKILL)?;
    eventually("its nodes to end", || Ok(user.nodes()? == 2))?;
    user.run("lab up bus:3")?;
    user.run("lab down")?;
    user.run("lab down")?;
    user.reach("other", "n0", "10.0.0.2")?;
    user.run("lab down --lab other")?;
    user.assert_nothing_is_left()
}

#[test]
fn the_demo_shows_two_paths_and_an_intact_transfer() -> Result<()> {
    let user = User::new()?;
    let shown = user.run("demo")?;
    for expected in ["a > b > c", "now on a > d > e > c", "MB intact", "probes", "producer gone"] {
        assert!(shown.contains(expected), "{shown}");
    }
    assert_eq!(shown.contains("Mpps"), cfg!(feature = "dpdk"), "{shown}");
    user.assert_nothing_is_left()
}

#[test]
fn a_lab_with_stores_gives_each_host_a_face() -> Result<()> {
    let user = User::new()?;
    user.run("lab up bus:3 -- --store 100")?;
    assert!(
        user.status("default")?["nodes"][2]["face"]
            .as_str()
            .is_some_and(|it| it.starts_with("unix://"))
    );
    fs::write(user.home.path().join("file"), "hello")?;
    let mut serve = user.command("lab exec n0 -- ./aplasia content serve /p file");
    let mut serve = Background(serve.stderr(Stdio::null()).spawn()?);
    eventually("the file", || Ok(user.run("lab exec n2 -- ./aplasia content get /p")? == "hello"))?;
    user.run("lab down")?;
    assert_eq!(serve.0.wait()?.code(), Some(1));
    user.assert_nothing_is_left()
}

#[test]
fn the_demo_cleans_up_on_ctrl_c() -> Result<()> {
    let user = User::new()?;
    let mut demo = user.launch("demo")?;
    kill(Pid::from_raw(demo.id().cast_signed()), Signal::SIGINT)?;
    assert_eq!(demo.wait()?.code(), Some(1));
    user.assert_nothing_is_left()
}
