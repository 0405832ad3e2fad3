//! Nonlinear plants are named, and fitted by models that contract.

use crate::systems::{error, fit, rng};
use lpvss::{Model, Record};
use lpvss_datagen::{gaussian, uniform};
use lpvss_train::{Fit, Gamma, GuaranteeChoice, SchedulingFilter, StructureChoice};

/// A valve whose demand goes past both ends of its travel, and a lag with a gain of 0.5.
fn valve(seed: u64, noise: f64) -> Record {
    let rng = &mut rng(seed);
    let u: Vec<f64> =
        uniform(rng, 80, &[[-60.0, 160.0]]).into_iter().flat_map(|u| [u; 15]).collect();
    let lag =
        u.iter().scan(0.0, |x, u| Some(std::mem::replace(x, 0.8 * *x + 0.1 * u.clamp(0.0, 100.0))));
    let y = lag.zip(gaussian(rng, u.len(), noise)).map(|(y, e)| y + e).collect();
    Record::new(u.len(), u, vec![], y)
}

fn kinds(fitted: &Fit) -> Vec<&str> {
    fitted.model.info().findings.iter().map(|finding| finding.kind.as_str()).collect()
}

fn settled(model: &Model, u: f64, from: f64) -> f64 {
    let record =
        Record::new(3000, vec![u; 3000], vec![u; 3000 * model.architecture().scheduling], vec![]);
    model.simulate(&record, Some(&vec![from; model.states()])).unwrap()[2999]
}

#[test]
fn the_default_names_a_nonlinearity_and_stays_linear() {
    let fitted = fit(vec![valve(1, 0.4)], |_| {});
    assert!(
        kinds(&fitted) == ["nonlinear"] && fitted.model.architecture().is_linear_in_state(),
        "{fitted}"
    );
    assert!(fitted.warnings[0].contains("--nonlinear"));
}

#[test]
fn neurons_and_a_cascade_fit_it_and_contract() {
    for set in [
        (|o| (o.states, o.nonlinear) = (Some(1), true)) as fn(&mut lpvss_train::FitOptions),
        |o| {
            (o.states, o.structure, o.guarantee) =
                (Some(1), StructureChoice::Lfr, Some(GuaranteeChoice::Contracting))
        },
        |o| {
            (o.states, o.structure, o.gamma) =
                (Some(1), StructureChoice::Lfr, Some(Gamma::Value(0.8)))
        },
        |o| (o.states, o.scheduling_filter) = (Some(1), Some(SchedulingFilter::Auto)),
    ] {
        let fitted = fit(vec![valve(1, 0.4)], set);
        let certificate = fitted.model.certify();
        assert!(
            certificate.holds
                && certificate.bound.is_none()
                && error(&fitted, valve(2, 0.0)) < 0.02,
            "{fitted}"
        );
        assert!(
            (settled(&fitted.model, 40.0, 1e4) - settled(&fitted.model, 40.0, -1e4)).abs() < 1e-6
        );
    }
}

#[test]
fn an_input_that_is_also_scheduling_stays_sound_past_the_box() {
    let mut record = valve(1, 0.4);
    record.p = record.u.clone();
    let model = fit(vec![record], |o| o.states = Some(1)).model;
    assert!(
        (settled(&model, 200.0, 0.0) - 50.0).abs() < 25.0
            && settled(&model, -100.0, 0.0).abs() < 25.0
    );
}

#[test]
fn an_output_as_scheduling_and_a_model_of_no_use_are_named() {
    let mut record = valve(1, 0.4).slice(0..450);
    record.p = record.y.clone();
    assert!(
        kinds(&fit(vec![record.clone()], |o| o.states = Some(1))).contains(&"output_as_scheduling")
    );
    (record.p, record.y) = (Vec::new(), gaussian(&mut rng(3), 450, 1.0));
    assert_eq!(kinds(&fit(vec![record], |_| {}))[0], "no_fit");
}

#[test]
fn signals_without_effect_are_left_out_and_named() {
    let plant = |seed, noise| {
        let mut record = crate::systems::run(seed, 1500, 2, noise, |x, u, p| {
            crate::systems::resonance(x, u, p[1])
        });
        record.u = record
            .u
            .iter()
            .zip(gaussian(&mut rng(seed + 9), 1500, 1.0))
            .flat_map(|(&u, idle)| [idle, u])
            .collect();
        record
    };
    let fitted = fit(vec![plant(1, 0.05)], |o| o.states = Some(2));
    let unused = fitted
        .model
        .info()
        .findings
        .iter()
        .map(|finding| (finding.kind.as_str(), finding.signal.as_deref().unwrap()));
    assert_eq!(unused.collect::<Vec<_>>(), [("unused", "u1"), ("unused", "p1")], "{fitted}");
    let mut wild = plant(2, 0.0);
    wild.u.iter_mut().step_by(2).chain(wild.p.iter_mut().step_by(2)).for_each(|idle| *idle *= 1e3);
    assert!(error(&fitted, wild) < 0.015 && fitted.model.certify().holds, "{fitted}");
}
