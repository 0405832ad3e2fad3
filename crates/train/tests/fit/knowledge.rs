//! What the user knows of the plant constrains the fit, and the model remembers it.

use crate::systems::{affine, error, fit, lag, noisy, steps};
use lpvss::{Model, Record};
use lpvss_train::{GuaranteeChoice, Start, StructureChoice, evaluate_from};

/// By simulation, so that it does not rest on the estimator's own figure.
fn gain(model: &Model, p: &[f64]) -> f64 {
    let settled = |u: f64| {
        let record = Record::new(5000, vec![u; 5000], p.repeat(5000), vec![]);
        model.simulate(&record, None).unwrap()[4999]
    };
    settled(1.0) - settled(0.0)
}

#[test]
fn a_step_logged_from_its_start_gives_the_gain_once_the_input_before_is_known() {
    let step = |seed, size: f64| {
        let y = (0..300).map(|t| 20.0 + 0.5 * size * (1.0 - 0.98_f64.powi(t))).collect();
        noisy(seed, vec![size; 300], y, 0.05)
    };
    let fitted = fit(vec![step(1, 40.0)], |o| o.inputs_before = vec![("u1".into(), 0.0)]);
    assert!((gain(&fitted.model, &[]) - 0.5).abs() < 0.005, "{fitted}");
    let start = Start::of(&fitted.model, None, 0).unwrap();
    let scores = evaluate_from(&fitted.model, &[step(2, 25.0)], start, None).unwrap().scores;
    assert!(start == Start::Rest && scores.rmse[0] < 0.1, "{scores:?}");

    let blind = fit(vec![step(1, 40.0)], |_| {});
    assert!(blind.warnings.iter().any(|warning| warning.contains("--input-before")), "{blind}");
}

#[test]
fn an_integrator_is_exact_in_linear_and_nonlinear_models() {
    let motor = |seed, noise| {
        let u = steps(seed, 1200, 15);
        let sums =
            lag(&u, 0.8).into_iter().scan(0.0, |x, v| Some(std::mem::replace(x, *x + 0.1 * v)));
        noisy(seed, u, sums.collect(), noise)
    };
    for structure in [StructureChoice::Auto, StructureChoice::Lfr] {
        let fitted = fit(vec![motor(1, 0.01)], |o| {
            (o.integrators, o.structure) = (vec!["y1".into()], structure);
            o.guarantee = Some(GuaranteeChoice::Contracting);
            o.states = (structure == StructureChoice::Lfr).then_some(2);
        });
        let (model, at) = (&fitted.model, fitted.model.analyze(None, None).unwrap());
        assert_eq!((model.order(), model.certify().guarantee), (2, "integrating"), "{fitted}");
        assert!((at.rate_gain.unwrap()[(0, 0)] - 0.1).abs() < 0.002, "{fitted}");
        assert!(error(&fitted, motor(2, 0.0)) < 0.02, "{fitted}");
    }
}

#[test]
fn a_known_gain_holds_all_over_the_scheduling_and_a_range_that_holds_costs_nothing() {
    let with = |range: [f64; 2]| {
        fit(vec![affine(1, 600, 0.05)], |o| {
            (o.states, o.structure) = (Some(2), StructureChoice::Affine);
            o.gains = vec![("y1".into(), "u1".into(), range)];
        })
    };
    // The plant's gain runs from 0.6 to 2.6.
    let (capped, signed) = (with([f64::NEG_INFINITY, 1.5]), with([0.0, f64::INFINITY]));
    for p in [-0.95, -0.3, 0.4, 0.95] {
        assert!(gain(&capped.model, &[p]) < 1.515, "{capped}");
    }
    assert!(gain(&signed.model, &[0.95]) > 2.3 && error(&signed, affine(2, 600, 0.0)) < 0.02);

    let u = steps(1, 300, 2);
    let record = noisy(1, u.clone(), lag(&u, 0.99), 0.02);
    let exact = fit(vec![record], |o| o.gains = vec![("y1".into(), "u1".into(), [1.0, 1.0])]);
    assert!((gain(&exact.model, &[]) - 1.0).abs() < 1e-3, "{exact}");
    assert_eq!(exact.model.info().knowledge.gains.len(), 1);
}
