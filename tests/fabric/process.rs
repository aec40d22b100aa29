//! `aplasia run` as a process: its start, its control socket and its end.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;

use anyhow::Result;
use aplasia::lab::{Backend, Namespace, PATIENCE, Rig, veth};
use nix::sys::signal::Signal;

use crate::support::{BINARY, complaint_of, eventually};
use crate::transit::Lone;

on_both_backends!(a_signal_ends_a_node_cleanly);

fn a_signal_ends_a_node_cleanly(backend: Backend) -> Result<()> {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let mut lone = Lone::start(backend)?;
        lone.node.signal(signal)?;
        assert_eq!(lone.node.wait()?.code(), Some(0));
        assert!(!lone.node.control().exists());
    }
    Ok(())
}

/// The one line with which a node refuses to start beside a device called `real`.
fn refusal(wrapper: &[&str], arguments: &[&str], code: i32) -> Result<String> {
    let (rig, switch) = (Rig::new(BINARY)?, Namespace::silent()?);
    veth(&switch.device("real"), &switch.device("peer"))?;
    let mut command = switch.command("timeout")?;
    command.arg("30").args(wrapper).args([BINARY, "run"]).args(arguments);
    let complaint = complaint_of(command.env("APLASIA_RUN_DIR", rig.directory()), code)?;
    let errors: Vec<_> = complaint.lines().filter(|line| line.starts_with("error: ")).collect();
    assert!(errors.len() == 1 && !complaint.contains("panicked"), "{complaint}");
    Ok(errors[0].to_owned())
}

#[test]
fn a_missing_interface_or_key_is_named() -> Result<()> {
    for flag in ["--port=absent0", "--host-port=absent0", "--key-file=absent0"] {
        let line = refusal(&[], &["--port=real", flag], 1)?;
        assert!(line.contains("absent0"), "{line}");
    }
    Ok(())
}

#[test]
fn missing_privileges_are_named() -> Result<()> {
    let line = refusal(&["setpriv", "--bounding-set=-all"], &["--port=real"], 1)?;
    assert!(line.to_lowercase().contains("cap_net_"), "{line}");
    Ok(())
}

#[test]
fn a_bad_flag_value_is_a_usage_error() -> Result<()> {
    let mistakes = [
        ("--beta=1.5", "beta"),
        ("--beta=NaN", "beta"),
        ("--id=ff:ff:ff:ff:ff:ff", "id"),
        ("--hello-ms=0", "hello"),
        ("--refine=best", "refine"),
        ("--cores=x", "cores"),
        ("--workers=0", "workers"),
        ("--cost=5=2", "cost"),
        ("--host-port=real", "real"),
    ];
    for (flag, subject) in mistakes {
        let line = refusal(&[], &["--port=real", flag], 2)?;
        assert!(line.contains(subject), "{flag}: {line}");
    }
    Ok(())
}

#[cfg(not(feature = "dpdk"))]
#[test]
fn a_dpdk_port_names_the_missing_feature() -> Result<()> {
    let line = refusal(&[], &["--port=dpdk:net_null0"], 1)?;
    assert!(line.contains("--features dpdk"), "{line}");
    Ok(())
}

#[test]
fn the_control_socket_is_private_and_replaced_only_when_stale() -> Result<()> {
    let mut lone = Lone::start(Backend::AfPacket)?;
    let socket = lone.node.control().to_owned();
    assert_eq!(fs::metadata(&socket)?.mode() & 0o077, 0);

    let line = refusal(&[], &["--port=real", &format!("--control={}", socket.display())], 1)?;
    assert!(line.contains("lone.sock"), "{line}");
    assert_eq!(lone.node.status()?.node.name, "lone");

    lone.node.kill()?;
    assert!(socket.exists());
    lone.node.start()
}

#[test]
fn a_file_in_the_control_sockets_place_is_left_alone() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    fs::write(&file, "precious")?;
    refusal(&[], &["--port=real", &format!("--control={}", file.path().display())], 1)?;
    assert_eq!(fs::read_to_string(&file)?, "precious");
    Ok(())
}

#[test]
fn stuck_and_babbling_clients_hold_nobody_up() -> Result<()> {
    let mut lone = Lone::start(Backend::AfPacket)?;
    let connect = || UnixStream::connect(lone.node.control());
    let (_silent, mut halting, mut deaf, mut babbling) =
        (connect()?, connect()?, connect()?, connect()?);
    halting.write_all(b"{\"request\":")?;
    deaf.set_nonblocking(true)?;
    while deaf.write_all(b"{\"request\":\"status\"}\n").is_ok() {}
    assert_eq!(lone.node.status()?.node.name, "lone");

    babbling.set_read_timeout(Some(PATIENCE))?;
    babbling.write_all(b"\xff nonsense\n")?;
    let mut answer = [0; 9];
    babbling.read_exact(&mut answer)?;
    assert_eq!(&answer, b"{\"error\":");

    let mut endless = connect()?;
    eventually("a line without end to be cut off", || {
        Ok(endless.write_all(&[b' '; 1 << 16]).is_err())
    })?;
    lone.expect_forwarding(b"unhindered")?;
    assert!(lone.node.stop()?.success());
    Ok(())
}
