//! Any probes, claims and events leave the LAN election with valid frames to send, a deadline
//! in the future, and no lease extended after its end.

#![no_main]

use std::time::Duration;

use aplasia::lan::{Action, Duty, Lans};
use aplasia::wire::NodeId;
use aplasia::wire::lan::{LanClaim, LanProbe, LanToken, Vlan};

const PORTS: u16 = 3;

// Each event is its kind, a port or node, the milliseconds before it, and an argument.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some((probe, vlan)) = LanProbe::from_frame(bytes) {
        assert_eq!(LanProbe::from_frame(&probe.to_frame(vlan)), Some((probe, vlan)));
    }
    if let Some(claim) = LanClaim::parse(bytes) {
        assert_eq!(LanClaim::parse(&claim.to_bytes()), Some(claim));
    }

    let token = |byte: u8| LanToken([byte % 32; 16]);
    let mut lans = Lans::new(NodeId::new(2), Duration::from_millis(200));
    (0..PORTS).for_each(|port| lans.add_port(port, token(port as u8)));
    let (mut now, mut duties) = (Duration::ZERO, [Duty::Down; PORTS as usize]);
    for &[kind, who, millis, argument] in bytes.as_chunks().0 {
        now += Duration::from_millis(millis.into());
        let (port, node) = (u16::from(who) % PORTS, NodeId::new((who % 4).into()));
        let [first, second, workers_run] = [16, 32, 64].map(|bit| kind & bit != 0);
        let vlan = Vlan::customer((who / 4).into());
        match kind % 16 {
            0 => lans.set_carrier(now, port, first),
            1 => lans.see_vlan(now, port, vlan),
            2 => {
                let probe =
                    LanProbe { token: token(argument), forwarding: first, listening: second };
                lans.hear_probe(now, port, vlan, probe);
            }
            3 => {
                let (heard, claimant) = (token(who / 4), token(argument));
                lans.hear_claim(now, node, LanClaim { heard, established: first, claimant });
            }
            4 => lans.edge_found(now, node),
            5 => lans.edge_lost(now, node),
            6 => lans.remove_port(port),
            7 => lans.add_port(port, token(port as u8)),
            _ => {}
        }
        if workers_run {
            lans.note_running(now);
        }
        lans.advance(now);
        assert!(lans.next_deadline() > now);

        for (port, duty) in (0..).zip(&mut duties) {
            let before = std::mem::replace(duty, lans.duty(port));
            if let (Duty::Forwarding { term: old, until }, Duty::Forwarding { term, .. }) =
                (before, *duty)
            {
                assert!(term > old || (term == old && now < until));
            }
        }
        while let Some(action) = lans.poll_action() {
            match action {
                Action::Probe(_, vlan, probe) => {
                    assert_eq!(LanProbe::from_frame(&probe.to_frame(vlan)), Some((probe, vlan)));
                }
                Action::Clear(port, _) => {
                    assert!(matches!(lans.duty(port), Duty::Forwarding { .. }))
                }
                _ => {}
            }
        }
    }
});
