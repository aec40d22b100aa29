//! A configuration file makes the same node of either binary.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use aplasia::control::Client;
use aplasia::lab::{Namespace, RawSocket, Rig, veth};
use aplasia::wire::control::Frame;
use aplasia::wire::{NodeId, Port};
use serde_json::{Value, json};

use crate::metrics::scrape;
use crate::mixed::{KEY, key_flag};
use crate::release::Release;
use crate::support::frames::{FABRIC, next};
use crate::support::{BINARY, eventually, stdout_of};

const CABLES: [&str; 3] = ["eth1", "eth2", "eth3"];

#[test]
fn the_example_with_every_key_gives_the_same_node() -> Result<()> {
    let release = release!();
    let example = stdout_of(Command::new(&release.binary).args(["manual", "config"]))?;
    let keys = example
        .lines()
        .filter_map(|line| line.strip_prefix('#'))
        .filter(|line| !line.starts_with(' '));
    let file = keys.collect::<Vec<_>>().join("\n");
    // These two lines are about the machine.
    let core = format!("cores = [{}]", aplasia::sys::allowed_cpus()?[0]);
    let file = file.replace("/run/aplasia/paris.sock", "node.sock").replace("cores = [1]", &core);
    let node = compare(release, &file, &[1, 0])?;
    assert_eq!([&node["name"], &node["id"]], ["paris", "02:00:00:00:00:01"]);
    Ok(())
}

#[test]
fn an_untidy_file_with_no_default_in_it_gives_the_same_node() -> Result<()> {
    let file = "\u{feff}# from Windows\r\n\
        cost=['0=30', \"eth2=10\", '2=20',]\r\n\
        \t'port' = [\r\n  'eth1', # left\r\n  \"eth2\",\r\n  '''eth3''',\r\n]\r\n\r\n\
        id = 0x2a\r\nname = \"Z\\u00fcrich 1\"\r\n\"key-file\" = './fabric.key'\r\n\
        control = 'node.sock'\r\nmetrics = '127.0.0.1:9465'\r\nhost-port = 'tap:fabric0'\r\n\
        workers = '2'\r\nmtu = 2_000\r\neal = ['-m', '64']\r\ncores = []\r\nidle = 'busy'\r\n\
        cache = 'true'\r\nspread = true\r\nbeta = 5e-1\r\nrefine = 'lon'\r\ndisjoint = 'links'\r\n\
        paths = +3\r\nhello-ms = 1500\r\nadvertise-ms = 20_000\r\ncounters = 'fifo:8'";
    let node = compare(release!(), file, &[1, 2, 0])?;
    assert_eq!([&node["name"], &node["idle"]], ["Zürich 1", "busy"]);
    assert_eq!([&node["hello_ms"], &node["tap_mtu"]], [1500, 2000]);
    Ok(())
}

#[test]
fn a_file_that_says_little_gives_the_same_defaults_and_the_same_derived_id() -> Result<()> {
    let file = "port = 'eth1'\nhost-port = ['tap:fabric0']\n\
        control = 'node.sock'\nkey-file = 'fabric.key'\nmetrics = 9465\n";
    let node = compare(release!(), file, &[0])?;
    assert!(node["name"].as_str().is_some_and(|name| name.starts_with("node-")), "{node}");
    Ok(())
}

/// Runs `file` with each binary, beside a released peer. Its paths must leave by `ports`.
fn compare(release: &Release, file: &str, ports: &[Port]) -> Result<Value> {
    let (mut rig, here, there) =
        (Rig::new(&release.binary)?, Namespace::silent()?, Namespace::silent()?);
    here.device("lo").set_up(true)?;
    CABLES.iter().try_for_each(|cable| veth(&here.device(cable), &there.device(cable)))?;
    let key = key_flag(&rig.directory().join("fabric.key"), KEY)?;
    let flags = CABLES.map(|cable| format!("--port={cable}"));
    let mut peer = rig.node(&there, "peer", flags.into_iter().chain([key]))?;
    let path = rig.directory().join("node.toml");
    fs::write(&path, file)?;

    let [released, today] = [&release.binary, Path::new(BINARY)].map(|binary| {
        peer.start()?;
        let mut cable = there.device(CABLES[0]).raw_socket()?;
        let mut command = here.command(binary)?;
        command.args(["run", "--config"]).arg(&path).env("APLASIA_RUN_DIR", rig.directory());
        let _node = Running(command.env("RUST_LOG", "error").stdin(Stdio::null()).spawn()?);
        let seen = observe(&here, &rig.directory().join("node.sock"), &mut cable, ports)?;
        peer.kill()?;
        anyhow::Ok(seen)
    });
    let released = released?;
    assert_eq!(today?, released);
    Ok(released)
}

/// The settings that show in a node's answers, its devices and its frames.
fn observe(
    namespace: &Namespace,
    control: &Path,
    cable: &mut RawSocket,
    ports: &[Port],
) -> Result<Value> {
    eventually("the paths to the peer", || {
        let known = Client::connect(control)?.paths()?;
        let paths =
            known.iter().flat_map(|to| to.primary.iter().chain(&to.secondary).chain(&to.further));
        let found: Vec<_> = paths.map(|path| path.ports[0]).collect();
        ensure!(found == ports, "they leave by {found:?}");
        Ok(true)
    })?;
    assert!(scrape(namespace, 9465)?.contains("aplasia_node_info"));
    let status = Client::connect(control)?.status()?;
    let tap = stdout_of(namespace.command("ip")?.args(["-json", "link", "show", "fabric0"]))?;
    let (hello, advertisement) = overhear(cable, status.node.id)?;
    Ok(json!({
        "id": status.node.id,
        "name": status.node.name,
        "role": status.node.role,
        "idle": status.node.idle,
        "cores": status.node.workers.iter().map(|worker| worker.core).collect::<Vec<_>>(),
        "ports": status.ports.iter().map(|port| (port.port, &port.name, &port.role)).collect::<Vec<_>>(),
        "tap_mtu": serde_json::from_str::<Value>(&tap)?[0]["mtu"],
        "hello_ms": hello.as_millis(),
        "advertisement": advertisement,
    }))
}

/// A node's hello interval, and what its advertisement tells of its period, refinement and cost.
fn overhear(cable: &mut RawSocket, id: NodeId) -> Result<(Duration, Value)> {
    let mut interval = None;
    for _ in 0..1000 {
        let frame = next(cable, |frame| frame[12..14] == FABRIC)?;
        match (Frame::parse(&frame[14..]), interval) {
            (Ok(Frame::Hello(hello)), _) => interval = Some(hello.interval),
            (Ok(Frame::Advertisement(copy)), Some(interval)) if copy.origin.id == id => {
                let (origin, cost) = (&copy.origin, copy.sender.cost);
                return Ok((
                    interval,
                    json!([origin.lifetime, origin.flags.greedy, origin.flags.plain, cost]),
                ));
            }
            _ => {}
        }
    }
    anyhow::bail!("the node does not advertise")
}

/// A node that a rig cannot start, since a rig's flags would override the file.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
