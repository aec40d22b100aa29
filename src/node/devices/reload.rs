//! Bringing a running node in line with its files: all of it, or nothing.

use anyhow::Result;

use super::keeper::{Keeper, Opened};
use crate::auth::Keys;
use crate::control::ReloadReport;
use crate::io::Backend;
use crate::node::config::{Config, PortPlan};
use crate::node::slow_path::Command;
use crate::wire::Port;

/// `running` is what the node started with, and `keys` are those in use.
pub fn apply<B: Backend>(
    keeper: &mut Keeper<B>,
    running: &Config,
    keys: &mut Option<Keys>,
    wanted: &Config,
) -> Result<ReloadReport> {
    if let (Some(wanted), Some(held)) = (&wanted.keys, &keys) {
        wanted.check_replacing(held)?;
    }
    let same_device = |a: &PortPlan, b: &PortPlan| a.spec == b.spec && a.role == b.role;
    let is_new = |plan: &&PortPlan| !keeper.plans().any(|held| same_device(held, plan));
    // A device whose role or arguments change must be closed before it can be opened.
    let (changed, fresh): (Vec<_>, Vec<_>) = wanted
        .ports
        .iter()
        .filter(is_new)
        .partition(|plan| keeper.named(&plan.spec.name()).is_some());
    let replaced: Vec<Port> =
        changed.iter().filter_map(|plan| keeper.named(&plan.spec.name())).collect();
    let is_named =
        |held: &PortPlan| wanted.ports.iter().any(|plan| plan.spec.name() == held.spec.name());
    let entries = keeper.entries.iter();
    let dropped = entries.filter(|(_, entry)| entry.is_configured && !is_named(&entry.plan));
    let dropped: Vec<Port> = dropped.map(|(&port, _)| port).collect();
    let removed = dropped.iter().chain(&replaced).map(|port| keeper.entries[port].plan.spec.name());
    let mut report = ReloadReport { removed: removed.collect(), ..ReloadReport::default() };

    let mut opened = open_all(keeper, &fresh, wanted)?;
    opened.extend(replace(keeper, &replaced, &changed, wanted)?);
    keeper.slow_path.ask(|reply| Command::SetKeys(wanted.keys.clone(), reply))?;
    keys.clone_from(&wanted.keys);
    for (&port, entry) in &mut keeper.entries {
        if let Some(plan) = wanted.ports.iter().find(|plan| same_device(plan, &entry.plan)) {
            if plan.cost != entry.plan.cost {
                keeper.slow_path.tell(Command::SetCost(port, plan.cost));
            }
            (entry.plan, entry.is_configured) = (plan.clone(), true);
        }
    }
    // New ports come first, so that traffic has somewhere to move to.
    for (plan, device) in opened {
        keeper.install(plan.clone(), device, None, true)?;
        report.added.push(plan.spec.name());
    }
    keeper.remove(&dropped)?;
    report.needs_restart = running.unreloadable_changes(wanted);
    report.warning = wanted.keys.as_ref().and_then(|keys| keys.warning()).map(str::to_owned);
    Ok(report)
}

fn open_all<'a, B: Backend>(
    keeper: &Keeper<B>,
    plans: &[&'a PortPlan],
    wanted: &Config,
) -> Result<Vec<(&'a PortPlan, Opened<B>)>> {
    let all = || {
        keeper
            .plans()
            .chain(wanted.ports.iter().filter(|plan| keeper.named(&plan.spec.name()).is_none()))
    };
    plans.iter().map(|&plan| Ok((plan, keeper.opener.open(plan, all())?))).collect()
}

/// Closes the `old` ports and opens their devices by `plans`. If that fails, they are put back.
fn replace<'a, B: Backend>(
    keeper: &mut Keeper<B>,
    old: &[Port],
    plans: &[&'a PortPlan],
    wanted: &Config,
) -> Result<Vec<(&'a PortPlan, Opened<B>)>> {
    let kept = |port: &Port| {
        (*port, keeper.entries[port].plan.clone(), keeper.entries[port].is_configured)
    };
    let before: Vec<_> = old.iter().map(kept).collect();
    keeper.remove(old)?;
    open_all(keeper, plans, wanted).or_else(|error| {
        for (port, plan, is_configured) in before {
            let device = keeper.opener.open(&plan, keeper.plans().chain([&plan]));
            let device = device.unwrap_or_else(|error| Err(format!("{error:#}")));
            keeper.install(plan, device, Some(port), is_configured)?;
        }
        Err(error)
    })
}
