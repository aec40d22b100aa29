use super::*;

/// The thesis's t_g, t_fw and t_cp.
const TRUTH: [f64; 3] = [54.0, 45.0, 48.0];
/// 125 bytes take 10 us at this rate.
const RATE: Option<f64> = Some(100e6);

fn gaussian(rng: &mut Pcg64) -> f64 {
    (0..12).map(|_| rng.random::<f64>()).sum::<f64>() - 6.0
}

/// Rounds over 2 to 6 hops on both planes, by equations 4.3 and 4.4, plus `noise(hops)`.
fn synthetic(rounds: usize, seed: u64, mut noise: impl FnMut(&mut Pcg64, f64) -> f64) -> Samples {
    let [t_g, t_fw, t_cp] = TRUTH;
    let mut rng = Pcg64::seed_from_u64(seed);
    let mut samples = Samples::default();
    for hops in (0..rounds).flat_map(|_| 2..=6) {
        for (plane, per_hop) in [(Plane::Data, t_fw), (Plane::Control, t_fw + t_cp)] {
            let h = f64::from(hops);
            let rtt_us = 2.0 * t_g + 2.0 * h * (10.0 + per_hop) + noise(&mut rng, h);
            samples.rows.push(Sample { plane, hops, bytes: 125, rtt_us });
        }
    }
    samples
}

fn all(parameters: Parameters) -> [Estimate; 3] {
    [parameters.t_g, parameters.t_fw, parameters.t_cp.unwrap()]
}

#[track_caller]
fn assert_near(parameters: Parameters, expected: [f64; 3], share: f64) {
    let values = all(parameters).map(|estimate| estimate.value);
    let near = values.iter().zip(expected).all(|(value, to)| (value / to - 1.0).abs() < share);
    assert!(near, "{values:?} is not {expected:?}");
}

#[test]
fn known_parameters_are_recovered() {
    for (noise, share) in [(0.0, 1e-9), (5.0, 0.01)] {
        let fit = Fit::of(&synthetic(200, 1, |rng, _| noise * gaussian(rng)), RATE).unwrap();
        assert_near(fit.robust, TRUTH, share);
        assert_near(fit.least_squares, TRUTH, share);
        assert_eq!((fit.t_tx_us, fit.warnings), (10.0, vec![]));
    }
}

#[test]
fn without_a_link_rate_transmission_counts_as_forwarding() {
    let fit = Fit::of(&synthetic(10, 1, |_, _| 0.0), None).unwrap();
    assert_near(fit.robust, [54.0, 55.0, 48.0], 1e-9);
    assert_eq!(fit.t_tx_us, 0.0);
}

#[test]
fn wild_outliers_move_least_squares_but_not_the_robust_fit() {
    let clean = synthetic(200, 2, |rng, _| 20.0 * gaussian(rng));
    let before = all(Fit::of(&clean, RATE).unwrap().robust).map(|estimate| estimate.value);
    // Every 49th row hits all hop counts; every 50th hits one, on one plane.
    for step in [49, 50] {
        let mut samples = clean.clone();
        samples.rows.iter_mut().step_by(step).for_each(|row| row.rtt_us *= 1000.0);
        let fit = Fit::of(&samples, RATE).unwrap();
        assert_near(fit.robust, before, 0.01);
        assert!(fit.outliers >= 40 && fit.warnings.is_empty(), "{fit:?}");
        assert!((fit.least_squares.t_fw.value - 45.0).abs() > 45.0);
    }
}

#[test]
fn one_sample_for_each_hop_count_survives_an_outlier() {
    let mut samples = synthetic(1, 3, |rng, _| 0.1 * gaussian(rng));
    samples.rows[0].rtt_us *= 1000.0;
    let fit = Fit::of(&samples, RATE).unwrap();
    assert_near(fit.robust, TRUTH, 0.01);
    assert!(fit.warnings.iter().any(|warning| warning.contains("too few samples")));
}

#[test]
fn the_intervals_hold_the_truth_about_95_times_in_100() {
    let mut covered = [0; 3];
    for seed in 0..100 {
        // The noise grows with the path, and 2% of it is wild.
        let samples = synthetic(24, seed, |rng, hops| {
            3.0 * hops.sqrt() * gaussian(rng) + if rng.random_bool(0.02) { 1e4 } else { 0.0 }
        });
        let estimates = all(Fit::of(&samples, RATE).unwrap().robust);
        for ((count, estimate), truth) in covered.iter_mut().zip(estimates).zip(TRUTH) {
            *count += usize::from((estimate.interval[0]..=estimate.interval[1]).contains(&truth));
        }
    }
    assert!(covered.iter().all(|count| (90..=99).contains(count)), "{covered:?}");
}

#[test]
fn a_bend_is_warned_about_and_skewed_noise_is_not() {
    let bent = synthetic(200, 4, |rng, hops| 5.0 * gaussian(rng) + 8.0 * hops * hops);
    assert!(Fit::of(&bent, RATE).unwrap().warnings[0].contains("data plane is not linear"));
    let skewed = synthetic(200, 4, |rng, hops| -10.0 * hops * rng.random::<f64>().ln());
    assert_eq!(Fit::of(&skewed, RATE).unwrap().warnings, [""; 0]);
}

#[test]
fn the_data_plane_needs_two_hop_counts_and_the_control_plane_none() {
    let keeping = |keep: fn(&Sample) -> bool| {
        let mut samples = synthetic(10, 5, |_, _| 0.0);
        samples.rows.retain(keep);
        Fit::of(&samples, RATE).map_err(|error| error.to_string())
    };
    assert!(keeping(|row| row.hops == 3).unwrap_err().contains("two hop counts"));
    assert!(keeping(|row| row.plane == Plane::Control).unwrap_err().contains("no data-plane"));
    assert!(keeping(|row| row.plane == Plane::Data).unwrap().robust.t_cp.is_none());
    let one_control = keeping(|row| row.plane == Plane::Data || row.hops == 3).unwrap();
    assert_near(one_control.robust, TRUTH, 1e-9);
}

#[test]
fn a_busy_machine_is_suspected() {
    let mut samples = synthetic(40, 7, |_, _| 0.0);
    samples.rows.iter_mut().step_by(3).for_each(|row| row.rtt_us += 4000.0);
    assert!(Fit::of(&samples, RATE).unwrap().warnings[0].starts_with("33% of the samples"));
}

#[test]
fn a_link_rate_that_is_too_low_is_suspected() {
    let fit = Fit::of(&synthetic(10, 6, |_, _| 0.0), Some(10e6)).unwrap();
    assert_eq!(fit.warnings, ["t_fw is negative: is the link rate too low?"]);
}
