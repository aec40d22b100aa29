//! The OAM echo (thesis 4.4), from the slow path's side.
//!
//! Workers carry and answer an echo of the data plane. One of the control plane is the same
//! routed frame inside a control frame, so that each hop's slow path must move it on. Either
//! way, the times are taken by the sender's worker.

use std::time::Instant;

use anyhow::Result;
use crossbeam::channel::{Receiver, Sender, bounded};
use foldhash::HashMap;

use crate::control::{Echo, EchoOutcome, Plane};
use crate::counters::DropReason;
use crate::datapath::{Settings, Stamp};
use crate::wire::payload::EchoToken;
use crate::wire::{Header, Kind, NodeId, Port, Route, RoutedFrame, envelope, ethernet};

/// The echoes under way: one at most for each client of the control socket.
pub struct Echoes {
    settings: Settings,
    waiting: HashMap<EchoToken, Waiting>,
}

struct Waiting {
    sent_at: Stamp,
    bytes: u16,
    outcome: Sender<EchoOutcome>,
}

/// An echo that is ready to be sent.
pub struct Launch {
    pub token: EchoToken,
    pub bytes: Vec<u8>,
    pub sent_at: Stamp,
    pub outcome: Receiver<EchoOutcome>,
}

impl Echoes {
    pub fn new(settings: Settings) -> Self {
        Self { settings, waiting: HashMap::default() }
    }

    /// `control_overhead` is what a control frame adds to its body.
    pub fn begin(&mut self, echo: &Echo, route: &Route, control_overhead: usize) -> Result<Launch> {
        let token = EchoToken(rand::random());
        let wrapping = if echo.plane == Plane::Control { control_overhead } else { 0 };
        let headers = ethernet::HEADER + wrapping + route.header_len();
        let size = usize::from(echo.bytes).max(headers + token.0.len()).max(ethernet::MIN_FRAME);
        let mut payload = token.0.to_vec();
        payload.resize(size - headers, 0);
        let header = Header::new(Kind::ECHO_REQUEST, self.settings.id, echo.destination);
        let frame = header.encode(route, &payload)?;
        let bytes = match echo.plane {
            Plane::Data => frame,
            Plane::Control => envelope::wrap(Kind::CONTROL_ECHO, &frame),
        };
        let (sent_at, (sender, outcome)) = (Stamp::default(), bounded(1));
        let waiting = Waiting { sent_at: sent_at.clone(), bytes: size as u16, outcome: sender };
        self.waiting.insert(token, waiting);
        Ok(Launch { token, bytes, sent_at, outcome })
    }

    pub fn finish(&mut self, token: EchoToken, from: NodeId, dead_port: Option<Port>, at: Instant) {
        let Some(Waiting { sent_at, bytes, outcome }) = self.waiting.remove(&token) else { return };
        let rtt_ns = (at - *sent_at.get().unwrap_or(&at)).as_nanos() as u64;
        // The client may have given up.
        let _ = outcome.send(match dead_port {
            Some(port) => EchoOutcome::Returned { from, port },
            None => EchoOutcome::Reply { from, rtt_ns, bytes },
        });
    }

    pub fn abandon(&mut self, token: EchoToken) {
        self.waiting.remove(&token);
    }

    /// Takes an echo of the control plane. Gives the frame to send on, and its port.
    pub fn relay(
        &mut self,
        input: Port,
        bytes: &[u8],
        at: Instant,
    ) -> Result<Option<(Port, Vec<u8>)>, DropReason> {
        let wrapped = |port, inner: &[u8]| Some((port, envelope::wrap(Kind::CONTROL_ECHO, inner)));
        let mut inner =
            envelope::stated_bytes(bytes).ok_or(DropReason::Truncated)?[envelope::BYTES..].to_vec();
        let mut frame = RoutedFrame::parse(&mut inner)?;
        if !frame.has_arrived() {
            return Ok(wrapped(frame.advance(input)?, &inner));
        }
        let header = self.settings.accept(&frame)?;
        match header.kind {
            Kind::ECHO_REQUEST => {
                let reply = self.settings.echo_reply(&header);
                Ok(wrapped(input, &reply.encode(&frame.way_back(input)?, frame.payload())?))
            }
            Kind::ECHO_REPLY => {
                let token = EchoToken::parse(frame.payload()).ok_or(DropReason::Truncated)?;
                self.finish(token, header.source, None, at);
                Ok(None)
            }
            _ => Err(DropReason::UnknownType),
        }
    }
}
