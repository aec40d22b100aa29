//! `aplasia lab exec`.

use std::convert::Infallible;
use std::env;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, anyhow};
use aplasia::face::Client;
use aplasia::lab::Namespace;
use aplasia::lab::keeper::KeptLab;
use aplasia::text::printable;
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};
use nix::unistd::sethostname;

use super::find;

/// Run a command, or a shell, on a host
#[derive(clap::Args)]
#[command(after_help = "Example:\n  aplasia lab exec n0 -- ping -c 3 n3")]
pub struct Args {
    /// An edge, for its first host, or a host such as h2.n0
    node: String,
    /// Run it beside the node instead, where the devices are port0, port1, ... and host0
    #[arg(long)]
    switch: bool,
    /// The program and its arguments [default: your shell]
    #[arg(last = true)]
    command: Vec<OsString>,
}

/// Becomes the command, so that its signals and exit status are the caller's.
pub fn run(name: &str, args: Args) -> Result<Infallible> {
    let lab = KeptLab::open(name)?;
    let (node, nth) = find(&lab.layout, &args.node)
        .map(|node| (node, 0))
        .or_else(|unknown| lab.layout.find_host(&args.node).ok_or(unknown))?;
    let site = &lab.layout.sites[node];
    let namespace = match site.hosts.get(nth) {
        _ if args.switch => &site.namespace,
        Some((_, namespace)) => namespace,
        None => Err(anyhow!(
            "{} has no host; name it in `lab up --edges`, or pass --switch to run beside the node",
            site.name
        ))?,
    };
    Namespace::open(namespace)?.enter()?;
    if let Err(error) = mount_own_view(&lab.hosts_file()) {
        log::warn!("the lab's hosts have no names here, as /etc/hosts cannot be covered: {error}");
    }
    let shell = env::var_os("SHELL").filter(|shell| !shell.is_empty()).unwrap_or("sh".into());
    if args.command.is_empty() && io::stdin().is_terminal() {
        log::info!("this shell is on {} of lab {name}; `exit` leaves it", printable(&args.node));
        // Most prompts show it.
        let _ = unshare(CloneFlags::CLONE_NEWUTS).and_then(|()| sethostname(&site.label));
    }
    let (program, arguments) = args.command.split_first().unwrap_or((&shell, &[]));
    let mut command = Command::new(program);
    command.args(arguments).env("APLASIA_RUN_DIR", &lab.directory);
    command.envs(site.transport().map(|transport| (Client::VARIABLE, transport)));
    Err(command.exec()).with_context(|| format!("cannot run {}", program.display()))
}

/// Shows the command the lab's names and its namespace's devices. The mounts are ours alone.
fn mount_own_view(hosts: &Path) -> nix::Result<()> {
    const NONE: Option<&str> = None;
    unshare(CloneFlags::CLONE_NEWNS)?;
    mount(NONE, "/", NONE, MsFlags::MS_SLAVE | MsFlags::MS_REC, NONE)?;
    if let Err(error) = mount(Some("lab"), "/sys", Some("sysfs"), MsFlags::MS_RDONLY, NONE) {
        log::debug!("/sys/class/net does not show this namespace: {error}");
    }
    mount(Some(hosts), "/etc/hosts", NONE, MsFlags::MS_BIND, NONE)
}
