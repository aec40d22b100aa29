//! Two live nodes with one id.
//!
//! Each sees its own id under another boot nonce, and says so in its advertisements. Other nodes
//! take their word for it, so they need no state to tell a duplicate from a restart.

use std::collections::BTreeMap;
use std::time::Duration;

use super::outbox::Outbox;
use super::{Bound, Event};
use crate::wire::NodeId;

const MAX_DUPLICATES: usize = 64;

/// For this long after a start, a flood under our id may be a late one from our former run.
pub(super) const RESTART_GRACE: Duration = Duration::from_secs(1);

/// The ids in conflict, each with the time at which its alarm ends.
#[derive(Debug, Default)]
pub(super) struct Duplicates(BTreeMap<NodeId, Duration>);

impl Duplicates {
    /// Raises or prolongs the alarm for `id`. True if it is new.
    pub fn raise(&mut self, id: NodeId, until: Duration, out: &mut Outbox) -> bool {
        if self.0.len() == MAX_DUPLICATES && !self.contains(id) {
            out.hit(Bound::DuplicateIds);
            return false;
        }
        let new = self.0.insert(id, until).is_none();
        if new {
            out.report(Event::DuplicateId(id));
        }
        new
    }

    pub fn contains(&self, id: NodeId) -> bool {
        self.0.contains_key(&id)
    }

    pub fn ids(&self) -> impl Iterator<Item = NodeId> {
        self.0.keys().copied()
    }

    pub fn expire(&mut self, now: Duration) {
        self.0.retain(|_, until| now < *until);
    }
}
