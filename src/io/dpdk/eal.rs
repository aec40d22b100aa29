//! Starting DPDK's Environment Abstraction Layer, and hearing what it has to say.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Result, anyhow, ensure};

use super::{dpdk_sys as sys, interrupts};
use crate::io::{Setup, pci};
use crate::sys::allowed_cpus;
use crate::text::printable;

/// Options by which the user takes over the choice of memory, of cores, or of devices.
const MEMORY_OPTIONS: &[&str] =
    &["--no-huge", "--in-memory", "--huge-", "--socket-mem", "--legacy-mem", "--single-file"];
const CORE_OPTIONS: &[&str] = &["-l", "-c", "--lcores"];
const PCI_OPTIONS: &[&str] = &["-a", "--allow", "--no-pci"];

/// Allowing a device that does not exist leaves the others alone until they are asked for.
const NO_DEVICE: &str = "ffff:ff:1f.7";

thread_local! {
    /// DPDK's first complaints since the last call that succeeded.
    static COMPLAINTS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}
const MOST_COMPLAINTS: usize = 4;
/// The EAL can be started once, whether that succeeds or not.
static WAS_TRIED: AtomicBool = AtomicBool::new(false);
static VERBOSE: AtomicBool = AtomicBool::new(false);

pub fn version() -> String {
    // SAFETY: the call needs no EAL, and gives a static string.
    let version = unsafe { CStr::from_ptr(sys::rte_version()) }.to_string_lossy();
    version.trim_start_matches("DPDK ").to_owned()
}

/// Starts the EAL, with room for `megabytes` of buffers.
pub fn init(setup: &Setup, megabytes: usize) -> Result<()> {
    let arguments = arguments(setup, megabytes, &allowed_cpus()?);
    log::debug!("EAL arguments: {}", arguments[1..].join(" "));
    let uses_hugepages = !arguments.iter().any(|argument| argument == "--no-huge");
    let nic_problem = |exists| {
        let nics = setup.dpdk_ports().filter(|(spec, _)| spec.is_pci());
        let mut nics = nics.filter(|(spec, _)| pci::exists(&spec.device) == exists);
        nics.find_map(|(spec, _)| pci::device_problem(&spec.device))
    };
    if let Some(problem) = nic_problem(true) {
        return Err(anyhow!(problem));
    }
    // A NIC that is missing may come later, but is the likelier mistake.
    let no_hugepages = || {
        let problem = pci::hugepage_problem(megabytes).filter(|_| uses_hugepages)?;
        Some(
            nic_problem(false)
                .map_or(problem.clone(), |missing| format!("{missing}; also, {problem}")),
        )
    };
    // With none at all, the EAL would write a complaint of its own, past our log.
    if let Some(problem) = pci::hugepage_problem(1).and_then(|_| no_hugepages()) {
        return Err(anyhow!(problem));
    }
    ensure!(!WAS_TRIED.swap(true, Relaxed), "DPDK failed to start before; restart the node");
    interrupts::install_hooks();
    VERBOSE.store(has_option(&setup.eal, &["--log-level"]), Relaxed);
    // The EAL may keep the strings, so they are never freed.
    let argv = arguments.into_iter().map(|argument| Ok(CString::new(argument)?.into_raw()));
    let argv = argv.collect::<Result<Vec<_>>>()?.leak();
    // SAFETY: `argv` holds that many strings, and lives for good.
    let status = unsafe {
        sys::aplasia_on_log(Some(on_log));
        sys::rte_eal_init(argv.len() as c_int, argv.as_mut_ptr())
    };
    check(if status < 0 { -errno() } else { 0 }, "start DPDK").map_err(|error| {
        match no_hugepages() {
            Some(problem) => anyhow!(problem),
            None if setup.eal.is_empty() => error,
            None => anyhow!("{error}; check --eal"),
        }
    })
}

fn arguments(setup: &Setup, megabytes: usize, cpus: &[usize]) -> Vec<String> {
    let given = |options| has_option(&setup.eal, options);
    let nics: Vec<_> = setup.dpdk_ports().filter(|(spec, _)| spec.is_pci()).collect();
    // Nothing is shared with other processes, so any number of nodes can run side by side.
    let mut ours = vec!["aplasia".to_owned(), "--no-shconf".to_owned()];
    if !given(&["--telemetry"]) {
        ours.push("--no-telemetry".to_owned());
    }
    if !given(CORE_OPTIONS) {
        // Workers are our own threads. The EAL's stay where this one may run.
        let list: Vec<_> = cpus.iter().map(usize::to_string).collect();
        ours.push(format!("--lcores=0@({})", list.join(",")));
    }
    if !given(MEMORY_OPTIONS) {
        ours.push(if nics.is_empty() { "--no-huge" } else { "--in-memory" }.to_owned());
    }
    let no_huge = has_option(&ours, &["--no-huge"]) || given(&["--no-huge"]);
    if no_huge && !given(&["-m"]) {
        ours.extend(["-m".to_owned(), megabytes.to_string()]);
    }
    if nics.is_empty() && !given(PCI_OPTIONS) {
        let has_no_use = no_huge || given(&["-b", "--block"]);
        ours.push(if has_no_use { "--no-pci".to_owned() } else { format!("--allow={NO_DEVICE}") });
    }
    ours.extend(nics.iter().map(|(spec, _)| format!("--allow={}", spec.devargs())));
    ours.extend(setup.eal.iter().cloned());
    ours
}

fn has_option(arguments: &[String], options: &[&str]) -> bool {
    arguments.iter().any(|argument| options.iter().any(|option| argument.starts_with(option)))
}

/// Gives the calling thread a core id, and with it a cache in each pool.
pub fn register_thread() -> Result<()> {
    // SAFETY: the EAL is running.
    let status = unsafe { sys::rte_thread_register() };
    check(if status < 0 { -errno() } else { 0 }, "register a worker with DPDK")
}

pub fn has_hugepages() -> bool {
    // SAFETY: this reads a setting of the running EAL.
    unsafe { sys::rte_eal_has_hugepages() != 0 }
}

pub fn errno() -> c_int {
    // SAFETY: this reads a thread-local integer.
    unsafe { sys::aplasia_errno() }.max(1)
}

/// What DPDK has said on this thread is no cause of any later error.
pub fn forget_complaint() {
    take_complaints();
}

pub fn take_complaints() -> Vec<String> {
    COMPLAINTS.take()
}

/// Turns a negative status into an error, in DPDK's own words where it had any.
pub fn check(status: c_int, action: &str) -> Result<()> {
    // Later ones only follow from the first.
    let complaint = take_complaints().into_iter().next();
    if status >= 0 {
        return Ok(());
    }
    // SAFETY: the call gives a string for any number, valid until this thread's next call.
    let meaning = || unsafe { CStr::from_ptr(sys::rte_strerror(-status)) }.to_string_lossy().into();
    Err(anyhow!("cannot {action}: {}", complaint.unwrap_or_else(meaning)))
}

/// DPDK is talkative, so its lines show only at the debug level or with its `--log-level`.
unsafe extern "C" fn on_log(is_error: bool, text: *const c_char, length: usize) {
    // SAFETY: the C library passes the bytes that were written to the stream.
    let text = String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text.cast(), length) });
    let line = printable(text.trim());
    let level = if VERBOSE.load(Relaxed) { log::Level::Info } else { log::Level::Debug };
    log::log!(level, "DPDK: {line}");
    if is_error {
        // A thread that is ending has no use for it.
        let _ = COMPLAINTS.try_with(|all| {
            let mut all = all.borrow_mut();
            all.push(line.into_owned());
            all.truncate(MOST_COMPLAINTS);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::Role;

    fn line(port: &str, eal: &[&str]) -> String {
        let ports = vec![(port.parse().unwrap(), Role::Fabric)];
        let eal = eal.iter().map(|&argument| argument.to_owned()).collect();
        arguments(
            &Setup { ports, workers: 1, host_mtu: 1500, small_rings: false, eal },
            99,
            &[0, 2],
        )[3..]
            .join(" ")
    }

    #[test]
    fn only_the_given_devices_are_probed() {
        assert_eq!(line("dpdk:net_null0", &[]), "--lcores=0@(0,2) --no-huge -m 99 --no-pci");
        assert_eq!(
            line("dpdk:3:0.0,a=b", &[]),
            "--lcores=0@(0,2) --in-memory --allow=0000:03:00.0,a=b"
        );
    }

    #[test]
    fn the_user_overrides_cores_and_memory() {
        assert_eq!(
            line("dpdk:net_null0", &["-l", "1", "--in-memory"]),
            "--allow=ffff:ff:1f.7 -l 1 --in-memory"
        );
    }
}
