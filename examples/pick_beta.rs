//! Finds the cheapest beta at which greedy routing is good enough on a topology.
//!
//! `cargo run --release --example pick_beta -- torus:6x6`

use std::error::Error;

use aplasia::apl::Refine;
use aplasia::sim::{Run, Scenario};
use aplasia::topology::Topology;

const GOOD_ENOUGH: f64 = 0.9;

fn main() -> Result<(), Box<dyn Error>> {
    let topology = Topology::load(&std::env::args().nth(1).unwrap_or("torus:6x6".to_owned()))?;
    let mut scenario = Scenario::default();
    scenario.refine = Refine::Lon;

    println!("beta  messages per node  optimal secondaries");
    for tenths in 0..10 {
        scenario.beta = f64::from(tenths) / 10.0;
        let run = Run::new(&topology, &scenario)?;
        let (messages, optimal) =
            (run.measures().messages_per_node(), run.measures().secondary_optimal());
        println!("{:<4.1}  {messages:<17.1}  {optimal:.2}", scenario.beta);
        if optimal >= GOOD_ENOUGH {
            return Ok(());
        }
    }
    println!("No beta gets {GOOD_ENOUGH} of them right; `--refine exact` gets all.");
    Ok(())
}
