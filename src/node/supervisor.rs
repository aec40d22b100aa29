//! The threads that a node cannot do without. If one ends, so does the node.

use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, anyhow};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::{Handle, Signals};

pub struct Supervisor {
    signals: Signals,
    threads: Vec<(String, JoinHandle<Result<()>>)>,
}

/// Ends the supervisor's wait when its thread ends, also by a panic.
struct Alarm(Handle);

impl Drop for Alarm {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl Supervisor {
    /// From here on, SIGHUP, SIGINT and SIGTERM wait for [`wait`](Self::wait).
    pub fn new() -> Result<Self> {
        Ok(Self { signals: Signals::new([SIGHUP, SIGINT, SIGTERM])?, threads: Vec::new() })
    }

    pub fn spawn(
        &mut self,
        name: &str,
        work: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let alarm = Alarm(self.signals.handle());
        let thread = thread::Builder::new().name(name.to_owned()).spawn(move || {
            let _alarm = alarm;
            work()
        })?;
        self.threads.push((name.to_owned(), thread));
        Ok(())
    }

    /// Calls `reload` at each SIGHUP, until another signal comes or a thread ends. `stop` must
    /// then make all of them end.
    pub fn wait(mut self, reload: impl Fn(), stop: impl FnOnce()) -> Result<()> {
        let mut signals = self.signals.forever();
        let mut signal = signals.next();
        while signal == Some(SIGHUP) {
            reload();
            signal = signals.next();
        }
        stop();
        let join = |(name, thread): (String, JoinHandle<Result<()>>)| {
            let result = thread.join().unwrap_or_else(|_| Err(anyhow!("it panicked")));
            result.with_context(|| format!("the {name} thread failed"))
        };
        let results: Vec<_> = self.threads.into_iter().map(join).collect();
        results.into_iter().collect::<Result<()>>()?;
        signal.context("a thread ended by itself")?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dead_thread_stops_the_others_and_fails_the_node() {
        let mut supervisor = Supervisor::new().unwrap();
        let (stop, stopped) = crossbeam::channel::bounded(1);
        supervisor.spawn("healthy", move || Ok(stopped.recv()?)).unwrap();
        supervisor.spawn("worker-0", || panic!("on purpose")).unwrap();
        let error = supervisor.wait(|| (), || stop.send(()).unwrap()).unwrap_err();
        assert_eq!(format!("{error:#}"), "the worker-0 thread failed: it panicked");
    }
}
