//! Bringing a running node in line with its files: all of it, or nothing.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::drain::await_neighbors;
use super::keeper::Keeper;
use super::opener::{Opened, waiting};
use crate::auth::Keys;
use crate::control::ReloadReport;
use crate::io::{Backend, PortSpec};
use crate::node::config::{Config, Origin, PortPlan};
use crate::node::slow_path::Command;
use crate::wire::Port;

pub struct Reloader {
    /// What the node started with.
    running: Arc<Config>,
    keys: Option<Keys>,
    load: Box<dyn Fn() -> Result<Config> + Send>,
}

/// How the ports that are wanted differ from those that the node has.
#[derive(Default)]
struct Difference {
    /// Ports that stay, with their plans from now on.
    kept: Vec<(Port, PortPlan)>,
    fresh: Vec<PortPlan>,
    /// A device whose role or arguments change must be closed before it can be opened.
    changed: Vec<(Port, PortPlan)>,
    dropped: Vec<Port>,
}

impl Reloader {
    /// `load` reads the node's files.
    pub fn new(running: Arc<Config>, load: Box<dyn Fn() -> Result<Config> + Send>) -> Self {
        Self { keys: running.keys.clone(), running, load }
    }

    pub fn reload<B: Backend>(&mut self, keeper: &mut Keeper<B>) -> Result<ReloadReport> {
        let wanted = (self.load)()?;
        if let (Some(wanted), Some(held)) = (&wanted.keys, &self.keys) {
            wanted.check_replacing(held)?;
        }
        let Difference { kept, fresh, changed, dropped } = compare(keeper, &wanted)?;
        let (replaced, changed): (Vec<_>, Vec<_>) = changed.into_iter().unzip();
        let name = |port| keeper.entries[port].plan.spec.name();
        let mut report = ReloadReport {
            added: fresh.iter().chain(&changed).map(|plan| plan.spec.name()).collect(),
            removed: dropped.iter().chain(&replaced).map(name).collect(),
            costs_changed: Vec::new(),
            keys_changed: self.keys != wanted.keys,
            needs_restart: self.running.unreloadable_changes(&wanted),
            warnings: self.warnings(&wanted),
        };

        let plans = [fresh, changed].concat();
        let devices = replace(keeper, &replaced, &plans)?;
        keeper.slow_path.ask(|reply| Command::SetKeys(wanted.keys.clone(), reply))?;
        self.keys = wanted.keys;
        for (port, plan) in kept {
            let Some(entry) = keeper.entries.get_mut(&port) else { continue };
            if plan.cost != entry.plan.cost {
                keeper.slow_path.tell(Command::SetCost(port, plan.cost));
                report.costs_changed.push(plan.spec.name());
            }
            entry.plan = plan;
        }
        // New ports come first, so that traffic has somewhere to move to.
        let added = keeper.install(plans.into_iter().zip(devices), &[])?;
        if !dropped.is_empty() {
            await_neighbors(&added, &keeper.slow_path)?;
            keeper.remove(&dropped)?;
        }
        Ok(report)
    }

    fn warnings(&self, wanted: &Config) -> Vec<String> {
        let (id, next_id) = (self.running.routing.id, wanted.routing.id);
        let is_derived = !self.running.unreloadable_changes(wanted).iter().any(|key| key == "id");
        let unkeyed = "there is no key any more, so any node may join";
        let warnings = [
            wanted.keys.as_ref().and_then(Keys::warning).map(str::to_owned),
            (self.keys.is_some() && wanted.keys.is_none()).then(|| unkeyed.to_owned()),
            (id != next_id && is_derived).then(|| {
                format!("a restart would derive another id; to keep this one, set id = \"{id}\"")
            }),
        ];
        warnings.into_iter().flatten().collect()
    }
}

fn compare<B: Backend>(keeper: &Keeper<B>, wanted: &Config) -> Result<Difference> {
    let mut difference = Difference::default();
    for (position, plan) in wanted.ports.iter().cloned().enumerate() {
        let name = plan.spec.name();
        match keeper.named(&name).map(|port| (port, &keeper.entries[&port].plan)) {
            Some((port, held)) if held.spec == plan.spec && held.role == plan.role => {
                let is_misread = usize::from(port) != position && held.cost != plan.cost;
                if is_misread && wanted.has_numbered_costs {
                    bail!(
                        "{name} is port {port} in the node and {position} in its settings, so \
                         a cost by number may mean another port; give costs by name, as {name}=COST"
                    );
                }
                difference.kept.push((port, plan));
            }
            // Flags do not change, so it was the user who removed or replaced this one.
            _ if plan.origin == Origin::Flag => {}
            Some((port, _)) => difference.changed.push((port, plan)),
            None => difference.fresh.push(plan),
        }
    }
    let is_wanted =
        |held: &PortPlan| wanted.ports.iter().any(|plan| plan.spec.name() == held.spec.name());
    let entries = keeper.entries.iter().filter(|(_, entry)| entry.plan.origin == Origin::File);
    difference.dropped =
        entries.filter(|(_, it)| !is_wanted(&it.plan)).map(|(&port, _)| port).collect();
    Ok(difference)
}

/// Closes the `old` ports, and opens the devices of `plans`. If that fails, they are put back.
fn replace<B: Backend>(
    keeper: &mut Keeper<B>,
    old: &[Port],
    plans: &[PortPlan],
) -> Result<Vec<Opened<B>>> {
    if old.is_empty() {
        return keeper.opener.open(plans, &keeper.plans());
    }
    keeper.opener.inspect(plans)?;
    let reopen = keeper.opener.among(keeper.plans());
    let before: Vec<_> = old.iter().map(|port| keeper.entries[port].plan.clone()).collect();
    keeper.remove(old)?;
    keeper.opener.open(plans, &keeper.plans()).or_else(|error| {
        let names = before.iter().map(|plan| plan.spec.name()).collect::<Vec<_>>().join(", ");
        let devices = before.iter().map(|plan| reopen(plan).map_err(|error| waiting(&error)));
        keeper.install(before.iter().cloned().zip(devices), old)?;
        let has_tap = before.iter().any(|plan| matches!(plan.spec, PortSpec::Tap(_)));
        let loss = if has_tap { "; a TAP has lost its addresses" } else { "" };
        bail!("{error:#}; {names} had to be closed for the attempt, and opened again{loss}")
    })
}
