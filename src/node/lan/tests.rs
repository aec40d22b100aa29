use super::*;

/// Edges whose host ports are all on one LAN, in simulated time.
#[derive(Default)]
struct World {
    now: Duration,
    edges: Vec<Lans>,
    tokens: u8,
    loses_claims: bool,
}

impl World {
    fn start(&mut self, id: u64, ports: Port) {
        let token = || {
            self.tokens += 1;
            LanToken([self.tokens; 16])
        };
        let mut edge = Lans::new(NodeId::new(id), 0..ports, token);
        (0..ports).for_each(|port| edge.set_carrier(self.now, port, true));
        self.edges.push(edge);
    }

    /// The ports that forward at the end of `millis`.
    fn run(&mut self, millis: u32) -> Vec<(u64, Port)> {
        for _ in 0..millis {
            self.now += Duration::from_millis(1);
            for sender in 0..self.edges.len() {
                self.edges[sender].advance(self.now);
                let from = self.edges[sender].id;
                for action in std::mem::take(&mut self.edges[sender].actions) {
                    if self.loses_claims && matches!(action, Action::Claim(_)) {
                        continue;
                    }
                    self.edges.iter_mut().for_each(|edge| deliver(edge, self.now, from, &action));
                }
            }
        }
        let ports = self
            .edges
            .iter()
            .flat_map(|edge| edge.ports.iter().map(move |port| (edge, port.number)));
        ports
            .filter(|(edge, port)| !edge.is_standby(*port))
            .map(|(edge, port)| (edge.id.get(), port))
            .collect()
    }
}

fn deliver(edge: &mut Lans, now: Duration, from: NodeId, action: &Action) {
    match *action {
        Action::Probe(_, probe) => {
            (0..edge.ports.len()).for_each(|port| edge.hear_probe(now, port as Port, probe));
        }
        Action::Claim(claim) if from != edge.id => edge.hear_claim(now, from, claim),
        _ => {}
    }
}

#[test]
fn one_port_forwards_and_another_takes_over() {
    let mut world = World::default();
    [(3, 1), (1, 2), (2, 2)].into_iter().for_each(|(id, ports)| world.start(id, ports));
    assert_eq!(world.run(5), [(1, 0)]);
    (0..5000).for_each(|_| assert_eq!(world.run(1), [(1, 0)]));
    world.edges.remove(1);
    assert_eq!(world.run(900), [(2, 0)]);
}

#[test]
fn a_restarted_edge_leaves_its_successor_alone() {
    let mut world = World::default();
    world.start(2, 1);
    world.run(3000);
    world.start(1, 1);
    world.run(3);
    (0..5000).for_each(|_| assert_eq!(world.run(1), [(2, 0)]));
}

#[test]
fn forged_probes_silence_nothing_and_cause_few_claims() {
    let mut world = World::default();
    world.start(1, 1);
    (100..200).for_each(|byte| {
        world.edges[0].hear_probe(world.now, 0, LanProbe::forwarding(LanToken([byte; 16])))
    });
    assert_eq!((world.edges[0].actions.len(), world.edges[0].ignored_probes), (8, 92));
    assert_eq!(world.run(1000), [(1, 0)]);
}

#[test]
fn a_congested_fabric_starts_no_takeover_but_a_split_one_does() {
    let mut world = World::default();
    [1, 2].into_iter().for_each(|id| world.start(id, 1));
    world.run(5);
    world.loses_claims = true;
    (0..5000).for_each(|_| assert_eq!(world.run(1), [(1, 0)]));
    world.edges[1].edge_lost(world.now, NodeId::new(1));
    assert_eq!(world.run(1), [(1, 0), (2, 0)]);
}
