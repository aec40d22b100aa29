//! One edge in [`crate::lan_world`]: its election, and what its workers make of that.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use aplasia::lan::{Action, Duty, Lans};
use aplasia::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};
use aplasia::wire::{NodeId, Port};

use crate::lan_release::Released;

/// Two hello intervals, at the default of 100 ms.
pub const PATIENCE: Duration = Duration::from_millis(200);

/// A host's broadcast.
#[derive(Clone, Copy)]
pub struct Frame {
    pub number: usize,
    pub vlan: Vlan,
}

#[derive(Clone, Copy)]
pub enum Input {
    Add(Port, LanToken),
    Remove(Port),
    Carrier(Port, bool),
    Frame(Port, Frame),
    Probe(Port, Vlan, LanProbe),
    Claim(NodeId, LanClaim),
    Reach(NodeId, bool),
}

#[derive(Default)]
struct Gate {
    /// The term and its lease.
    open: Option<(u64, Duration)>,
    cleared: BTreeSet<u16>,
    waiting: Vec<Frame>,
}

pub struct Edge {
    pub lans: Lans,
    /// Stands in for `lans`, with port 0 alone.
    released: Option<Released>,
    gates: BTreeMap<Port, Gate>,
    /// The frames that went into the fabric.
    pub passed: Vec<Frame>,
}

impl Edge {
    pub fn new(id: NodeId, released: Option<LanToken>) -> Self {
        let released = released.map(|token| Released::new(id, token));
        Self { lans: Lans::new(id, PATIENCE), released, gates: BTreeMap::new(), passed: vec![] }
    }

    pub fn is_released(&self) -> bool {
        self.released.is_some()
    }

    /// Whether the port passes frames of that VLAN, or with `None` of any.
    pub fn passes(&self, now: Duration, port: Port, vlan: Option<u16>) -> bool {
        if let Some(released) = &self.released {
            return port == 0 && released.forwards();
        }
        self.gates.get(&port).is_some_and(|gate| {
            gate.open.is_some_and(|(_, until)| now <= until)
                && vlan.map_or(!gate.cleared.is_empty(), |id| gate.cleared.contains(&id))
        })
    }

    pub fn take(&mut self, now: Duration, input: Input) {
        match (input, self.released.is_some()) {
            (Input::Frame(port, frame), _) if self.passes(now, port, Some(frame.vlan.id)) => {
                self.passed.push(frame)
            }
            (_, true) => self.take_as_released(now, input),
            (Input::Frame(port, frame), _) => {
                if let Some(gate) = self.gates.get_mut(&port)
                    && gate.open.is_some_and(|(_, until)| now <= until)
                {
                    gate.waiting.push(frame);
                    self.lans.see_vlan(now, port, frame.vlan);
                }
            }
            (Input::Add(port, token), _) => {
                self.gates.insert(port, Gate::default());
                self.lans.add_port(port, token);
            }
            (Input::Remove(port), _) => {
                self.gates.remove(&port);
                self.lans.remove_port(port);
            }
            (Input::Carrier(port, up), _) => self.lans.set_carrier(now, port, up),
            (Input::Probe(port, vlan, probe), _) => self.lans.hear_probe(now, port, vlan, probe),
            (Input::Claim(from, claim), _) => self.lans.hear_claim(now, from, claim),
            (Input::Reach(id, true), _) => self.lans.edge_found(now, id),
            (Input::Reach(id, false), _) => self.lans.edge_lost(now, id),
        }
    }

    fn take_as_released(&mut self, now: Duration, input: Input) {
        let released = self.released.as_mut().unwrap();
        match input {
            Input::Carrier(_, up) => released.set_carrier(now, up),
            Input::Remove(_) => released.set_carrier(now, false),
            Input::Probe(_, _, probe) => released.hear_probe(now, probe),
            Input::Claim(from, claim) => released.hear_claim(now, from, claim),
            Input::Reach(_, true) => released.edge_found(now),
            Input::Reach(id, false) => released.edge_lost(now, id),
            Input::Add(..) | Input::Frame(..) => {}
        }
    }

    /// One turn of the slow path. Gives its actions and its next deadline.
    pub fn turn(&mut self, now: Duration) -> (Vec<Action>, Duration) {
        if let Some(released) = &mut self.released {
            let deadline = released.advance(now);
            return (std::mem::take(&mut released.actions), deadline);
        }
        self.lans.note_running(now);
        self.lans.advance(now);
        let deadline = self.lans.next_deadline();
        assert!(deadline > now, "the slow path would spin");
        for (&port, gate) in &mut self.gates {
            let open = match self.lans.duty(port) {
                Duty::Forwarding { term, until } => Some((term, until)),
                Duty::Down | Duty::Standby => None,
            };
            match (gate.open, open) {
                (Some((old, until)), Some((term, _))) if old == term => {
                    assert!(now < until, "a lease was extended after its end")
                }
                _ => *gate = Gate::default(),
            }
            assert!(open.is_none_or(|(_, until)| deadline < until), "a lease would end in a sleep");
            gate.open = open;
        }
        let actions: Vec<_> = std::iter::from_fn(|| self.lans.poll_action()).collect();
        for action in &actions {
            if let Action::Clear(port, id) = *action {
                let gate = self.gates.get_mut(&port).unwrap();
                assert!(gate.open.is_some(), "a VLAN was cleared outside a term");
                gate.cleared.insert(id);
                self.passed.extend(gate.waiting.extract_if(.., |frame| frame.vlan.id == id));
            }
        }
        (actions, deadline)
    }
}
