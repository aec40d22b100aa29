//! The OAM echo (thesis 4.4), from the slow path's side.
//!
//! Workers carry and answer an echo of the data plane. One of the control plane is the same
//! routed frame inside a control frame, so that each hop's slow path must move it on. Either
//! way, the times are taken by the sender's worker.

use std::time::Instant;

use anyhow::{Result, ensure};
use crossbeam::channel::{Receiver, Sender, bounded};
use foldhash::HashMap;

use super::slow_path::{SlowPath, Stamp};
use crate::control::{Echo, EchoOutcome, Plane};
use crate::counters::DropReason;
use crate::wire::payload::EchoToken;
use crate::wire::{Header, Kind, NodeId, Port, Route, RoutedFrame, envelope, ethernet};

/// The echoes under way: one at most for each client of the control socket.
#[derive(Default)]
pub struct Echoes(HashMap<EchoToken, Waiting>);

struct Waiting {
    sent_at: Stamp,
    bytes: u16,
    outcome: Sender<EchoOutcome>,
}

impl Echoes {
    pub fn finish(&mut self, token: EchoToken, from: NodeId, dead_port: Option<Port>, at: Instant) {
        let Some(Waiting { sent_at, bytes, outcome }) = self.0.remove(&token) else { return };
        let rtt_ns = (at - *sent_at.get().unwrap_or(&at)).as_nanos() as u64;
        // The client may have given up.
        let _ = outcome.send(match dead_port {
            Some(port) => EchoOutcome::Returned { from, port },
            None => EchoOutcome::Reply { from, rtt_ns, bytes },
        });
    }

    pub fn abandon(&mut self, token: EchoToken) {
        self.0.remove(&token);
    }
}

impl SlowPath {
    pub fn send_echo(&mut self, echo: &Echo) -> Result<(EchoToken, Receiver<EchoOutcome>)> {
        let route = Route::from_ports(&echo.route)?;
        let (port, fabric_ports) = (route.first_port(), self.shared.settings.fabric_ports);
        ensure!(
            usize::from(port) < fabric_ports,
            "port {port} is not one of the node's {fabric_ports} fabric ports"
        );

        let token = EchoToken(rand::random());
        let wrapping = if echo.plane == Plane::Control { self.control_overhead() } else { 0 };
        let headers = ethernet::HEADER + wrapping + route.header_len();
        let size = usize::from(echo.bytes).max(headers + token.0.len()).max(ethernet::MIN_FRAME);
        let mut payload = token.0.to_vec();
        payload.resize(size - headers, 0);
        let header = Header::new(Kind::ECHO_REQUEST, self.shared.settings.id, echo.destination);
        let frame = header.encode(&route, &payload)?;

        let (sent_at, (outcome, receiver)) = (Stamp::default(), bounded(1));
        self.echoes
            .0
            .insert(token, Waiting { sent_at: sent_at.clone(), bytes: size as u16, outcome });
        match echo.plane {
            Plane::Data => self.send_to_fabric(port, &frame, Some(sent_at)),
            Plane::Control => {
                self.send_control(port, envelope::wrap(Kind::CONTROL_ECHO, &frame), Some(sent_at))
            }
        }
        Ok((token, receiver))
    }

    pub fn relay_control_echo(
        &mut self,
        input: Port,
        bytes: &[u8],
        at: Instant,
    ) -> Result<(), DropReason> {
        let mut inner =
            envelope::stated_bytes(bytes).ok_or(DropReason::Truncated)?[envelope::BYTES..].to_vec();
        let mut frame = RoutedFrame::parse(&mut inner)?;
        if !frame.has_arrived() {
            let output = frame.advance(input)?;
            return self.pass_on(output, &inner);
        }
        let header = self.shared.settings.accept(&frame)?;
        match header.kind {
            Kind::ECHO_REQUEST => {
                let route = frame.way_back(input)?;
                self.pass_on(
                    input,
                    &self.shared.settings.echo_reply(&header).encode(&route, frame.payload())?,
                )
            }
            Kind::ECHO_REPLY => {
                let token = EchoToken::parse(frame.payload()).ok_or(DropReason::Truncated)?;
                self.echoes.finish(token, header.source, None, at);
                Ok(())
            }
            _ => Err(DropReason::UnknownType),
        }
    }

    fn pass_on(&self, port: Port, inner: &[u8]) -> Result<(), DropReason> {
        self.shared.settings.fabric_port(port)?;
        self.send_control(port, envelope::wrap(Kind::CONTROL_ECHO, inner), None);
        Ok(())
    }
}
