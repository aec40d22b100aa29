//! Turning what the kernel hands over into the frames that a cable would have carried.

use crate::counters::{DropReason, Drops};
use crate::io::offload::{Offload, Segments};
use crate::io::{BURST, Batch, Buffer, Pool};
use crate::wire::ethernet::{ADDRESSES, TAG};

/// Holds the largest frame that a host with default offloads sends, and a little more.
const SCRATCH: usize = 66 << 10;
/// The same for a host with BIG TCP: the kernel's `GSO_MAX_SIZE`, and a little more.
const MAX_SCRATCH: usize = 514 << 10;

/// A VLAN tag that the kernel moved out of the frame.
type Tag = Option<[u8; TAG]>;

/// Where received frames go.
pub struct Sink<'a, P: Pool> {
    pub pool: &'a P,
    pub batch: &'a mut Batch<P::Buffer>,
    pub drops: &'a Drops,
}

impl<P: Pool> Sink<'_, P> {
    fn has_room(&self) -> bool {
        self.batch.len() < BURST
    }

    #[inline]
    fn push(&mut self, frame: Result<P::Buffer, DropReason>, tag: Tag) {
        match frame.and_then(|frame| with_tag(frame, tag)) {
            Ok(frame) => self.batch.push(frame),
            Err(reason) => self.drops.add(reason, 1),
        }
    }

    #[inline]
    fn push_whole(&mut self, offload: Offload, bytes: &[u8], tag: Tag) {
        let frame = self.pool.copy_of(bytes).and_then(|mut frame| {
            offload.finish_checksum(frame.bytes_mut())?;
            Ok(frame)
        });
        self.push(frame, tag);
    }
}

#[inline]
fn with_tag<B: Buffer>(mut frame: B, tag: Tag) -> Result<B, DropReason> {
    if let Some(tag) = tag {
        frame.prepend(TAG)?;
        let window = frame.window();
        window.copy_within(TAG..TAG + ADDRESSES, 0);
        window[ADDRESSES..ADDRESSES + TAG].copy_from_slice(&tag);
    }
    Ok(frame)
}

pub struct Intake {
    offloads: bool,
    scratch: Box<[u8]>,
    /// The rest of the large frame in `scratch`, which may take several bursts.
    pending: Option<(Segments, Tag)>,
}

impl Intake {
    /// With `offloads`, each frame comes behind a virtio-net header.
    pub fn new(offloads: bool) -> Self {
        Self { offloads, scratch: vec![0; SCRATCH].into(), pending: None }
    }

    /// How many bytes come before each frame.
    pub fn prefix(&self) -> usize {
        if self.offloads { Offload::BYTES } else { 0 }
    }

    /// Goes on with a large frame. True if there is then room for another.
    #[inline]
    pub fn is_ready<P: Pool>(&mut self, sink: &mut Sink<'_, P>) -> bool {
        while let Some((segments, tag)) = self.pending.as_mut().filter(|_| sink.has_room()) {
            let Some(size) = segments.next_size() else {
                self.pending = None;
                break;
            };
            let mut frame = sink.pool.frame_of_size(size);
            match &mut frame {
                Ok(frame) => {
                    segments.write_next(&self.scratch[Offload::BYTES..], frame.bytes_mut())
                }
                Err(_) => segments.skip(),
            }
            sink.push(frame, *tag);
        }
        sink.has_room()
    }

    /// Takes a frame from a ring.
    #[inline]
    pub fn copy<P: Pool>(&mut self, bytes: &[u8], tag: Tag, sink: &mut Sink<'_, P>) {
        match split(self.offloads, bytes) {
            Some((offload, frame)) if !offload.needs_segmenting() => {
                sink.push_whole(offload, frame, tag);
            }
            _ => {
                self.scratch[..bytes.len()].copy_from_slice(bytes);
                self.take_scratch(bytes.len(), tag, sink);
            }
        }
    }

    /// Prepares to `read` a frame of `size` bytes. Only a port that meets BIG TCP pays for it.
    pub fn make_room(&mut self, size: usize) {
        if self.offloads && self.scratch.len() < MAX_SCRATCH && self.prefix() + size >= SCRATCH {
            self.scratch = vec![0; MAX_SCRATCH].into();
        }
    }

    /// Takes the frame that `read` writes. False if it had none.
    pub fn read<P: Pool>(
        &mut self,
        read: impl FnOnce(&mut [u8]) -> nix::Result<usize>,
        tag: Tag,
        sink: &mut Sink<'_, P>,
    ) -> bool {
        read(&mut self.scratch).map(|size| self.take_scratch(size, tag, sink)).is_ok()
    }

    fn take_scratch<P: Pool>(&mut self, size: usize, tag: Tag, sink: &mut Sink<'_, P>) {
        if size >= self.scratch.len() {
            return sink.drops.add(DropReason::Oversize, 1);
        }
        match split(self.offloads, &self.scratch[..size]) {
            None => sink.drops.add(DropReason::Truncated, 1),
            Some((offload, frame)) if !offload.needs_segmenting() => {
                sink.push_whole(offload, frame, tag);
            }
            Some((offload, frame)) => match Segments::new(offload, frame) {
                Some(segments) => self.pending = Some((segments, tag)),
                None => sink.drops.add(DropReason::BadOffload, 1),
            },
        }
    }
}

#[inline]
fn split(offloads: bool, bytes: &[u8]) -> Option<(Offload, &[u8])> {
    if offloads { Offload::split(bytes) } else { Some((Offload::default(), bytes)) }
}
