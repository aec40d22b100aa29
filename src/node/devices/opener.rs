//! Opening the devices of some ports: all of them, or none.

use std::sync::Arc;

use anyhow::{Context, Result};

use crate::io::{Absent, Backend, Interface, OpenPort, PortSpec, Setup};
use crate::node::config::PortPlan;
use crate::wire::NodeId;

/// An open device, or why the port must wait for one.
pub type Opened<B> = Result<OpenPort<<B as Backend>::Pool>, String>;

pub struct Opener<B: Backend> {
    pub backend: Arc<B>,
    pub setup: Setup,
    pub node: NodeId,
}

impl<B: Backend> Opener<B> {
    /// Finds the faults that show without touching a device.
    pub fn inspect(&self, plans: &[PortPlan]) -> Result<()> {
        plans.iter().try_for_each(|plan| {
            let PortSpec::Kernel(name) = &plan.spec else { return Ok(()) };
            let found = Interface::find(name).and_then(|interface| interface.ethernet_address());
            or_wait(plan, found).map(drop)
        })
    }

    /// Opens the devices of `plans`, for a node that has the ports `beside` them too.
    pub fn open(&self, plans: &[PortPlan], beside: &[PortPlan]) -> Result<Vec<Opened<B>>> {
        self.inspect(plans)?;
        let setup = self.setup_for(plans.iter().chain(beside));
        // Opening a kernel interface raises its MTU for good, so whatever else may fail comes first.
        let mut order: Vec<_> = plans.iter().enumerate().collect();
        order.sort_by_key(|(_, plan)| matches!(plan.spec, PortSpec::Kernel(_)));
        let open = |(index, plan)| Ok((index, or_wait(plan, self.open_in(&setup, plan))?));
        let mut opened = order.into_iter().map(open).collect::<Result<Vec<_>>>()?;
        opened.sort_by_key(|&(index, _)| index);
        Ok(opened.into_iter().map(|(_, device)| device).collect())
    }

    /// Opens the device of a port that the node has, among `all`.
    pub fn reopen(&self, plan: &PortPlan, all: &[PortPlan]) -> Result<OpenPort<B::Pool>> {
        self.open_in(&self.setup_for(all.iter()), plan)
    }

    fn open_in(&self, setup: &Setup, plan: &PortPlan) -> Result<OpenPort<B::Pool>> {
        self.backend.open(&plan.spec, plan.role, &setup.opening(self.node))
    }

    fn setup_for<'a>(&self, all: impl Iterator<Item = &'a PortPlan>) -> Setup {
        let ports = all.map(|plan| (plan.spec.clone(), plan.role)).collect();
        Setup { ports, ..self.setup.clone() }.with_host_port_mtus()
    }
}

/// A device that does not exist is no error for a port that waits.
fn or_wait<T>(plan: &PortPlan, outcome: Result<T>) -> Result<Result<T, String>> {
    match outcome {
        Err(error) if plan.wait && error.is::<Absent>() => Ok(Err(waiting(&error))),
        outcome => outcome.map(Ok).with_context(|| format!("port {}", plan.spec.name())),
    }
}

pub fn waiting(cause: &anyhow::Error) -> String {
    format!("waiting for its device: {cause:#}")
}
