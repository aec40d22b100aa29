use std::time::Duration;

use aplasia::apl::{ConfigError, CounterStore, Disjoint, Refine};
use aplasia::sim::{Error, Live, Measures, Run, Scenario};
use aplasia::topology::Topology;

use super::yields;

fn traits() {
    implement!(Scenario, Live: Clone + Default);
    implement!(Measures: Clone + Default + PartialEq);
    implement!(Error: Clone + PartialEq + std::error::Error + From<ConfigError>);
    implement!(Run<'_>: Sized);
}

fn scenarios(scenario: &mut Scenario, live: &mut Live) {
    let _: fn(&Scenario) -> Result<(), Error> = Scenario::validate;
    let _: fn(ConfigError) -> Error = Error::Config;
    let _: fn(f64) -> Error = Error::Loss;
    fields!(live { loss: f64, start_within: Duration, duration: Duration });
    fields!(scenario {
        beta: f64,
        refine: Refine,
        disjoint: Disjoint,
        paths: usize,
        counters: CounterStore,
        real_delays: bool,
        real_costs: bool,
        spread: bool,
        advertisers: Option<usize>,
        observers: Option<usize>,
        live: Option<Live>,
        seed: u64,
    });
}

fn runs<'a>(run: &Run<'a>, topology: &'a Topology, scenario: &Scenario, progress: impl FnMut(f64)) {
    let _: fn(&'a Topology, &Scenario) -> Result<Run<'a>, Error> = Run::new;
    let _: Result<Run<'a>, Error> = Run::with_progress(topology, scenario, progress);
    let _: for<'b> fn(&'b Run<'a>) -> &'b Measures = Run::measures;
    yields::<(usize, usize)>(run.pairs());
    yields::<Vec<usize>>(run.paths(0_usize, 1_usize));
}

fn results(measures: &Measures) {
    let _: fn(&mut Measures, &Measures) = Measures::merge;
    let _: [fn(&Measures) -> u64; 2] = [Measures::pairs, Measures::broken_paths];
    let _: [fn(&Measures) -> f64; 7] = [
        Measures::messages_per_node,
        Measures::messages,
        Measures::paths_per_pair,
        Measures::primary_connected,
        Measures::primary_optimal,
        Measures::secondary_connected,
        Measures::secondary_optimal,
    ];
    let _: [fn(&Measures) -> Option<f64>; 6] = [
        Measures::primary_stretch,
        Measures::secondary_stretch,
        Measures::shared_links,
        Measures::shared_nodes,
        Measures::busiest_link,
        Measures::traffic_stretch,
    ];
    let _: [fn(&Measures, f64) -> Option<Duration>; 2] =
        [Measures::convergence, Measures::flood_duration];
    yields::<f64>(measures.messages_by_round());
}
