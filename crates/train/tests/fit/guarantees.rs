//! Fitted models keep what was asked for, checked by simulation.

use crate::systems::{affine, error, fit, linear, rng, run};
use lpvss::{Guarantee, Model, Record};
use lpvss_datagen::{gaussian, uniform};
use lpvss_train::{Gamma, StructureChoice};

/// The largest ‖Δy‖/‖Δu‖ over sines, with p held or wild.
fn simulated_gain(model: &Model) -> f64 {
    let (samples, np) = (1500, model.architecture().scheduling);
    let gain = |k: usize| {
        let u: Vec<f64> = (0..samples).map(|t| ((k / 3) as f64 * 0.05 * t as f64).cos()).collect();
        let bounds = [[1.0, 1.0 + 1e-9], [-1.0, -1.0 + 1e-9], [-50.0, 50.0]][k % 3];
        let p = uniform(&mut rng(0), samples, &vec![bounds; np]);
        let run = |u: Vec<f64>| {
            model.simulate(&Record::new(samples, u, p.clone(), vec![]), None).unwrap()
        };
        let change: f64 =
            run(u.clone()).iter().zip(run(vec![0.0; samples])).map(|(a, b)| (a - b).powi(2)).sum();
        (change / u.iter().map(|u| u * u).sum::<f64>()).sqrt()
    };
    (0..90).map(gain).fold(0.0, f64::max)
}

#[test]
fn a_tight_gamma_holds_and_is_warned_of_and_a_loose_one_costs_nothing() {
    for structure in [StructureChoice::Affine, StructureChoice::Cayley] {
        let with = |gamma| {
            fit(vec![affine(1, 800, 0.05)], |o| {
                (o.states, o.structure, o.map) =
                    (Some(2), structure, Some(lpvss_train::MapChoice::Linear));
                o.gamma = Some(Gamma::Value(gamma));
            })
        };
        let (tight, loose) = (with(1.0), with(8.0));
        assert!((0.8..=1.0).contains(&simulated_gain(&tight.model)));
        assert!(tight.warnings.iter().any(|warning| warning.contains("gamma = 1 limits the fit")));
        assert!(error(&loose, affine(2, 500, 0.0)) < 0.04, "{loose}");
        assert_eq!(loose.warnings, [""; 0]);
    }
}

#[test]
fn gamma_auto_is_near_the_true_gain_in_the_users_units() {
    for unit in [1e-5, 1e4] {
        // The gain of 1/(z − 0.8) is 5.
        let record = run(1, 1000, 0, 0.02 * unit, |x, u, _| {
            let y = unit * x[0];
            x[0] = 0.8 * x[0] + u;
            y
        });
        let fitted = fit(vec![record], |o| o.gamma = Some(Gamma::Auto));
        let Guarantee::Lipschitz { gamma } = fitted.model.architecture().guarantee else {
            panic!("{fitted}")
        };
        assert!((4.8..6.0).contains(&(gamma / unit)), "{fitted}");
        assert!(simulated_gain(&fitted.model) <= gamma);
    }
}

#[test]
fn a_rate_that_the_plant_breaks_still_holds() {
    let fitted = fit(vec![linear(1, 500, 0.05)], |o| (o.states, o.alpha) = (Some(2), Some(0.5)));
    let quiet = Record::new(60, vec![0.0; 60], vec![], vec![]);
    let [a, b] =
        [[1.0, 1.0], [-1.0, 0.0]].map(|x| fitted.model.simulate(&quiet, Some(&x)).unwrap());
    let size = fitted.model.freeze(&[]).unwrap().c.norm_l2() * 5_f64.sqrt();
    assert!((0..40).all(|t| (a[t] - b[t]).abs() <= size * 0.5_f64.powi(t as i32) + 1e-14));
}

#[test]
fn an_unstable_plant_gives_a_stable_model() {
    let runs = (0..20).map(|seed| {
        run(seed, 30, 0, 0.01, |x, u, _| {
            x[0] = 1.05 * x[0] + u;
            x[0]
        })
    });
    let fitted = fit(runs.collect(), |o| o.states = Some(1));
    assert!(fitted.model.freeze(&[]).unwrap().a[(0, 0)].abs() < 1.0);
    let long = Record::new(100_000, gaussian(&mut rng(1), 100_000, 1.0), vec![], vec![]);
    assert!(fitted.model.simulate(&long, None).unwrap().iter().all(|y| y.abs() < 1e5));
}
