//! A running switch: its workers, its slow path, and the threads that watch and answer for it.

pub mod check;
mod clients;
mod config;
mod content;
mod devices;
mod handle;
mod identity;
mod metrics;
mod options;
mod placement;
mod report;
mod server;
mod slow_path;
mod supervisor;
mod topology;
mod values;

use std::net::TcpListener;
use std::sync::Arc;

use anyhow::Result;
use crossbeam::channel::{bounded, unbounded};

pub use config::Config;
pub use options::Options;

use crate::datapath::{Duty, Idle, Shared, Worker};
use crate::io::{self, Backend, BackendUser, Doorbell, LinkEvents, Setup};
use crate::sys;
use crate::text::printable;
use content::{ContentHandle, ContentThread};
use devices::{Crew, Keeper, Opener, Order, Reloader, Slots, Watcher};
use handle::Handle;
use server::Listener;
use slow_path::{Shifts, SlowPath};
use supervisor::Supervisor;

/// Runs a node until SIGINT or SIGTERM, or until one of its threads fails.
/// `load` reads its files again, for a reload.
pub fn run(config: Config, load: impl Fn() -> Result<Config> + Send + 'static) -> Result<()> {
    let supervisor = Supervisor::new()?;
    placement::keep_off(&config.cores)?;
    // This comes before the ports, so that a second copy of a node disturbs nothing.
    let listener = Listener::bind(&config.control_socket()?, &config.routing.name)?;
    let scrapers = config.metrics.map(metrics::bind).transpose()?;
    let content = config.content.as_ref().map(ContentThread::open).transpose()?;
    let (setup, config, load) = (config.setup.clone(), Arc::new(config), Box::new(load));
    io::with_backend(setup, Starting { config, load, supervisor, listener, scrapers, content })
}

struct Starting {
    config: Arc<Config>,
    load: Box<dyn Fn() -> Result<Config> + Send>,
    supervisor: Supervisor,
    listener: Listener,
    scrapers: Option<TcpListener>,
    content: Option<(ContentThread, ContentHandle)>,
}

impl BackendUser for Starting {
    type Output = ();

    fn run<B: Backend>(self, backend: B, setup: Setup) -> Result<()> {
        let Self { config, load, mut supervisor, listener, scrapers, content } = self;
        // Subscribing first leaves no gap in which a change could be missed.
        let (backend, events) = (Arc::new(backend), LinkEvents::subscribe()?);
        let shared = Shared::new(config.settings(), setup.workers)?;
        let opener = Opener { backend: backend.clone(), setup, node: config.routing.id };
        let opened = opener.open(&config.ports, &[])?;

        let (slow_path, mailbox) = SlowPath::new(config.clone(), shared.clone())?;
        let shifts = Shifts::new(slow_path, mailbox.clone());
        // Several workers, or one that never sleeps, are there for speed and not for thrift.
        let is_thrifty = shared.workers() == 1 && config.idle == Idle::Adaptive;
        let mut duty = is_thrifty.then(|| Box::new(shifts.clone()) as Box<dyn Duty>);
        supervisor.spawn("slow-path", move || {
            shifts.run();
            Ok(())
        })?;
        let (crew, handovers) = Crew::new(shared.clone(), &config.cores);
        for (index, handovers) in handovers.into_iter().enumerate() {
            let (shared, backend) = (shared.clone(), backend.clone());
            let (core, duty) = (config.cores.get(index).copied(), duty.take());
            supervisor.spawn(&format!("worker-{index}"), move || {
                core.map_or(Ok(()), |core| sys::run_on(&[core]))?;
                Worker::new(shared, index, backend.enter_worker()?).run(&handovers, duty);
                Ok(())
            })?;
        }

        let (slots, doorbell) = (Arc::<Slots>::default(), Doorbell::new()?);
        let ((orders, ordered), (mend, mended)) = (unbounded(), bounded(1));
        let watcher = Watcher {
            slots: slots.clone(),
            slow_path: mailbox.clone(),
            events,
            doorbell: doorbell.clone(),
            mend,
        };
        let mut keeper = Keeper::new(opener, crew, shared.clone(), &watcher);
        keeper.install(config.ports.iter().cloned().zip(opened), &[])?;
        let (reloader, watched) = (Reloader::new(config.clone(), load), shared.clone());
        supervisor.spawn("keeper", move || {
            devices::keep(keeper, reloader, ordered, mended);
            Ok(())
        })?;
        supervisor.spawn("watcher", move || watcher.run(&watched))?;

        let (content_thread, content) = content.unzip();
        if let Some(thread) = content_thread {
            let (shared, config) = (shared.clone(), config.clone());
            supervisor.spawn("content", move || thread.run(&shared, &config.routing.name))?;
        }

        let buffers = Box::new(move || backend.buffers());
        let (backend, slow_path, keeper) = (B::NAME, mailbox, orders);
        let handle =
            Arc::new(Handle { backend, shared, slots, buffers, slow_path, keeper, content });
        listener.serve(handle.clone())?;
        scrapers.map_or(Ok(()), |listener| metrics::serve(listener, handle.clone()))?;
        // Reading the command line took more memory than an idle node needs.
        sys::trim_heap();
        log::info!(
            "{} ({}) is running as {} node on {backend}",
            printable(&config.routing.name),
            config.routing.id,
            if config.routing.edge { "an edge" } else { "a core" },
        );
        let reload = || _ = handle.keeper.send(Order::Reload(bounded(1).0));
        supervisor.wait(reload, || {
            handle.shared.stop();
            doorbell.ring();
        })
    }
}
