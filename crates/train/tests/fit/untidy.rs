//! Easy plants, recorded as laboratories and factories record them. The test records are clean.

use crate::systems::{error, fit, lag, noisy, rng, steps};
use lpvss::Record;
use lpvss_datagen::gaussian;
use lpvss_train::{
    DelayChoice, DisturbanceChoice, Fit, GuaranteeChoice, OutlierChoice, StructureChoice, evaluate,
    predict,
};

fn late_lag(seed: u64, delay: usize, noise: f64) -> Record {
    let u = steps(seed, 2000 + 3 * delay, 17);
    let late: Vec<f64> = (0..u.len()).map(|t| u[t.saturating_sub(delay)]).collect();
    noisy(seed, u, lag(&late, 0.9), noise)
}

fn kinds(fitted: &Fit) -> Vec<&str> {
    fitted.model.info().findings.iter().map(|finding| finding.kind.as_str()).collect()
}

fn gain(fitted: &Fit) -> f64 {
    let y = |u: f64| {
        fitted.model.simulate(&Record::new(3000, vec![u; 3000], vec![], vec![]), None).unwrap()
            [2999]
    };
    y(1.0) - y(0.0)
}

#[test]
fn a_dead_time_is_found_named_or_pointed_out() {
    for delay in [35, 1000] {
        let fitted = fit(vec![late_lag(1, delay, 0.01)], |_| {});
        assert_eq!((fitted.model.delays(), fitted.model.order()), (&[delay][..], 1), "{fitted}");
        assert!(error(&fitted, late_lag(2, delay, 0.0)) < 0.01 && fitted.model.certify().holds);
        assert!(kinds(&fitted) == ["delay"] && fitted.warnings.is_empty());
    }
    let record = late_lag(1, 35, 0.01);
    let counted = fit(vec![record.clone()], |o| o.states = Some(2));
    assert!(
        counted.model.states() == 2 && counted.warnings.iter().any(|w| w.contains("--delay auto"))
    );
    let found =
        fit(vec![record.clone()], |o| (o.states, o.delay) = (Some(1), Some(DelayChoice::Auto)));
    let named = fit(vec![record], |o| o.delays = vec![("u1".into(), 35)]);
    assert_eq!([found.model.states(), named.model.states()], [36; 2]);
}

#[test]
fn bad_outputs_are_left_out_and_listed() {
    let mut record = late_lag(1, 0, 0.01);
    record.y[700] = -999.0;
    (30..2000).step_by(41).for_each(|t| record.y[t] += 0.4);
    let frozen = record.y[1200];
    record.y[1200..1400].fill(frozen);
    let fitted = fit(vec![record.clone()], |_| {});
    assert_eq!(kinds(&fitted), ["outliers", "stuck"]);
    let listed = |k: usize| {
        fitted.model.info().findings[k]
            .left_out
            .iter()
            .flat_map(|out| out.samples.clone())
            .collect::<Vec<_>>()
    };
    let mut spikes: Vec<usize> =
        (30..2000).step_by(41).filter(|t| !(1200..1400).contains(t)).chain([700]).collect();
    spikes.sort_unstable();
    assert_eq!((listed(0), listed(1)), (spikes, (1201..1400).collect()));
    assert!(
        fitted.warnings[1].contains("samples 1202 to 1400")
            && error(&fitted, late_lag(2, 0, 0.0)) < 0.01
    );

    let kept = fit(vec![record], |o| o.outliers = OutlierChoice::Keep);
    assert!(!kinds(&kept).contains(&"outliers") && kept.training.rmse[0] > 10.0);
}

#[test]
fn peaks_and_a_coarse_sensor_are_no_faults_and_a_clipped_one_is() {
    let (white, slow) = (gaussian(&mut rng(1), 3000, 1.0), steps(1, 3000, 150));
    let cubic = lag(&white, 0.3).iter().map(|x| x + 0.5 * x.powi(3)).collect();
    let mut records = [
        noisy(1, white, cubic, 0.01),
        late_lag(1, 0, 0.01),
        noisy(1, slow.clone(), lag(&slow, 0.97), 0.002),
    ];
    records[1].y.iter_mut().for_each(|y| *y = y.min(0.3));
    records[2].y.iter_mut().for_each(|y| *y = (*y * 20.0).round() / 20.0);
    for (k, record) in records.into_iter().enumerate() {
        let fitted = fit(vec![record], |_| {});
        assert!(
            fitted
                .model
                .info()
                .findings
                .iter()
                .all(|finding| finding.left_out.is_empty() || (k == 1 && finding.kind == "clipped"))
                && kinds(&fitted).contains(&"clipped") == (k == 1),
            "{:?}",
            fitted.warnings
        );
    }
}

#[test]
fn a_drift_is_not_taken_for_the_plant() {
    let mut record = late_lag(1, 0, 0.01);
    record.y.iter_mut().enumerate().for_each(|(t, y)| *y += (t as f64 - 999.5) / 1000.0);
    let fitted = fit(vec![record.clone()], |_| {});
    assert!(
        kinds(&fitted) == ["disturbance"] && error(&fitted, late_lag(2, 0, 0.0)) < 0.02,
        "{fitted}"
    );
    assert!(fitted.held_out.unwrap().fit_percent[0] < 50.0, "the score must show the drift");
    let plain = fit(vec![record], |o| o.disturbance = DisturbanceChoice::None);
    assert!(kinds(&plain).is_empty() || error(&plain, late_lag(2, 0, 0.0)) > 0.1);
}

#[test]
fn a_smooth_disturbance_beside_slow_scheduling_is_named_and_a_named_form_cures_it() {
    // Curves in this scheduling can draw the disturbance, as they draw a battery's true voltage, so no search can tell.
    let plant = |seed: u64, noise: f64| {
        // What p does at the mean input cannot be told from the disturbance, so here it does nothing.
        let u = steps(seed, 1500, 11);
        let u: Vec<f64> = u.iter().map(|own| own - u.iter().sum::<f64>() / 1500.0).collect();
        let p: Vec<f64> = (0..1500).map(|t| (t as f64 / 130.0 + seed as f64).sin()).collect();
        let driven: Vec<f64> = u.iter().zip(&p).map(|(u, p)| (1.0 + 0.4 * p) * u).collect();
        let mut record = noisy(seed, u, lag(&driven, 0.9), noise);
        record.p = p;
        record
    };
    for seed in 0..3 {
        let mut kicks = gaussian(&mut rng(seed + 50), 1500, 1.5);
        kicks[0] = 0.0;
        let mut record = plant(seed, 0.005);
        let disturbance = lag(&lag(&kicks, 0.985), 0.985);
        record.y.iter_mut().zip(&disturbance).for_each(|(y, d)| *y += d);
        let mean = disturbance.iter().sum::<f64>() / 1500.0;
        let open = fit(vec![record.clone()], |_| {});
        assert!(open.warnings.iter().any(|warning| warning.contains("--states")), "{open}");
        let fitted = fit(vec![record], |o| {
            (o.states, o.structure) = (Some(1), StructureChoice::Affine);
            o.scheduled = "A,B,C,D".parse().ok();
        });
        let mut test = plant(seed + 10, 0.0);
        test.y.iter_mut().for_each(|y| *y += mean);
        assert!(kinds(&fitted).contains(&"disturbance"), "{fitted}");
        let error = error(&fitted, test);
        assert!(error < 0.04, "{error} {fitted}");
    }
}

/// x⁺ = `pole` x + 0.1 u under PI control, against a wandering load.
fn controlled(pole: f64, set_points: f64, load: f64) -> Record {
    let (targets, kicks) = (steps(1, 4000, 170), gaussian(&mut rng(2), 4000, load));
    let (mut record, [mut x, mut wander, mut integral]) =
        (noisy(1, vec![0.0; 4000], vec![0.0; 4000], 0.01), [0.0; 3]);
    for t in 0..4000 {
        wander += kicks[t];
        record.y[t] += x + wander;
        let gap = set_points * targets[t] - record.y[t];
        integral += 0.05 * gap;
        record.u[t] = 2.0 * gap + integral;
        x = pole * x + 0.1 * record.u[t];
    }
    record
}

#[test]
fn a_control_loop_gives_the_plant_or_says_that_it_cannot() {
    let fitted = fit(vec![controlled(0.95, 1.0, 0.01)], |_| {});
    assert!(kinds(&fitted).contains(&"feedback") && (gain(&fitted) - 2.0).abs() < 0.15, "{fitted}");
    let hidden = fit(vec![controlled(0.95, 0.0, 0.01)], |_| {});
    assert!(hidden.warnings.iter().any(|warning| warning.contains("hides the plant")), "{hidden}");
}

#[test]
fn an_unstable_plant_is_named_and_fits_without_a_guarantee() {
    let record = controlled(1.03, 1.0, 0.0);
    assert!(
        fit(vec![record.clone()], |_| {}).warnings.iter().any(|w| w.contains("--guarantee none"))
    );
    let free = fit(vec![record.clone()], |o| o.guarantee = Some(GuaranteeChoice::None));
    let poles = free.model.freeze(&[]).unwrap().a.eigenvalues().unwrap();
    assert!(poles.iter().any(|pole| (pole.re - 1.03).abs() < 0.003), "{free}");
    assert!(predict(&free.model, &[record], 10, 1).unwrap().scores.rmse[0] < 0.012);
}

#[test]
fn one_step_from_rest_gives_the_gain_and_a_weak_score() {
    let u: Vec<f64> = (0..600).map(|t| 30.0 + 10.0 * f64::from(t >= 10)).collect();
    let y = lag(&lag(&u, 0.98), 0.93).iter().map(|y| 26.0 + 0.8 * y).collect();
    let fitted = fit(vec![noisy(1, u, y, 0.1)], |_| {});
    assert!((gain(&fitted) - 0.8).abs() < 0.02 && kinds(&fitted) == ["weak_score"], "{fitted}");
}

#[test]
fn a_ramp_is_no_sine() {
    let u: Vec<f64> = (0..600).map(f64::from).collect();
    assert!(
        !kinds(&fit(vec![noisy(1, u.clone(), lag(&u, 0.9), 1.0)], |_| {})).contains(&"single_sine")
    );
}

#[test]
fn runs_from_room_temperature_show_the_static_gain() {
    // The input's scale has its zero elsewhere than the heater's.
    let run = |seed: u64, room: f64, frequency: f64| {
        let u: Vec<f64> =
            (0..500).map(|t| 50.0 + 20.0 * (frequency * f64::from(t)).sin()).collect();
        let heat = lag(&lag(&[&[0.0], &u[..]].concat(), 0.99), 0.9);
        noisy(
            seed,
            u.iter().map(|u| u + 273.0).collect(),
            heat[1..].iter().map(|heat| room + 0.7 * heat).collect(),
            0.1,
        )
    };
    let fitted =
        fit((0..5).map(|k| run(k, 19.0 + k as f64, 0.3 * f64::from(k % 2 == 0))).collect(), |_| {});
    let test = evaluate(&fitted.model, &[run(9, 24.0, 0.02)], 10).unwrap().scores.rmse[0];
    assert!(
        kinds(&fitted) == ["switched_on", "offsets"] && test < 0.5,
        "{test} {:?} {fitted}",
        kinds(&fitted)
    );
}

#[test]
fn inputs_that_move_together_and_scheduling_that_stands_still_are_named() {
    let (mut twins, jitter) = (late_lag(1, 0, 0.01), gaussian(&mut rng(2), 2000, 0.01));
    twins.u = twins.u.iter().zip(jitter).flat_map(|(&u, jitter)| [u, 0.5 * u + jitter]).collect();
    assert_eq!(kinds(&fit(vec![twins], |_| {})), ["collinear"]);

    let at = |seed: u64, p: f64| {
        let u = steps(seed, 500, 17);
        let mut record = noisy(seed, u.clone(), lag(&u, 0.9 - 0.3 * p * p), 0.005);
        record.p = vec![p; 500];
        record
    };
    let fitted = fit((0..5).map(|k| at(k, k as f64 / 4.0)).collect(), |_| {});
    assert!(
        kinds(&fitted) == ["static_scheduling"] && error(&fitted, at(9, 0.6)) < 0.02,
        "{fitted}"
    );
}

#[test]
fn one_sweep_of_the_scheduling_hides_no_nonlinearity_and_changes_no_guarantee() {
    let swept = |bend: f64| {
        let (u, p) =
            (steps(1, 4000, 9), (0..4000).map(|t| f64::from(t) / 4000.0).collect::<Vec<_>>());
        let driven: Vec<f64> =
            u.iter().zip(&p).map(|(u, p)| (1.0 + p) * (u + bend * u.powi(3))).collect();
        Record::new(4000, u, p, noisy(1, driven.clone(), lag(&driven, 0.9), 0.01).y)
    };
    let rate = |fitted: &Fit| fitted.model.architecture().guarantee.alpha().unwrap();
    let (exact, bent) = (fit(vec![swept(0.0)], |_| {}), fit(vec![swept(1.0)], |_| {}));
    assert!(kinds(&exact).is_empty() && rate(&exact) > 0.9999, "{exact}");
    assert!(kinds(&bent).contains(&"nonlinear") && rate(&bent) == rate(&exact), "{bent}");
}
