//! The variance of a free run against closed forms, for x⁺ = a x + b u and y = c x.

use crate::random::{self, rng};
use faer::Mat;
use lpvss::*;

const SAMPLES: usize = 400;

/// Each direction is a change of a, b and c.
fn lag(a: f64, directions: &[[f64; 3]]) -> Model {
    let mut form = random::affine(&Architecture::new(1, 1, 1, 0));
    form.guarantee = Guarantee::None;
    let family = Family::new(form.clone(), Scaling::identity(&form)).unwrap();
    let weights = |&[a, b, c]: &[f64; 3]| vec![a, b, c, 0.0, 0.0, 0.0];
    let model = family.model(&family.parameters(weights(&[a, 1.0, 1.0]))).unwrap();
    let mut info = model.info().clone();
    info.state_prior = Some(StatePrior::new(vec![0.0], Mat::full(1, 1, 4.0), vec![0.1]));
    info.uncertainty = (!directions.is_empty())
        .then(|| Uncertainty::new(directions.iter().map(weights).collect()));
    model.with_info(info).unwrap()
}

fn variances(model: &Model, u: Vec<f64>, x: f64, estimated_from: Option<usize>) -> Vec<f64> {
    let record = Record::new(SAMPLES, u, Vec::new(), Vec::new());
    model.output_variance(SAMPLES, &[0.1]).along(&record, &[x], estimated_from).unwrap()
}

#[test]
fn an_unsure_state_fades_from_its_posterior() {
    for known in [0, 3] {
        let information: f64 = (0..known).map(|t| 0.81_f64.powi(t) / 0.01).sum();
        let found = variances(&lag(0.9, &[]), vec![1.0; SAMPLES], 2.0, Some(known as usize));
        for t in [0, 5, 20] {
            assert!((found[t] * (0.25 + information) / 0.81_f64.powi(t as i32) - 1.0).abs() < 1e-6);
        }
    }
    assert!(variances(&lag(0.9, &[]), vec![1.0; SAMPLES], 2.0, None).iter().all(|&v| v == 0.0));
}

#[test]
fn an_unsure_gain_widens_with_the_horizon_of_an_integrator() {
    let found = variances(&lag(1.0, &[[0.0, 0.01, 0.0]]), vec![1.0; SAMPLES], 5.0, Some(1));
    for t in [100, 399] {
        assert!((found[t].sqrt() / (0.01 * t as f64) - 1.0).abs() < 0.02, "{}", found[t]);
    }
}

#[test]
fn a_change_of_coordinates_adds_nothing() {
    let u = random::values(&mut rng(0), SAMPLES, 1.0);
    let found = variances(&lag(0.99, &[[0.0, 30.0, -30.0]]), u, 5.0, None);
    assert!(found.iter().all(|v| v.sqrt() < 1e-3), "{}", found[0]);
}

#[test]
fn an_unsure_offset_is_left_to_the_held_out_error_and_an_unsure_gain_is_not() {
    let model = lag(0.5, &[]);
    let mut info = model.info().clone();
    info.uncertainty = Some(Uncertainty::new(vec![vec![0.0, 0.01, 0.0, 0.0, 0.0, 7.0]]));
    let found = variances(&model.with_info(info).unwrap(), vec![3.0; SAMPLES], 6.0, None);
    assert!((found[200].sqrt() - 0.06).abs() < 1e-6, "{}", found[200]);
}
