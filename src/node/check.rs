//! Whether this machine can run a node, found out without changing anything.

use std::collections::HashMap;
use std::fs::File;
use std::net::TcpListener;
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};
use nix::unistd::{AccessFlags, access};
use serde::Serialize;

use super::config::PortPlan;
use super::{Config, placement, server};
use crate::face::TrustedKeys;
use crate::io::{self, Absent, InUse, Interface, PortSpec, Role, Setup, pci};
use crate::sys::{self, Capability};

/// Enough for two NICs and a few workers.
const TYPICAL_MEGABYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    /// A node would start, but something may not work.
    Warn,
    Fail,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Warn => "warn",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub verdict: Verdict,
    pub subject: String,
    /// What was found and, if that is not well, the fix.
    pub detail: String,
}

impl Verdict {
    /// A finding that has this verdict if `outcome` is an error.
    fn unless(self, subject: &str, outcome: Result<impl ToString>) -> Finding {
        let (verdict, detail) = match outcome {
            Ok(detail) => (Self::Ok, detail.to_string()),
            Err(error) => (self, format!("{error:#}")),
        };
        Finding { verdict, subject: subject.to_owned(), detail }
    }
}

/// What each kind of port would need. No finding fails, as no port was asked for.
pub fn machine() -> Vec<Finding> {
    vec![
        Verdict::Warn.unless("kernel ports", capability(Capability::NetRaw)),
        Verdict::Warn.unless("TAP ports", tap_devices()),
        Verdict::Warn.unless("DPDK ports", dpdk()),
        Verdict::Warn.unless("hugepages", hugepages(TYPICAL_MEGABYTES)),
        Verdict::Warn.unless("IOMMU", no_problem(pci::iommu_problem(), "on")),
    ]
}

pub fn node(config: &Config) -> Vec<Finding> {
    let setup = config.setup.clone().with_host_port_mtus();
    let summary = format!("valid, for {} ({})", config.routing.name, config.routing.id);
    let mut findings = vec![Verdict::Fail.unless("settings", Ok(summary))];
    if let Some(keys) = &config.keys {
        let counted = format!("{} in the key file", keys.count());
        findings.push(
            Verdict::Warn.unless("keys", no_problem(keys.warning().map(str::to_owned), &counted)),
        );
    }
    if setup.ports.iter().any(|(spec, _)| matches!(spec, PortSpec::Kernel(_))) {
        findings.push(Verdict::Fail.unless("privileges", capability(Capability::NetRaw)));
    }
    for plan @ PortPlan { spec, wait, .. } in &config.ports {
        let subject = format!("port {}", spec.name());
        findings.push(match spec {
            PortSpec::Kernel(name) => kernel_port(&subject, name, plan, &setup),
            PortSpec::Tap(name) if Interface::find(name).is_ok() => {
                let taken =
                    anyhow!("an interface has that name; unless it is a free TAP, pick another");
                Verdict::Warn.unless(&subject, Err::<&str, _>(taken))
            }
            PortSpec::Tap(_) => Verdict::Fail.unless(&subject, tap_devices()),
            PortSpec::Udp(spec) => match spec.check_local() {
                // Its port is taken while the node runs, which is a good time to check the file.
                Err(error) if !(error.is::<InUse>() || *wait && error.is::<Absent>()) => {
                    Verdict::Fail.unless(&subject, Err::<&str, _>(error))
                }
                local => Verdict::Warn.unless(&subject, local.and_then(|()| spec.check_peer())),
            },
            PortSpec::Dpdk(spec) if !spec.is_pci() => {
                let note =
                    |version| format!("{version}; only `run` tries its driver and arguments");
                Verdict::Fail.unless(&subject, dpdk().map(note))
            }
            PortSpec::Dpdk(spec) => {
                let problem = pci::device_problem(&spec.device);
                let may_come = *wait && !pci::exists(&spec.device) && dpdk().is_ok();
                (if may_come { Verdict::Warn } else { Verdict::Fail })
                    .unless(&subject, dpdk().and_then(|version| no_problem(problem, &version)))
            }
        });
    }
    findings.extend(aliases(&config.ports));
    findings.extend(unit(&config.ports));
    if let Some(demand) = io::hugepage_demand(&setup).transpose() {
        findings.push(Verdict::Fail.unless("memory", demand.and_then(hugepages)));
    }
    if !config.cores.is_empty() {
        findings.push(Verdict::Fail.unless("cores", cores(&config.cores)));
    }
    if let Some(content) = config.content.as_ref().filter(|content| !content.trust.is_empty()) {
        let keys = TrustedKeys::load(&content.trust).map(|_| "each file holds a public key");
        findings.push(Verdict::Fail.unless("trust", keys));
    }
    findings.push(control_socket(config));
    if let Some(address) = config.metrics {
        let bound = TcpListener::bind(address).map(|_| address);
        findings.push(
            Verdict::Warn
                .unless("metrics", bound.map_err(|error| super::metrics::refusal(address, &error))),
        );
    }
    findings
}

/// An interface may have several names.
fn aliases(ports: &[PortPlan]) -> Vec<Finding> {
    let mut names = HashMap::new();
    let alias = |plan: &PortPlan| {
        let PortSpec::Kernel(name) = &plan.spec else { return None };
        let other = names.insert(Interface::find(name).ok()?.index(), name.clone())?;
        let twice = anyhow!("it is {other} under another name; give an interface only once");
        Some(Verdict::Fail.unless(&format!("port {name}"), Err::<&str, _>(twice)))
    };
    ports.iter().filter_map(alias).collect()
}

/// The systemd unit has fewer privileges than whoever runs this.
fn unit(ports: &[PortPlan]) -> Option<Finding> {
    let problem = ports.iter().find_map(|plan| match &plan.spec {
        PortSpec::Dpdk(spec) if spec.is_pci() => pci::unit_problem(&spec.device),
        _ => None,
    })?;
    Some(Verdict::Warn.unless("systemd unit", Err::<&str, _>(anyhow!(problem))))
}

fn control_socket(config: &Config) -> Finding {
    let usable = config.control_socket().and_then(|path| {
        let (shown, directory) = (path.display(), path.with_file_name("."));
        let is_writable = access(&directory, AccessFlags::W_OK).is_ok();
        ensure!(
            is_writable,
            "cannot make {shown}; create its directory, or pick another --control"
        );
        Ok(path)
    });
    match usable {
        // It is taken while the node runs, which is a good time to check the node's file.
        Ok(path) => {
            Verdict::Warn.unless("control socket", server::is_stale(&path).map(|_| path.display()))
        }
        Err(error) => Verdict::Fail.unless("control socket", Err::<&str, _>(error)),
    }
}

fn no_problem(problem: Option<String>, otherwise: &str) -> Result<String> {
    problem.map_or_else(|| Ok(otherwise.to_owned()), |problem| Err(anyhow!(problem)))
}

fn capability(needed: Capability) -> Result<String> {
    let name = needed.name();
    ensure!(sys::holds(&[needed])?, "{}", io::lack_of(name));
    Ok(format!("{name} is held"))
}

fn tap_devices() -> Result<String> {
    let held = capability(Capability::NetAdmin)?;
    File::options().read(true).write(true).open("/dev/net/tun").map_err(|error| {
        anyhow!("cannot open /dev/net/tun ({error}); run `modprobe tun && chmod 666 /dev/net/tun`")
    })?;
    Ok(held)
}

fn dpdk() -> Result<String> {
    io::dpdk_version().map(|version| format!("built with DPDK {version}")).context(io::NO_DPDK)
}

fn hugepages(megabytes: usize) -> Result<String> {
    no_problem(
        pci::hugepage_problem(megabytes),
        &format!("the {megabytes} MB of hugepages that it takes are free"),
    )
}

fn cores(cores: &[usize]) -> Result<&'static str> {
    let tried = thread::scope(|scope| scope.spawn(|| placement::keep_off(cores)).join());
    tried.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(|()| "all are available")
}

fn kernel_port(subject: &str, name: &str, plan: &PortPlan, setup: &Setup) -> Finding {
    let found = Interface::find(name).and_then(|interface| {
        interface.ethernet_address()?;
        let mtu = if plan.role == Role::Host { interface.hosts_mtu() } else { interface.mtu() };
        Ok((mtu?, interface))
    });
    let (mtu, interface) = match found {
        Ok(found) => found,
        Err(error) if plan.wait && error.is::<Absent>() => {
            return Verdict::Warn
                .unless(subject, Err::<&str, _>(error.context("the node will wait for it")));
        }
        Err(error) => return Verdict::Fail.unless(subject, Err::<&str, _>(error)),
    };
    let usable = || {
        let role = plan.role;
        no_problem(interface.problem_as(role), "")?;
        let needed = if role == Role::Fabric { setup.mtu(role) } else { 0 };
        let fix = format!("run `ip link set {name} mtu {needed}`");
        let can_raise = capability(Capability::NetAdmin).is_ok();
        ensure!(
            mtu >= needed || can_raise,
            "MTU {mtu} is too small for full host frames, which will be split; {fix}"
        );
        ensure!(interface.is_up(), "it is down; run `ip link set {name} up`");
        ensure!(interface.has_carrier(), "it has no carrier; check the cable and its other end");
        Ok(match mtu < needed {
            true => {
                format!("up; the node will raise its MTU from {mtu} to {needed} or more (or {fix})")
            }
            false => format!("up, with MTU {mtu}"),
        })
    };
    Verdict::Warn.unless(subject, usable())
}
