//! A back end in a namespace of its own, behind types that do not depend on which it is.

use std::process::Command;
use std::rc::Rc;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, Error, Result, ensure};
use aplasia::counters::{DropReason, Drops};
use aplasia::io::{
    self, Backend, BackendUser, Batch, Buffer, Condition, Doorbell, OpenPort, Opening, Pool, Role,
    Sent, Setup, Sleeper,
};
use aplasia::lab::{Namespace, PATIENCE, RawSocket};
use aplasia::wire::NodeId;

pub const NODE: NodeId = NodeId::new(7);

pub trait Port {
    fn condition(&self) -> Option<Condition>;
    /// Offers `frames`, behind those that were left the last time.
    fn send(&mut self, frames: &[Vec<u8>]) -> Sent;
    fn unsent(&self) -> usize;
    fn dropped(&self, reason: DropReason) -> u64;
    /// All that waits in its queues.
    fn take(&mut self) -> Vec<Vec<u8>>;
    fn queues(&self) -> usize;
    /// How long a worker with this port alone sleeps.
    fn sleep(&self, limit: Duration) -> Duration;

    fn receive(&mut self, count: usize) -> Result<Vec<Vec<u8>>> {
        let mut frames = Vec::new();
        eventually("the frames", || {
            frames.extend(self.take());
            frames.len() >= count
        })?;
        Ok(frames)
    }
}

struct Opened<P: Pool> {
    unsent: Batch<P::Buffer>,
    port: OpenPort<P>,
    pool: Rc<P>,
    drops: Drops,
}

impl<P: Pool> Port for Opened<P> {
    fn condition(&self) -> Option<Condition> {
        self.port.device.condition()
    }

    fn send(&mut self, frames: &[Vec<u8>]) -> Sent {
        self.unsent.extend(frames.iter().map(|frame| self.pool.copy_of(frame).unwrap()));
        self.port.tx[0].transmit(&mut self.unsent, &self.drops)
    }

    fn unsent(&self) -> usize {
        self.unsent.len()
    }

    fn dropped(&self, reason: DropReason) -> u64 {
        let by_device = self.port.device.drops().into_iter().filter(|drop| drop.0 == reason);
        self.drops.get(reason) + by_device.map(|(_, count)| count).sum::<u64>()
    }

    fn take(&mut self) -> Vec<Vec<u8>> {
        let (mut frames, mut batch) = (Vec::new(), Batch::new());
        for queue in &mut self.port.rx {
            loop {
                queue.receive(&self.pool, &mut batch, &self.drops);
                if batch.is_empty() {
                    break;
                }
                for frame in batch.drain(..) {
                    frames.push(self.pool.make_whole(frame).unwrap().bytes().to_vec());
                }
            }
        }
        frames
    }

    fn queues(&self) -> usize {
        self.port.rx.len()
    }

    fn sleep(&self, limit: Duration) -> Duration {
        let (mut sleeper, start) = (Sleeper::new(Doorbell::new().unwrap()), Instant::now());
        sleeper.sleep(limit, self.port.rx.iter().flat_map(|queue| queue.descriptors()), || false);
        start.elapsed()
    }
}

type Open = dyn Fn(&str, Role, &Opening) -> Result<Box<dyn Port>>;

pub struct Bench {
    pub context: Opening,
    pub namespace: Namespace,
    open: Box<Open>,
    pub buffers: Box<dyn Fn() -> (usize, usize)>,
}

impl Bench {
    /// Runs `test` on a thread in a new namespace, on the back end for the `first` ports.
    pub fn run(
        workers: usize,
        first: &[&str],
        test: impl FnOnce(&mut Bench) -> Result<()> + Send,
    ) -> Result<()> {
        // A command that another test starts holds our descriptors until it has loaded its
        // program, and would keep a device open for that long.
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        let namespace = Namespace::silent()?;
        let ports = first.iter().map(|spec| (spec.parse().unwrap(), Role::Fabric)).collect();
        let setup = Setup { ports, workers, host_mtu: 1500, small_rings: false, eal: Vec::new() };
        namespace.run(|| io::with_backend(setup, User(namespace.clone(), test)))
    }

    pub fn open(&self, spec: &str, role: Role) -> Result<Box<dyn Port>> {
        (self.open)(spec, role, &self.context)
    }

    pub fn expect_refusal(&self, spec: &str, cause: &str) {
        let error = format!("{:#}", self.open(spec, Role::Host).err().expect(spec));
        assert!(error.contains(cause), "{spec}: {error}");
    }

    /// Makes a veth, and gives a socket on its far end, `NAME-far`, which takes any frame.
    pub fn cable(&self, name: &str) -> Result<RawSocket> {
        ip(&format!("link add {name} up type veth peer {name}-far mtu 16400"))?;
        ip(&format!("link set {name}-far up"))?;
        self.namespace.device(&format!("{name}-far")).raw_socket()
    }
}

struct User<F>(Namespace, F);

impl<F: FnOnce(&mut Bench) -> Result<()>> BackendUser for User<F> {
    type Output = ();

    fn run<B: Backend>(self, backend: B, setup: Setup) -> Result<()> {
        let (pool, backend) = (Rc::new(backend.enter_worker()?), Rc::new(backend));
        let counted = backend.clone();
        let open = move |spec: &str, role, context: &Opening| {
            let port = backend.open(&spec.parse().map_err(Error::msg)?, role, context)?;
            let (unsent, pool, drops) = (Batch::new(), pool.clone(), Drops::default());
            Ok(Box::new(Opened { unsent, port, pool, drops }) as _)
        };
        let context = Opening { ports: setup.ports.len().max(1), ..setup.opening(NODE) };
        let (open, buffers) = (Box::new(open), Box::new(move || counted.buffers()));
        self.1(&mut Bench { context, namespace: self.0, open, buffers })
    }
}

/// Runs the calling test again, in a process of its own.
pub fn in_own_process(test: impl FnOnce() -> Result<()>) -> Result<()> {
    const ALONE: &str = "APLASIA_TEST_IS_ALONE";
    if env::var_os(ALONE).is_some() {
        return test();
    }
    let name = thread::current().name().unwrap().to_owned();
    // `timeout` bounds the test if a driver hangs.
    let mut command = Command::new("timeout");
    command.arg("300").arg(env::current_exe()?).args([&name, "--exact"]);
    let output = command.env(ALONE, "1").output()?;
    let report = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    ensure!(output.status.success() && report.contains("1 passed"), "{}: {report}", output.status);
    Ok(())
}

/// Runs a command line in the calling thread's namespace, and gives its output.
pub fn run(line: &str) -> Result<String> {
    let mut words = line.split(' ');
    let output = Command::new(words.next().unwrap()).args(words).output();
    let output = output.with_context(|| format!("cannot run `{line}`; install iproute2"))?;
    ensure!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8(output.stdout)?)
}

pub fn ip(arguments: &str) -> Result<String> {
    run(&format!("ip {arguments}"))
}

pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) -> Result<()> {
    let start = Instant::now();
    while !holds() {
        ensure!(start.elapsed() < PATIENCE, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}

/// A frame with these `tags`, and `length` bytes of `mark` behind its header.
pub fn frame(tags: &[u8], length: usize, mark: u8) -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1], tags, &[0x88, 0xb6], &vec![mark; length]].concat()
}

/// A frame must cross each way between `port` and the socket at the `far` end of its cable.
pub fn exchange(port: &mut dyn Port, far: &mut RawSocket, frame: &[u8]) -> Result<()> {
    eventually("carrier", || port.condition().is_some_and(|condition| condition.carrier))?;
    far.send(frame)?;
    assert_eq!(port.receive(1)?, [frame]);
    assert_eq!(port.send(&[frame.to_vec()]).frames, 1);
    assert_eq!(far.receive(PATIENCE)?.as_deref(), Some(frame));
    Ok(())
}
