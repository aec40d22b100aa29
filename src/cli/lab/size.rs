//! What the nodes of a large lab give up, so that one machine holds them.

use std::time::Duration;

use aplasia::apl::Config;

/// Beyond this, timers slow down so that a lab sends no more hellos than one of this size. Nodes
/// that wait too long for a CPU are taken for dead, and the floods about that make it worse.
const MOST_AS_USUAL: usize = 32;

/// The arguments that each of so many `nodes` gets, unless it is `given` the same setting.
pub fn savings(nodes: usize, given: &[String]) -> Vec<String> {
    if nodes <= MOST_AS_USUAL {
        return Vec::new();
    }
    let stretched = |usual: Duration| usual.as_millis() as usize * nodes / MOST_AS_USUAL;
    let mut savings = vec![
        "--small-rings".to_owned(),
        format!("--hello-ms={}", stretched(Config::DEFAULT_HELLO_INTERVAL)),
        format!("--advertise-ms={}", stretched(Config::DEFAULT_ADVERTISEMENT_PERIOD)),
    ];
    let name = |flag: &'_ str| flag.split('=').next().map(str::to_owned);
    savings.retain(|saving| given.iter().all(|flag| name(flag) != name(saving)));
    savings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_lab_saves_where_its_user_has_not_chosen() {
        assert!(savings(32, &[]).is_empty());
        assert_eq!(savings(64, &[]), ["--small-rings", "--hello-ms=200", "--advertise-ms=20000"]);
        let given = ["--hello-ms", "50", "--small-rings=false"].map(String::from);
        assert_eq!(savings(64, &given), ["--advertise-ms=20000"]);
    }
}
