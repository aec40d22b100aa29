//! The loop of one trial: a burst out, then all that has come in.

use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::frames::Stamp;
use super::tally::{Tally, ticks};
use super::{Load, Report, Sending, Volume};
use crate::counters::{DropReason, Drops};
use crate::io::{BURST, Batch, Buffer, Pool, RxQueue, TxQueue};

/// How long the port may take nothing before the trial gives up on it.
const STALL_LIMIT: Duration = Duration::from_secs(5);
/// How long to listen for duplicates once every frame is in.
const LINGER: Duration = Duration::from_millis(20);
/// Up to this rate every frame is timed.
const TIME_ALL_RATE: f64 = 1e5;
/// Above it, one frame in so many: a prime, so that it is at each place of a burst in turn.
const TIMING_STRIDE: u64 = 61;
/// Receiving goes first, so that a loss is never ours; but it must not shut out the rest.
const MOST_BURSTS_IN: usize = 32;

pub struct Sender<'a, P: Pool, F> {
    queue: &'a mut dyn TxQueue<P::Buffer>,
    frames: F,
    load: Load,
    /// Built, and waiting for the device.
    batch: Batch<P::Buffer>,
    drops: Drops,
    built: u64,
    built_bytes: u64,
    sent: u64,
    next_timed: u64,
    last_progress: Duration,
    ended: Option<Duration>,
}

impl<'a, P: Pool, F: Iterator<Item = (&'a [u8], usize)>> Sender<'a, P, F> {
    pub fn new(queue: &'a mut dyn TxQueue<P::Buffer>, frames: F, load: Load) -> Self {
        Self {
            queue,
            frames,
            load,
            batch: Batch::new(),
            drops: Drops::default(),
            built: 0,
            built_bytes: 0,
            sent: 0,
            next_timed: 0,
            last_progress: Duration::ZERO,
            ended: None,
        }
    }

    fn step(&mut self, pool: &P, now: Duration, interrupted: bool) -> Result<()> {
        let is_complete = Some(self.built) == self.load.count && self.batch.is_empty();
        let is_stalled = now - self.last_progress > STALL_LIMIT;
        if is_stalled {
            log::warn!("the port has taken no frame for {STALL_LIMIT:?}; check its link and peer");
        }
        if is_complete || is_stalled || interrupted || self.load.duration.is_some_and(|d| now >= d)
        {
            self.ended = Some(now);
            return Ok(());
        }
        let due = self.due(now);
        self.build(pool, due, ticks(now));
        let offered = self.batch.len();
        if offered > 0 {
            self.sent += self.queue.transmit(&mut self.batch, &self.drops).frames as u64;
        }
        if offered + due == 0 || self.batch.len() < offered {
            self.last_progress = now;
        }
        if self.drops.get(DropReason::Oversize) > 0 {
            bail!("the frames are too long for the port; raise its MTU, or lower --size");
        }
        Ok(())
    }

    /// How many frames it is time for, as far as the batch has room.
    fn due(&self, now: Duration) -> usize {
        let Load { rate, count, .. } = self.load;
        let due = rate.map_or(u64::MAX, |rate| (now.as_secs_f64() * rate).ceil() as u64);
        let wanted = due.min(count.unwrap_or(u64::MAX)).saturating_sub(self.built);
        wanted.min((BURST - self.batch.len()) as u64) as usize
    }

    fn build(&mut self, pool: &P, count: usize, now: u32) {
        let times_all = self.load.rate.is_some_and(|rate| rate <= TIME_ALL_RATE);
        let stride = if times_all { 1 } else { TIMING_STRIDE };
        for (bytes, payload) in self.frames.by_ref().take(count) {
            let Ok(mut frame) = pool.copy_of(bytes) else { return };
            let mut stamp = Stamp { sequence: self.built, ticks: 0 };
            if self.built == self.next_timed {
                (stamp.ticks, self.next_timed) = (now, self.built + stride);
            }
            stamp.write(&mut frame.window()[payload..]);
            self.batch.push(frame);
            self.built += 1;
            self.built_bytes += bytes.len() as u64;
        }
    }

    fn report(&self, time: Duration) -> Sending {
        let mean_size = self.built_bytes as f64 / self.built.max(1) as f64;
        // The last frame has its own slot in time, which ends after it has left.
        let slots = self.load.rate.map_or(0.0, |rate| self.sent as f64 / rate);
        let time = time.max(Duration::from_secs_f64(slots));
        Sending {
            target_frames_per_s: self.load.rate,
            sent: Volume::new(self.sent, (mean_size * self.sent as f64) as u64, time),
            refused: self.built - self.sent,
        }
    }
}

pub struct Receiver<'a, P: Pool> {
    queues: &'a mut [Box<dyn RxQueue<P>>],
    tally: Tally,
    batch: Batch<P::Buffer>,
    drops: Drops,
    /// When the first and the latest frame came.
    heard: Option<(Duration, Duration)>,
}

impl<'a, P: Pool> Receiver<'a, P> {
    pub fn new(queues: &'a mut [Box<dyn RxQueue<P>>], tally: Tally) -> Self {
        Self { queues, tally, batch: Batch::new(), drops: Drops::default(), heard: None }
    }

    fn step(&mut self, pool: &P, start: Instant) {
        for queue in 0..self.queues.len() {
            for _ in 0..MOST_BURSTS_IN {
                self.queues[queue].receive(pool, &mut self.batch, &self.drops);
                let count = self.batch.len();
                if count > 0 {
                    self.count(pool, start.elapsed());
                }
                if count < BURST {
                    break;
                }
            }
        }
    }

    fn count(&mut self, pool: &P, now: Duration) {
        if !self.batch.iter().all(Buffer::is_whole) {
            let frames = self.batch.take().into_iter();
            self.batch.extend(frames.filter_map(|frame| pool.make_whole(frame).ok()));
        }
        let (before, ticks) = (self.tally.frames, ticks(now));
        for frame in &self.batch {
            self.tally.add(frame.bytes(), ticks);
        }
        P::Buffer::free_all(&mut self.batch);
        if self.tally.frames > before {
            self.heard.get_or_insert((now, now)).1 = now;
        }
    }
}

pub struct Trial<'a, P: Pool> {
    pub pool: &'a P,
    pub load: Load,
    pub is_interrupted: fn() -> bool,
}

impl<P: Pool> Trial<'_, P> {
    /// Sends the load, and then waits for the frames that are still on their way.
    pub fn send<'a>(
        &self,
        mut sender: Sender<'a, P, impl Iterator<Item = (&'a [u8], usize)>>,
        mut receiver: Option<Receiver<'_, P>>,
    ) -> Result<Report> {
        let start = Instant::now();
        let ended = loop {
            sender.step(self.pool, start.elapsed(), (self.is_interrupted)())?;
            if let Some(ended) = sender.ended {
                break ended;
            }
            receiver.iter_mut().for_each(|receiver| receiver.step(self.pool, start));
        };
        let tx = sender.report(ended);
        let rx = receiver.map(|mut receiver| {
            self.drain(&mut receiver, start, tx.sent.frames);
            let last = receiver.heard.map_or(Duration::ZERO, |(_, last)| last);
            let time = last.max(Duration::from_secs_f64(tx.sent.seconds));
            receiver.tally.report(Some(tx.sent.frames), time)
        });
        Ok(Report { tx: Some(tx), rx })
    }

    fn drain(&self, receiver: &mut Receiver<'_, P>, start: Instant, sent: u64) {
        let ended = start.elapsed();
        loop {
            // Read first: the thread may be kept from its CPU while frames wait in the queue.
            let now = start.elapsed();
            receiver.step(self.pool, start);
            let last = receiver.heard.map_or(ended, |(_, last)| last.max(ended));
            let is_settled = receiver.tally.frames >= sent || (self.is_interrupted)();
            if now >= last + if is_settled { LINGER } else { self.load.wait } {
                return;
            }
        }
    }

    /// Listens until the limits are met, or until a sender has come and gone.
    pub fn sink(&self, mut receiver: Receiver<'_, P>) -> Report {
        let start = Instant::now();
        loop {
            let now = start.elapsed();
            receiver.step(self.pool, start);
            if receiver.heard.is_some_and(|(_, last)| now >= last + self.load.wait)
                || self.load.duration.is_some_and(|duration| now >= duration)
                || self.load.count.is_some_and(|count| receiver.tally.frames >= count)
                || (self.is_interrupted)()
            {
                let time = receiver.heard.map_or(Duration::ZERO, |(first, last)| last - first);
                return Report { tx: None, rx: Some(receiver.tally.report(None, time)) };
            }
        }
    }
}
