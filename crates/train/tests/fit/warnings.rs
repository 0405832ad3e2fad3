//! Data that cannot support a model is named as such, and never causes a panic.

use crate::systems::{affine, fit, linear, options, resonance, run};
use lpvss::Record;
use lpvss_train::{Dataset, Error, FitOptions, Gamma, NoiseChoice, StructureChoice, evaluate};

fn assert_warns(record: Record, expected: &str) {
    let warnings = fit(vec![record], |o| o.states = Some(1)).warnings;
    assert!(warnings.iter().any(|warning| warning.contains(expected)), "{warnings:?}");
}

#[test]
fn each_defect_gets_its_warning() {
    let base = linear(1, 600, 0.05);
    let with_second = |second: fn(f64) -> f64| {
        Record::new(
            600,
            base.u.iter().flat_map(|&u| [u, second(u)]).collect(),
            vec![],
            base.y.clone(),
        )
    };
    assert_warns(with_second(|_| 4.0), "u2 is constant");
    assert_warns(with_second(|u| 3.0 - 2.0 * u), "u2 duplicates u1");
    assert_warns(linear(1, 40, 0.05), "too few samples");

    let (u, mut x): (Vec<f64>, _) = ((0..600).map(|t| (0.3 * t as f64).sin()).collect(), [0.0; 2]);
    let y = u.iter().map(|&u| resonance(&mut x, u, 0.0)).collect();
    assert_warns(Record::new(600, u, vec![], y), "single sine");

    let integrator = run(1, 2000, 0, 0.05, |x, u, _| {
        x[0] += u;
        x[0]
    });
    assert_warns(integrator, "drifts like an integrator");
}

#[test]
fn scheduling_outside_the_training_range_is_reported() {
    let fitted = fit(vec![affine(1, 400, 0.05)], |o| {
        (o.states, o.structure) = (Some(2), StructureChoice::Affine)
    });
    let mut test = affine(2, 200, 0.0);
    assert_eq!(evaluate(&fitted.model, &[test.clone()], 0).unwrap().warnings, [""; 0]);
    test.p[7] = 9.0;
    let warnings = evaluate(&fitted.model, &[test], 0).unwrap().warnings.join("\n");
    assert!(
        warnings.contains("outside its training range") && warnings.contains("clamped"),
        "{warnings}"
    );
}

#[test]
fn more_unknowns_than_values_is_an_error() {
    let refused = lpvss_train::fit(
        &Dataset::new(vec![linear(1, 12, 0.1)]),
        &options(|o| o.states = Some(4)),
        &(),
    );
    assert!(matches!(refused, Err(Error::Data(message)) if message.contains("too few samples")));
}

#[test]
fn degenerate_data_gives_a_certified_model() {
    let base = affine(1, 130, 0.05);
    let changed = |change: fn(&mut Record)| {
        let mut record = base.clone();
        change(&mut record);
        record
    };
    let records = [
        changed(|r| r.y.fill(3.0)),
        changed(|r| r.u.fill(0.0)),
        changed(|r| r.p.fill(-2.0)),
        changed(|r| r.u.clear()),
        changed(|r| r.y.clone_from(&r.u)),
        changed(|r| r.y[60] = 1e30),
        changed(|r| r.p[60] = -1e30),
        changed(|r| r.y[20..].fill(f64::NAN)),
        base.slice(0..12),
    ];
    let settings: [fn(&mut FitOptions); 5] = [
        |o| o.states = Some(2),
        |o| o.states = Some(0),
        |o| (o.states, o.gamma) = (Some(1), Some(Gamma::Auto)),
        |o| {
            (o.states, o.structure, o.gamma) =
                (Some(1), StructureChoice::Cayley, Some(Gamma::Value(1e-3)))
        },
        |o| {
            (o.states, o.learn_scheduling, o.hidden, o.noise) =
                (Some(1), 1, Some(vec![2]), NoiseChoice::Innovation)
        },
    ];
    for (k, record) in records.iter().enumerate() {
        for (j, set) in settings.iter().enumerate() {
            let fitted = lpvss_train::fit(&Dataset::new(vec![record.clone()]), &options(set), &());
            assert!(
                fitted.as_ref().is_ok_and(|fit| fit.model.certify().holds),
                "record {k}, settings {j}: {:?}",
                fitted.err()
            );
        }
    }
}
