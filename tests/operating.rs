//! Running a node as an operator does: its file, `check`, its metrics and its manual.

mod support;

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::process::{Command, Output, Stdio};

use aplasia::control::NodeRole;
use aplasia::control::{Echo, Plane, Request};
use aplasia::lab::{Namespace, PATIENCE, Rig, veth, wait_for};
use aplasia::wire::NodeId;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const BINARY: &str = env!("CARGO_BIN_EXE_aplasia");

fn aplasia(namespace: &Namespace, arguments: &[&str]) -> (Option<i32>, String, String) {
    let Output { status, stdout, stderr } =
        namespace.command(BINARY).unwrap().args(arguments).output().unwrap();
    (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

/// A namespace with the cable a-b.
fn cabled() -> Namespace {
    let namespace = Namespace::silent().unwrap();
    veth(&namespace.device("a"), &namespace.device("b")).unwrap();
    namespace
}

fn get(namespace: &Namespace, path: &str) -> String {
    let fetch = || {
        let _stuck = TcpStream::connect("127.0.0.1:9465")?;
        let (mut stream, mut answer) = (TcpStream::connect("127.0.0.1:9465")?, String::new());
        write!(stream, "GET {path} HTTP/1.1\r\nHost: node\r\n\r\n")?;
        stream.read_to_string(&mut answer)?;
        Ok(answer)
    };
    namespace.run(fetch).unwrap()
}

#[test]
fn flags_override_the_file_and_the_rest_of_it_holds() {
    let (mut rig, namespace) = (Rig::new(BINARY).unwrap(), cabled());
    let file = rig.directory().join("node.toml");
    fs::write(&file, "\u{feff}port = ['gone']\r\nid = 7\r\ncache = true\r\nworkers = 2\r\n")
        .unwrap();
    let arguments = ["--config", file.to_str().unwrap(), "--port", "a", "--cache=false"];
    let mut node = rig.node(&namespace, "n", arguments).unwrap();
    node.start().unwrap();
    let status = node.status().unwrap();
    assert_eq!((status.node.id.get(), status.node.workers.len()), (7, 2));
    assert_eq!((status.node.role, status.ports.len()), (NodeRole::Core, 1));
}

#[test]
fn check_gives_the_fix_for_each_finding_and_changes_nothing() {
    let namespace = cabled();
    namespace.device("b").set_up(false).unwrap();
    let ports = [
        "--port=a",
        "--port=b",
        "--port=c",
        "--port=dpdk:ffff:ff:1f.7",
        "--cores=1000",
        "--control=/no/where",
    ];
    let (code, report, _) = aplasia(&namespace, &[&["check"], &ports[..]].concat());
    assert_eq!(code, Some(1));
    let dpdk = if cfg!(feature = "dpdk") { "dpdk-devbind.py" } else { "--features dpdk" };
    for fix in [
        "check the cable",
        "ip link set b up",
        "`ip link` lists",
        dpdk,
        "lscpu",
        "create its directory",
    ] {
        assert!(report.contains(fix), "{fix} is not in:\n{report}");
    }

    namespace.device("b").set_up(true).unwrap();
    for _ in 0..2 {
        let (code, report, _) = aplasia(&namespace, &["check", "--port=a"]);
        assert!(code == Some(0) && report.contains("from 1500 to 1815"), "{report}");
    }
}

#[test]
fn a_bad_file_is_one_line_with_its_place() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("node.toml");
    fs::write(&file, "port = 'a'\n\nbeat = 0.5\n").unwrap();
    for command in ["run", "check"] {
        let (code, _, error) = aplasia(&cabled(), &[command, "--config", file.to_str().unwrap()]);
        assert_eq!((code, error.lines().count()), (Some(1), 1), "{error}");
        assert!(
            error.contains("node.toml, line 3") && error.contains("did you mean beta?"),
            "{error}"
        );
    }
}

#[test]
fn metrics_are_served_on_loopback_and_keep_a_hostile_name_as_text() {
    let (mut rig, namespace) = (Rig::new(BINARY).unwrap(), cabled());
    namespace.device("lo").set_up(true).unwrap();
    let mut node = rig.node(&namespace, "n", ["--port", "a", "--metrics", "9465"]).unwrap();
    node.start().unwrap();
    let mut command = namespace.command(BINARY).unwrap();
    command.env("APLASIA_RUN_DIR", rig.directory());
    command.args(["run", "--port", "b", "--name", "x\"} 1\n\x1b[2J", "--control"]);
    let mut hostile =
        command.arg(rig.directory().join("x.sock")).stderr(Stdio::null()).spawn().unwrap();
    let met = (0..500).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        !node.status().unwrap().neighbors.is_empty()
    });
    let metrics = get(&namespace, "/metrics");
    let (_, table, _) =
        aplasia(&namespace, &["show", "neighbors", "--control", node.control().to_str().unwrap()]);
    hostile.kill().and_then(|()| hostile.wait()).unwrap();

    assert!(
        met && metrics.starts_with("HTTP/1.1 200") && metrics.ends_with("# EOF\n"),
        "{metrics}"
    );
    for expected in [
        r#"aplasia_neighbor_info{port="0",name="x\"} 1\\n\\u{1b}[2J",id="#,
        r#"aplasia_rx_frames_total{port="0",device="a",role="fabric",queue="0"} "#,
        "\naplasia_failovers_total 0\n",
        "\naplasia_pool_buffers_in_use ",
        r#"aplasia_worker_busy_seconds_total{worker="0"} "#,
    ] {
        assert!(metrics.contains(expected), "{expected} is not in:\n{metrics}");
    }
    assert!(table.lines().count() == 2 && !table.contains('\x1b') && !node.log().contains('\x1b'));
    assert!(node.log().contains("http://127.0.0.1:9465/metrics"));
    assert!(get(&namespace, "/other").starts_with("HTTP/1.1 404"));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let (mut rig, namespace) = (Rig::new(BINARY).unwrap(), cabled());
    let mut node = rig.node(&namespace, "n", ["--port", "a"]).unwrap();
    node.start().unwrap();
    let watch = ["show", "ports", "--watch", "--control", node.control().to_str().unwrap()];
    for arguments in
        [&watch[..], &["manual", "completions", "bash"], &["topo", "ring:5"], &["--help"]]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Command::new(BINARY).args(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]), "{arguments:?}");
    }
}

#[test]
fn the_manual_has_a_page_for_each_command_and_the_version_names_the_back_ends() {
    let (directory, namespace) = (tempfile::tempdir().unwrap(), cabled());
    aplasia(&namespace, &["manual", "pages", directory.path().to_str().unwrap()]);
    let page = fs::read_to_string(directory.path().join("aplasia-lab-up.1")).unwrap();
    assert!(page.contains(r"\-\-backend"));
    let (_, version, _) = aplasia(&namespace, &["--version"]);
    assert!(version.contains("AF_PACKET"));
    assert_eq!(version.contains(", DPDK 2"), cfg!(feature = "dpdk"), "{version}");
}

#[test]
fn a_node_with_its_own_socket_is_found_by_name_and_outlives_an_unread_log() {
    let (directory, elsewhere) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let namespace = cabled();
    let command = |arguments: &[&str]| {
        let mut command = namespace.command(BINARY).unwrap();
        command.env("APLASIA_RUN_DIR", directory.path()).args(arguments);
        command
    };
    let socket = elsewhere.path().join("own.sock");
    let (_unread, mut log) = std::io::pipe().unwrap();
    let run = ["run", "--name=n", "--port=a", "--control", socket.to_str().unwrap()];
    let mut node = command(&run).stderr(log.try_clone().unwrap()).spawn().unwrap();
    let shows = |arguments: &[&str], text: &str| {
        let shown = || String::from_utf8(command(arguments).output().unwrap().stdout).unwrap();
        wait_for(text, PATIENCE, || Ok(shown().contains(text).then_some(()))).unwrap();
    };
    shows(&["show", "ports", "--name=n"], " up ");

    // This fills the pipe, and ends when the pipe is dropped.
    std::thread::spawn(move || log.write_all(&[b'.'; 1 << 20]));
    for (up, state) in [(false, " down "), (true, " up "), (false, " down ")] {
        namespace.device("b").set_up(up).unwrap();
        shows(&["show", "ports"], state);
    }
    kill(Pid::from_raw(node.id().cast_signed()), Signal::SIGTERM).unwrap();
    assert!(node.wait().unwrap().success());
    assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 0);
}

#[test]
fn clients_that_leave_during_an_echo_leave_no_thread_behind() {
    let (mut rig, namespace) = (Rig::new(BINARY).unwrap(), cabled());
    let mut node = rig.node(&namespace, "n", ["--port", "a"]).unwrap();
    node.start().unwrap();
    let threads = || fs::read_dir(format!("/proc/{}/task", node.pid().unwrap())).unwrap().count();
    let (before, destination) = (threads(), NodeId::ANY);
    let echo =
        Echo { route: vec![0], destination, plane: Plane::Data, bytes: 60, timeout_ms: u32::MAX };
    let request = serde_json::to_string(&Request::Echo(echo)).unwrap();
    for _ in 0..100 {
        writeln!(UnixStream::connect(node.control()).unwrap(), "{request}").unwrap();
    }
    node.status().unwrap();
    wait_for("the threads to end", PATIENCE, || Ok((threads() <= before).then_some(()))).unwrap();
}
