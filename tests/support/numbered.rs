//! Numbered Ethernet frames at 1 kHz, to see which get lost, doubled or looped.
//!
//! One thread sends and listens, and the end is marked by later frames and not by a silence.
//! So a machine that stalls cannot make a frame look lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use aplasia::lab::{Device, PATIENCE, RawSocket, wait_for};

use super::frames::PLAIN;
use super::host::Host;

const INTERVAL: Duration = Duration::from_millis(1);
/// The most frames read between two that are sent, so that a storm cannot hold the sender up.
const MOST_READ: usize = 256;

/// A stream under way.
pub struct Numbered {
    progress: Arc<Progress>,
    thread: Option<JoinHandle<Result<Heard>>>,
}

#[derive(Default)]
struct Progress {
    sent: AtomicU64,
    /// One more than the highest number that has arrived.
    reached: AtomicU64,
    stopped: AtomicBool,
}

#[derive(Default)]
struct Heard {
    /// How often each frame arrived.
    copies: Vec<u64>,
    looped: u64,
}

/// What went wrong with a stream, from its first arrival on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Harm {
    pub lost: u64,
    pub duplicated: u64,
    /// Frames that came back to their sender.
    pub looped: u64,
}

impl Harm {
    pub const NONE: Self = Self { lost: 0, duplicated: 0, looped: 0 };

    /// The harm that no fault excuses.
    pub fn beyond_loss(self) -> Self {
        Self { lost: 0, ..self }
    }
}

impl Numbered {
    /// Sends `frame` with a number in its last eight bytes, and waits until that flows.
    pub fn start(from: &Device, to: &Device, frame: Vec<u8>) -> Result<Self> {
        let (sender, listener) = (from.raw_socket()?, to.raw_socket()?);
        let progress = Arc::<Progress>::default();
        let shared = Arc::clone(&progress);
        let thread = thread::spawn(move || run(sender, listener, &frame, &shared));
        let stream = Self { progress, thread: Some(thread) };
        stream.flow(20)?;
        Ok(stream)
    }

    /// Unicast frames with `bytes` of payload, between hosts that have met.
    pub fn between(from: &Host, to: &Host, bytes: usize) -> Result<Self> {
        from.reach(to)?;
        let [source, destination] = [from.device.raw_socket()?, to.device.raw_socket()?];
        let frame = [&destination.mac()[..], &source.mac(), &PLAIN, &vec![0x5a; bytes]].concat();
        Self::start(&from.device, &to.device, frame)
    }

    /// Waits until a frame has arrived that is `count` later than the last one sent.
    pub fn flow(&self, count: u64) -> Result<()> {
        let goal = self.progress.sent.load(Relaxed) + count;
        let arrived = || Ok((self.progress.reached.load(Relaxed) > goal).then_some(()));
        wait_for("the numbered frames to flow", PATIENCE, arrived)
    }

    /// Judges the frames sent so far, once later ones have arrived.
    pub fn finish(mut self) -> Result<Harm> {
        let end = self.progress.sent.load(Relaxed) as usize;
        self.flow(100)?;
        self.progress.stopped.store(true, Relaxed);
        let joined = self.thread.take().context("it has ended")?.join();
        let Heard { copies, looped } = joined.map_err(|_| anyhow!("its thread panicked"))??;
        let since_first = copies[..end].iter().skip_while(|&&count| count == 0);
        Ok(Harm {
            lost: since_first.filter(|&&count| count == 0).count() as u64,
            duplicated: copies.iter().map(|count| count.saturating_sub(1)).sum(),
            looped,
        })
    }

    /// Ends a stream of which every frame must have arrived once.
    pub fn expect_intact(self) -> Result<()> {
        let harm = self.finish()?;
        ensure!(harm == Harm::NONE, "the stream suffered: {harm:?}");
        Ok(())
    }
}

impl Drop for Numbered {
    fn drop(&mut self) {
        self.progress.stopped.store(true, Relaxed);
    }
}

fn run(
    mut sender: RawSocket,
    mut listener: RawSocket,
    frame: &[u8],
    progress: &Progress,
) -> Result<Heard> {
    let prefix = &frame[..frame.len() - 8];
    let (mut heard, mut due) = (Heard::default(), Instant::now());
    while !progress.stopped.load(Relaxed) {
        heard.copies.push(0);
        sender.send(&[prefix, &progress.sent.fetch_add(1, Relaxed).to_be_bytes()].concat())?;
        due += INTERVAL;
        thread::sleep(due.saturating_duration_since(Instant::now()));
        heard.looped += numbers(&mut sender, prefix)?.len() as u64;
        for number in numbers(&mut listener, prefix)? {
            *heard.copies.get_mut(number as usize).context("a number was never sent")? += 1;
            progress.reached.fetch_max(number + 1, Relaxed);
        }
    }
    Ok(heard)
}

/// The numbers of the stream's frames that wait at `socket`.
fn numbers(socket: &mut RawSocket, prefix: &[u8]) -> Result<Vec<u64>> {
    let waiting = std::iter::from_fn(|| socket.receive(Duration::ZERO).transpose());
    let frames = waiting.take(MOST_READ).collect::<Result<Vec<_>>>()?;
    let tails = frames.iter().filter_map(|frame| frame.strip_prefix(prefix)?.try_into().ok());
    Ok(tails.map(u64::from_be_bytes).collect())
}
