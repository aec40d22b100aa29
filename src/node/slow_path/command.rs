//! What other threads may ask of the slow path, and their way to it.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use crossbeam::channel::{Receiver, Sender, bounded, unbounded};

use crate::apl::Surveyed;
use crate::auth::Keys;
use crate::control::{Counts, Echo, EchoOutcome, PortMode, Status};
use crate::datapath::Mirror;
use crate::io::{Condition, Doorbell};
use crate::node::config::PortPlan;
use crate::wire::Port;
use crate::wire::payload::EchoToken;

/// An answer comes once the workers can see what the command did.
pub type Reply<T> = Sender<Result<T>>;

/// A port's device as it was last seen, or why the port has none.
pub type Sight = Result<Condition, String>;

pub enum Command {
    /// Enters a port in the table, without a device yet, under a free number or the given one.
    Add(PortPlan, Option<Port>, Reply<Port>),
    Observe(Port, Sight),
    /// Takes a port out of use. It still takes in what is on its way.
    Leave(Port, Reply<()>),
    /// The port has no device any more, and its number starts to rest. These were its
    /// devices' drops.
    Retire(Port, Counts),
    SetCost(Port, u16),
    SetKeys(Option<Keys>, Reply<()>),
    SetMode(Port, PortMode, Reply<()>),
    AddMirror(Port, Mirror, Reply<()>),
    RemoveMirror(Port, u64),
    Echo(Echo, Reply<(EchoToken, Receiver<EchoOutcome>)>),
    AbandonEcho(EchoToken),
    /// A worker has stopped taking the turns.
    Resume,
    /// Only answers, and so shows that the commands before it have been carried out.
    Settle(Reply<()>),
    /// What only the slow path knows of the node's status.
    Status(Reply<Status>),
    /// A part of the graph, small enough to delay no hello.
    Survey(Range<u32>, Reply<Option<Vec<Surveyed>>>),
}

#[derive(Clone)]
pub struct Mailbox {
    commands: Sender<Command>,
    doorbell: Arc<Doorbell>,
}

impl Mailbox {
    pub(super) fn new(doorbell: Arc<Doorbell>) -> (Self, Receiver<Command>) {
        // Unlike a bounded channel, it drops what waits when the slow path ends, and so lets those
        // who asked go. Each thread that sends waits for an answer or for a device.
        let (commands, receiver) = unbounded();
        (Self { commands, doorbell }, receiver)
    }

    /// Does nothing if the node is stopping.
    pub fn tell(&self, command: Command) {
        if self.commands.send(command).is_ok() {
            self.doorbell.ring();
        }
    }

    pub fn ask<T>(&self, command: impl FnOnce(Reply<T>) -> Command) -> Result<T> {
        let (reply, answer) = bounded(1);
        self.tell(command(reply));
        answer.recv().ok().context("the node is stopping")?
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_question_that_the_slow_path_never_reads_is_an_error() {
        let (mailbox, commands) = Mailbox::new(Doorbell::new().unwrap());
        std::thread::scope(|scope| {
            let asked = scope.spawn(|| mailbox.ask(Command::Settle));
            while commands.is_empty() {
                std::thread::yield_now();
            }
            drop(commands);
            assert_eq!(asked.join().unwrap().unwrap_err().to_string(), "the node is stopping");
        });
    }
}
