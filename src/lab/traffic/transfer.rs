//! A TCP transfer whose every byte is checked.

use std::io::{Read, Write};
use std::net::{IpAddr, Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::lab::{Namespace, PATIENCE, check_interrupt, wait_for};

/// The data repeats after a prime number of bytes, so a misplaced segment cannot match.
const PERIOD: usize = 262_139;

/// A transfer under way.
pub struct Transfer {
    limit: Arc<AtomicU64>,
    received: Arc<AtomicU64>,
    sockets: [TcpStream; 2],
    threads: Vec<JoinHandle<Result<u64>>>,
    start: Instant,
}

/// A transfer that arrived intact.
#[derive(Clone, Copy, Debug)]
pub struct TransferReport {
    /// Its size.
    pub bytes: u64,
    /// How long it took.
    pub elapsed: Duration,
}

impl Transfer {
    /// Starts sending `bytes` from one host to `address` on another.
    pub fn start(from: &Namespace, to: &Namespace, address: IpAddr, bytes: u64) -> Result<Self> {
        let listener = to.run(|| Ok(TcpListener::bind((address, 0))?))?;
        let target = listener.local_addr()?;
        let sender = from.run(|| {
            TcpStream::connect_timeout(&target, PATIENCE)
                .with_context(|| format!("cannot connect to {address}"))
        })?;
        listener.set_nonblocking(true)?;
        let (receiver, _) = wait_for("a TCP connection", PATIENCE, || Ok(listener.accept().ok()))?;
        sender.set_write_timeout(Some(PATIENCE))?;
        receiver.set_read_timeout(Some(PATIENCE))?;

        let sockets = [sender.try_clone()?, receiver.try_clone()?];
        let (limit, received) = (Arc::new(AtomicU64::new(bytes)), Arc::default());
        let (shared_limit, shared_count) = (Arc::clone(&limit), Arc::clone(&received));
        let threads = vec![
            thread::spawn(move || receive(receiver, &shared_count)),
            thread::spawn(move || send(sender, &shared_limit)),
        ];
        Ok(Self { limit, received, sockets, threads, start: Instant::now() })
    }

    /// The bytes that have arrived so far.
    pub fn received(&self) -> u64 {
        self.received.load(Relaxed)
    }

    /// Sends no more, and waits for what is on its way.
    pub fn stop(self) -> Result<TransferReport> {
        self.limit.store(0, Relaxed);
        self.finish()
    }

    /// Waits for the end. Fails if a byte was wrong or missing.
    pub fn finish(mut self) -> Result<TransferReport> {
        // The receiver gives up by itself if the transfer stalls.
        let receiver = &self.threads[0];
        wait_for("a transfer", Duration::MAX, || Ok(receiver.is_finished().then_some(())))?;
        let elapsed = self.start.elapsed();
        let mut join =
            || self.threads.remove(0).join().map_err(|_| anyhow!("a thread panicked"))?;
        let (bytes, sent) = (join()?, join()?);
        ensure!(bytes == sent, "{bytes} of {sent} bytes arrived");
        Ok(TransferReport { bytes, elapsed })
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        for socket in &self.sockets {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}

/// Two periods of the data, so that one can be read from any offset.
fn pattern() -> Vec<u8> {
    let mut period = vec![0; PERIOD];
    Pcg64Mcg::seed_from_u64(0).fill_bytes(&mut period);
    period.repeat(2)
}

fn send(mut socket: TcpStream, limit: &AtomicU64) -> Result<u64> {
    let pattern = pattern();
    let mut sent = 0;
    while let length @ 1.. = limit.load(Relaxed).saturating_sub(sent).min(PERIOD as u64) {
        check_interrupt()?;
        socket.write_all(&pattern[..length as usize]).context("the transfer stalled")?;
        sent += length;
    }
    socket.shutdown(Shutdown::Write)?;
    Ok(sent)
}

fn receive(mut socket: TcpStream, received: &AtomicU64) -> Result<u64> {
    let pattern = pattern();
    let mut buffer = vec![0; PERIOD];
    loop {
        let done = received.load(Relaxed);
        let read = socket.read(&mut buffer);
        let length = read.with_context(|| format!("the transfer stalled after {done} bytes"))?;
        if length == 0 {
            return Ok(done);
        }
        let expected = &pattern[(done % PERIOD as u64) as usize..][..length];
        ensure!(buffer[..length] == *expected, "the transfer is corrupt after {done} bytes");
        received.store(done + length as u64, Relaxed);
    }
}
