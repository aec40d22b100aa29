//! Moving traffic off ports before they close.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::datapath::Shared;
use crate::node::slow_path::{Command, Mailbox};
use crate::port::{Role, State};
use crate::wire::Port;

/// A link is quiet once no routed frame has come for this long.
const QUIET: Duration = Duration::from_millis(100);
/// The longest of each wait. Frames never stop on the only link, nor on routes written by hand.
const PATIENCE: Duration = Duration::from_secs(1);
const GLANCE: Duration = Duration::from_millis(10);

/// Takes ports out of use, in two steps: edges first find other paths while theirs still work,
/// and whatever comes all the same is then turned around.
pub fn drain(ports: &[Port], slow_path: &Mailbox, shared: &Shared) -> Result<()> {
    let neighbors = slow_path.ask(Command::Status)?.neighbors;
    let linked: Vec<Port> =
        neighbors.iter().map(|it| it.port).filter(|port| ports.contains(port)).collect();
    linked.iter().for_each(|&port| slow_path.tell(Command::SetCost(port, u16::MAX)));
    await_quiet(&linked, shared);
    ports.iter().try_for_each(|&port| slow_path.ask(|reply| Command::Leave(port, reply)))?;
    await_quiet(&linked, shared);
    Ok(())
}

fn await_quiet(ports: &[Port], shared: &Shared) {
    let (began, snapshot) = (shared.started.elapsed(), shared.snapshot.load_full());
    let heard =
        || ports.iter().filter_map(|&port| Some(snapshot.port(port)?.tallies.heard_at())).max();
    while let Some(last) = heard().map(Duration::from_nanos)
        && let end = (last.max(began) + QUIET).min(began + PATIENCE)
        && let Some(left) = end.checked_sub(shared.started.elapsed())
    {
        thread::sleep(left);
    }
}

/// Gives new fabric ports that have carrier time to meet their neighbours.
pub fn await_neighbors(ports: &[Port], slow_path: &Mailbox) -> Result<()> {
    let end = Instant::now() + PATIENCE;
    loop {
        let status = slow_path.ask(Command::Status)?;
        let mut new = status.ports.iter().filter(|port| ports.contains(&port.port));
        let is_awaited = new.any(|port| {
            let has_met = status.neighbors.iter().any(|neighbor| neighbor.port == port.port);
            port.role == Role::Fabric && port.state != State::Down && !has_met
        });
        if !is_awaited || Instant::now() >= end {
            return Ok(());
        }
        thread::sleep(GLANCE);
    }
}
