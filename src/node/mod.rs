//! A running switch: its workers, its slow path, and the threads that watch and answer for it.

mod auth;
pub mod check;
mod clients;
mod config;
mod echo;
mod handle;
mod identity;
mod journal;
mod lan;
mod links;
mod metrics;
mod options;
mod placement;
mod publish;
mod report;
mod server;
mod slow_path;
mod supervisor;
mod values;

use std::net::TcpListener;
use std::sync::Arc;

use anyhow::Result;

pub use auth::Key;
pub use config::Config;
pub use options::Options;

use crate::datapath::{Shared, Worker};
use crate::io::{self, Backend, Device, OpenPort, PortUser};
use crate::sys;
use crate::text::printable;
use handle::Handle;
use server::Listener;
use slow_path::SlowPath;
use supervisor::Supervisor;

/// Runs a node until SIGINT or SIGTERM, or until one of its threads fails.
pub fn run(config: Config) -> Result<()> {
    let supervisor = Supervisor::new()?;
    placement::keep_off(&config.cores)?;
    // This comes before the ports, so that a second copy of a node disturbs nothing.
    let listener = Listener::bind(&config.control_socket()?, &config.routing.name)?;
    let scrapers = config.metrics.map(metrics::bind).transpose()?;
    io::with_ports(config.setup.clone(), Starting { config, supervisor, listener, scrapers })
}

struct Starting {
    config: Config,
    supervisor: Supervisor,
    listener: Listener,
    scrapers: Option<TcpListener>,
}

impl PortUser for Starting {
    type Output = ();

    fn run<B: Backend>(self, backend: B, ports: Vec<OpenPort<B::Pool>>) -> Result<()> {
        let Self { config, mut supervisor, listener, scrapers } = self;
        let (config, backend) = (Arc::new(config), Arc::new(backend));
        let (devices, shares) = placement::share_out(ports, &config);
        let devices: Arc<[Box<dyn Device>]> = devices.into();
        let watcher = links::Watcher::new(devices.clone())?;
        let shared = Shared::new(config.settings(), shares.len())?;
        let (slow_path, jobs) =
            SlowPath::new(&config, shared.clone(), &devices, watcher.carriers())?;

        for (index, share) in shares.into_iter().enumerate() {
            let (shared, backend) = (shared.clone(), backend.clone());
            let core = config.cores.get(index).copied();
            supervisor.spawn(&format!("worker-{index}"), move || {
                core.map_or(Ok(()), |core| sys::run_on(&[core]))?;
                Worker::new(shared, index, backend.enter_worker()?, share).run();
                Ok(())
            })?;
        }
        supervisor.spawn("slow-path", move || {
            slow_path.run();
            Ok(())
        })?;

        let buffers = Box::new(move || backend.buffers());
        let (node, backend) = (config.clone(), B::NAME);
        let devices = Arc::downgrade(&devices);
        let handle = Arc::new(Handle { config: node, backend, shared, devices, buffers, jobs });
        let (doorbell, watched) = (watcher.doorbell(), handle.clone());
        supervisor.spawn("links", move || watcher.run(&watched))?;
        listener.serve(handle.clone())?;
        scrapers.map_or(Ok(()), |listener| metrics::serve(listener, handle.clone()))?;
        log::info!(
            "{} ({}) is running as {} node on {backend}",
            printable(&config.routing.name),
            config.routing.id,
            if config.routing.edge { "an edge" } else { "a core" },
        );
        supervisor.wait(|| {
            handle.shared.stop();
            doorbell.ring();
        })
    }
}
