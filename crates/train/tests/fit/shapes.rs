//! High orders, curved dependence, and adding to a model.

use crate::systems::{affine, error, fit, linear, rng};
use lpvss::{Record, Scheduled};
use lpvss_datagen::gaussian;
use lpvss_train::{FeedthroughChoice, Fit, Gamma, StructureChoice, evaluate};

/// Lightly damped modes, seen by a sensor whose `shape` depends on the mode and on a slow p.
fn modes(seed: u64, count: usize, noise: f64, shape: fn(f64, f64) -> f64) -> Record {
    let (samples, rng) = (6000, &mut rng(seed));
    let (u, mut y, mut x) =
        (gaussian(rng, samples, 1.0), gaussian(rng, samples, noise), vec![[0.0; 2]; count]);
    let p: Vec<f64> = (0..samples).map(|t| (t as f64 / 70.0).sin()).collect();
    for t in 0..samples {
        for (k, x) in x.iter_mut().enumerate() {
            let (sin, cos) = (2.8 * (k + 1) as f64 / count as f64).sin_cos();
            y[t] += shape(k as f64, p[t]) * x[0];
            *x = [0.97 * (cos * x[0] + sin * x[1]), 0.97 * (cos * x[1] - sin * x[0]) + 0.2 * u[t]];
        }
    }
    Record::new(samples, u, p, y)
}

#[test]
fn a_high_order_is_read_from_the_data() {
    let plant = |seed, noise| {
        let mut record = modes(seed, 10, noise, |_, _| 1.0);
        record.p.clear();
        record
    };
    let fitted = fit(vec![plant(1, 0.02)], |_| {});
    assert!(fitted.model.order() == 20 && fitted.model.certify().holds, "{fitted}");
    assert!(evaluate(&fitted.model, &[plant(2, 0.0)], 200).unwrap().scores.nrmse[0] < 0.003);
}

#[test]
fn a_moving_sensor_gets_a_spline_for_c_alone() {
    let plant = |seed, noise| modes(seed, 2, noise, |k, p| ((k + 1.0) * 1.5 * p).cos());
    let fitted = fit(vec![plant(1, 0.01)], |_| {});
    let (a, only_c) =
        (fitted.model.architecture(), Scheduled { a: false, b: false, c: true, d: false });
    assert!(a.structure.name() == "spline" && a.states == 4 && !a.feedthrough, "{fitted}");
    assert_eq!(Scheduled { d: false, ..a.scheduled }, only_c, "{fitted}");
    assert!(error(&fitted, plant(2, 0.0)) < 0.01 && fitted.model.certify().exact);
}

#[test]
fn a_named_spline_has_what_was_named_under_either_guarantee() {
    for gamma in [None, Some(Gamma::Value(8.0))] {
        let fitted = fit(vec![affine(1, 800, 0.02)], |o| {
            (o.states, o.knots, o.degree, o.gamma) = (Some(2), Some(3), Some(1), gamma);
            (o.scheduled, o.feedthrough) = (Some("A,B".parse().unwrap()), FeedthroughChoice::Yes);
        });
        let (a, certificate) = (fitted.model.architecture(), fitted.model.certify());
        assert_eq!(a.to_string(), "spline, 3 knots, degree 1, A,B scheduled");
        assert!(
            certificate.holds
                && certificate.exact
                && certificate.gamma.is_some() == gamma.is_some()
        );
        assert!(error(&fitted, affine(2, 500, 0.0)) < 0.02, "{fitted}");
    }
}

#[test]
fn a_model_may_gain_states_scheduling_and_curves() {
    let small = fit(vec![linear(1, 800, 0.02)], |o| o.states = Some(1));
    let larger =
        fit(vec![linear(1, 800, 0.02)], |o| (o.from, o.states) = (Some(small.model), Some(2)));
    assert!(larger.model.order() == 2 && error(&larger, linear(2, 500, 0.0)) < 0.01, "{larger}");
    let scheduled = fit(vec![affine(1, 800, 0.02)], |o| o.from = Some(larger.model));
    assert!(error(&scheduled, affine(2, 500, 0.0)) < 0.015, "{scheduled}");
    for structure in [StructureChoice::Spline, StructureChoice::Cayley] {
        let curved = fit(vec![affine(1, 800, 0.02)], |o| {
            (o.from, o.structure) = (Some(scheduled.model.clone()), structure)
        });
        assert_eq!(
            curved.model.architecture().structure.name().parse::<StructureChoice>().unwrap(),
            structure
        );
        assert!(error(&curved, affine(2, 500, 0.0)) < 0.03, "{curved}");
    }
}

#[test]
fn a_high_order_learns_the_amplitude_of_its_input() {
    // The gain grows with how hard the plant is driven.
    let plant = |seed: u64, level: f64| {
        let mut record = modes(seed, 7, 0.002, |_, _| 1.0);
        record.p.clear();
        record.u.iter_mut().for_each(|u| *u *= level);
        record.y.iter_mut().for_each(|y| *y *= level * (1.0 + 0.15 * level));
        record
    };
    let records: Vec<Record> =
        (0..9).map(|k| plant(k, 1.0 + (k % 3) as f64).slice(0..2000)).collect();
    let (linear, learned) = (
        fit(records.clone(), |o| o.states = Some(14)),
        fit(records, |o| (o.states, o.learn_scheduling) = (Some(15), 2)),
    );
    let error =
        |fitted: &Fit| evaluate(&fitted.model, &[plant(20, 1.3)], 500).unwrap().scores.nrmse[0];
    assert!(learned.model.states() == 15 && learned.model.certify().holds, "{learned}");
    assert!(learned.warnings.iter().any(|warning| warning.contains("amplitude")));
    assert!(error(&learned) < 0.3 * error(&linear), "{} {}", error(&learned), error(&linear));
}

#[test]
fn a_mode_that_scheduling_pumps_gets_a_copy_and_keeps_its_guarantee() {
    // A pendulum of changing length has no constant certificate. Its length jitters a little, which pumps it.
    let plant = |seed: u64, noise: f64| {
        let (samples, rng) = (6000, &mut rng(seed));
        let [u, jitter, mut y] = [1.0, 0.02, noise].map(|size| gaussian(rng, samples, size));
        let p: Vec<f64> = (0..samples).map(|t| (t as f64 / 90.0).sin() + jitter[t]).collect();
        let [mut angle, mut speed] = [0.0; 2];
        for t in 0..samples {
            y[t] += angle;
            speed += 0.02 * u[t] - 0.01 * speed - (0.1 + 0.06 * p[t]) * angle;
            angle += speed;
        }
        Record::new(samples, u, p, y)
    };
    let (open, two) =
        (fit(vec![plant(1, 0.002)], |_| {}), fit(vec![plant(1, 0.002)], |o| o.states = Some(2)));
    let errors = [&open, &two].map(|fitted| error(fitted, plant(2, 0.0)));
    assert!(open.model.order() == 4 && open.model.certify().holds, "{open}");
    assert!(errors[0] < 0.5 * errors[1], "{errors:?}");
}
