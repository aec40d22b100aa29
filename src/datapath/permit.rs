//! A host port's right to forward for its LAN.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const VLANS: usize = 4096;
const WORD: usize = u64::BITS as usize;

/// It covers the VLANs in which the LAN was probed, and expires unless the slow path renews it.
/// So a worker that wakes from a stall passes nothing that another edge may have passed already.
#[derive(Clone)]
pub struct Permit {
    origin: Instant,
    /// Nanoseconds from the origin. All copies share it, so renewing needs no new snapshot.
    until: Arc<AtomicU64>,
    vlans: Arc<[u64; VLANS / WORD]>,
}

impl Permit {
    /// It covers no VLAN, and lasts until `origin`.
    pub fn new(origin: Instant) -> Self {
        Self { origin, until: Arc::default(), vlans: Arc::new([0; _]) }
    }

    pub fn renew(&self, until: Duration) {
        self.until.store(until.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
    }

    pub fn cover(&mut self, vlan: u16) {
        let (word, bit) = place(vlan);
        Arc::make_mut(&mut self.vlans)[word] |= bit;
    }

    pub(super) fn is_of_same_term(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.until, &other.until)
    }

    #[inline]
    pub(super) fn covers(&self, vlan: u16) -> bool {
        let (word, bit) = place(vlan);
        self.vlans[word] & bit != 0
    }

    #[inline(never)]
    pub(super) fn has_expired(&self) -> bool {
        self.origin.elapsed() >= Duration::from_nanos(self.until.load(Relaxed))
    }
}

#[inline]
fn place(vlan: u16) -> (usize, u64) {
    let index = usize::from(vlan) % VLANS;
    (index / WORD, 1 << (index % WORD))
}

impl PartialEq for Permit {
    fn eq(&self, other: &Self) -> bool {
        self.is_of_same_term(other) && self.vlans == other.vlans
    }
}
