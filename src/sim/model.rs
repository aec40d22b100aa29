//! The thesis's analytical models of a flood.

/// Eq. 3.2: the frames that one flood costs each node. It ignores loops, so it errs high.
pub fn messages_per_node(mean_degree: f64, beta: f64) -> f64 {
    (mean_degree - 1.0).max(0.0) / (1.0 - beta)
}

/// Eq. 4.2: the frames in flight in each round of a flood, from round 1 on and without end.
pub fn messages_by_round(nodes: usize, mean_degree: f64, beta: f64) -> impl Iterator<Item = f64> {
    let (mut in_flight, mut total) = (1.0, 0.0);
    std::iter::repeat_with(move || {
        total += in_flight;
        in_flight *= mean_degree * (-(1.0 - beta) * total / nodes as f64).exp();
        in_flight
    })
}
