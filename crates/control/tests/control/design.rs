use crate::plants::{affine, boat, closed_loop, coupled};
use lpvss::faer::{Mat, concat, mat};
use lpvss::{Architecture, Component, Family, Model, Scaling};
use lpvss_control::{Design, DesignOptions, design};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

fn designed(model: &Model, settle: f64, limits: &[[f64; 2]]) -> Design {
    let mut options = DesignOptions::new(settle);
    options.limits =
        limits.iter().enumerate().map(|(i, ends)| (format!("u{}", i + 1), *ends)).collect();
    let design = design(model, &options).unwrap();
    assert!(design.certificate.holds);
    design
}

fn lag(pole: f64, gain: &[f64]) -> Model {
    let b = Mat::from_fn(1, gain.len(), |_, j| gain[j]);
    affine(
        0,
        &[(Component::A, &[mat![[pole]]]), (Component::B, &[b]), (Component::C, &[mat![[1.0]]])],
    )
}

/// The largest error of any output in some samples.
fn error(run: &[[Vec<f64>; 2]], reference: &[f64]) -> f64 {
    run.iter()
        .flat_map(|[_, y]| y.iter().zip(reference).map(|(y, r)| (y - r).abs()))
        .fold(0.0, f64::max)
}

#[test]
fn two_coupled_outputs_settle_in_time_and_reject_a_load_without_offset() {
    for delays in [[0, 0], [2, 7]] {
        let model = coupled().with_delays(delays.to_vec()).unwrap();
        let design = designed(&model, 30.0, &[]);
        assert!(design.is_fast_enough(), "{design}");
        for (p, step) in
            [([-0.93, 0.8], [1.0, 0.0]), ([0.41, -1.0], [0.0, -1.0]), ([1.0, 0.1], [0.0, 1.0])]
        {
            let signals = |t| [if t < 400 { vec![0.0; 2] } else { step.to_vec() }, p.to_vec()];
            let run = closed_loop(&design.controller, &model, 800, signals, |u| u + 0.3);
            assert!(error(&run[430..], &step) < 0.05 && error(&run[405..410], &step) > 0.05);
            assert!(error(&run[750..], &step) < 1e-6);
        }
    }
}

#[test]
fn a_gain_that_varies_thirtyfold_is_steered_alike_everywhere_and_stably_while_it_jumps() {
    for delay in [0, 10] {
        let model = boat().with_delays(vec![delay]).unwrap();
        let design = designed(&model, 60.0, &[[-10.0, 10.0]]);

        assert!(design.is_fast_enough() && design.certificate.covers_limits, "{design}");
        for p in [-1.0, -0.9, -0.3, 1.0] {
            let run = closed_loop(&design.controller, &model, 400, |_| [vec![1.0], vec![p]], |u| u);
            assert!(error(&run[60..], &[1.0]) < 0.05, "at {p}");
        }
        for dwell in [1, 3, 8, 20] {
            let signals = |t: usize| {
                [vec![if t < 200 { 50.0 } else { 0.0 }], vec![[-1.0, 1.0][t / dwell % 2]]]
            };
            let run = closed_loop(&design.controller, &model, 3000, signals, |u| u + 0.5);
            assert!(error(&run[2500..], &[0.0]) < 1e-4, "with a dwell of {dwell}");
            assert!(run.iter().all(|[u, _]| u[0].abs() <= 10.0));
        }
    }
}

#[test]
fn the_recovery_from_a_limit_does_not_depend_on_how_long_it_was_held() {
    let model = lag(0.98, &[0.02]).with_delays(vec![5]).unwrap();
    let design = designed(&model, 60.0, &[[-1.0, 1.0]]);
    for held in [500, 5000] {
        let signals = |t| [vec![if t < held { 30.0 } else { 0.5 }], Vec::new()];
        let run = closed_loop(&design.controller, &model, held + 300, signals, |u| u);
        assert_eq!(run[held - 1][0], [1.0]);
        assert!(error(&run[held + 110..], &[0.5]) < 0.025);
    }
}

#[test]
fn a_mode_that_hardly_decays_leaves_the_limits_covered() {
    let model = affine(
        1,
        &[
            (Component::A, &[mat![[0.9, 0.0], [0.0, 0.999_999]], mat![[0.05, 0.0], [0.0, 0.0]]]),
            (Component::B, &[mat![[0.1], [1e-8]], mat![[0.05], [0.0]]]),
            (Component::C, &[mat![[1.0, 1.0]]]),
        ],
    );
    let design = designed(&model, 20.0, &[[-1.0, 1.0]]);
    assert!(design.is_fast_enough() && design.certificate.covers_limits, "{design}");
}

#[test]
fn terms_that_cancel_only_for_slow_scheduling_get_a_warning() {
    for (bx, warnings) in [(-0.1, 1), (0.0, 0)] {
        let model = affine(
            1,
            &[
                (Component::A, &[mat![[0.9]]]),
                (Component::B, &[mat![[0.1]]]),
                (Component::C, &[mat![[1.0]]]),
                (Component::Bx, &[mat![[0.0]], mat![[bx]]]),
                (Component::By, &[mat![[0.0]], mat![[1.0]]]),
            ],
        );
        let design = designed(&model, 20.0, &[]);
        assert_eq!(
            design.warnings.iter().filter(|text| text.contains("throws y1 off by 2 ")).count(),
            warnings
        );
        assert_eq!(design.warnings.len(), warnings);
    }
}

#[test]
fn a_spare_input_takes_over_from_one_at_its_limit() {
    let model = lag(0.9, &[0.1, 0.05]);
    let design = designed(&model, 20.0, &[[-0.5, 0.5], [-5.0, 5.0]]);
    let run = closed_loop(&design.controller, &model, 300, |_| [vec![2.0], Vec::new()], |u| u);
    assert!(error(&run[250..], &[2.0]) < 1e-6 && run[299][0][0] <= 0.5);
}

#[test]
fn an_output_that_is_not_tracked_only_informs() {
    let mut options = DesignOptions::new(30.0);
    options.track = vec!["y2".into()];
    let design = design(&coupled(), &options).unwrap();
    let run = closed_loop(
        &design.controller,
        &coupled(),
        600,
        |_| [vec![0.7], vec![0.2, 0.2]],
        |u| 1.2 * u,
    );
    assert!((run[599][1][1] - 0.7).abs() < 1e-6);
}

#[test]
fn integrating_and_unstable_models_are_controlled_but_not_behind_a_delay() {
    for pole in [1.0, 1.02] {
        let model = lag(pole, &[0.05]);
        let design = designed(&model, 30.0, &[[-2.0, 2.0]]);
        let run =
            closed_loop(&design.controller, &model, 400, |_| [vec![0.5], Vec::new()], |u| u + 0.1);
        assert!(error(&run[350..], &[0.5]) < 1e-6);
        assert!(!design.certificate.covers_limits && design.warnings[0].contains("limits"));
    }
    let late = lag(1.02, &[0.05]).with_delays(vec![2]).unwrap();
    assert!(
        design(&late, &DesignOptions::new(30.0)).unwrap_err().to_string().contains("stable model")
    );
}

#[test]
fn the_margins_are_where_the_loop_turns_unstable() {
    let model = boat().with_delays(vec![6]).unwrap();
    let design = designed(&model, 50.0, &[]);
    for at in [&design.points[0], design.points.last().unwrap()] {
        let grows = |gain: f64, delay: f64| {
            let plant = boat().with_delays(vec![6 + delay as usize]).unwrap();
            let run = closed_loop(
                &design.controller,
                &plant,
                20_000,
                |_| [vec![1.0], at.p.clone()],
                |u| gain * u,
            );
            error(&run[17_000..], &[1.0]) > 1e-9 + error(&run[7000..10_000], &[1.0])
        };
        let (gain, delay) = (at.margins.gain[1], at.margins.delay);
        assert!(!grows(0.98 * gain, 0.0) && grows(1.02 * gain, 0.0), "{at:?}");
        assert!(!grows(1.0, (0.95 * delay).floor()) && grows(1.0, (1.05 * delay).ceil()), "{at:?}");
    }
}

#[test]
fn the_gain_margin_misses_no_narrow_resonance() {
    for angle in [0.31_f64, 0.73, 1.9] {
        let (re, im) = (0.999 * angle.cos(), 0.999 * angle.sin());
        let model = affine(
            0,
            &[
                (Component::A, &[mat![[0.9, 0.0, 0.0], [0.0, re, im], [0.0, -im, re]]]),
                (Component::B, &[mat![[0.1], [0.0], [0.002]]]),
                (Component::C, &[mat![[1.0, 1.0, 0.0]]]),
            ],
        )
        .with_delays(vec![3])
        .unwrap();
        let design = designed(&model, 40.0, &[]);
        let (plant, [a, b, c, _]) = (model.freeze(&[]).unwrap(), design.controller.linear(&[]));
        let is_stable = |gain: f64| {
            let closed =
                concat![[plant.a, gain * (&plant.b * &c)], [b.subcols(1, 1) * &plant.c, a]];
            closed.eigenvalues().unwrap().iter().all(|pole| pole.norm() < 1.0)
        };
        let margin = design.margins.gain[1];
        assert!(margin > 1.9 && is_stable(0.99 * margin) && !is_stable(1.01 * margin), "{design}");
    }
}

#[test]
fn a_time_that_cannot_be_had_gives_one_that_can() {
    let zero_outside = affine(
        0,
        &[
            (Component::A, &[mat![[0.95, 0.0], [0.0, 0.8]]]),
            (Component::B, &[mat![[0.05], [0.2]]]),
            (Component::C, &[mat![[2.0, -1.0]]]),
        ],
    );
    for model in [zero_outside, lag(0.9, &[0.1]).with_delays(vec![25]).unwrap()] {
        let fastest = designed(&model, 10.0, &[]);
        assert!(!fastest.is_fast_enough() && fastest.warnings[0].contains("cannot be had"));
        let run = closed_loop(&fastest.controller, &model, 300, |_| [vec![1.0], Vec::new()], |u| u);
        assert!(fastest.settle < 50.0 && error(&run[fastest.settle as usize..], &[1.0]) < 0.05);
        assert!(designed(&model, fastest.settle, &[]).is_fast_enough());
    }
}

#[test]
fn the_check_refuses_other_gains_and_another_model() {
    let (model, design) = (boat(), designed(&boat(), 60.0, &[]));
    assert_eq!(design.certificate.check(&design.controller, &model), design.certificate);
    let (mut feedback, mut observer) = (design.controller.clone(), design.controller.clone());
    feedback.feedback.points[9] += 2.0;
    observer.observer.points[8] *= -1.0;
    for controller in [feedback, observer] {
        assert!(!design.certificate.check(&controller, &model).holds);
    }
    for other in [coupled(), boat().with_delays(vec![1]).unwrap()] {
        assert!(!design.certificate.check(&design.controller, &other).holds);
    }
}

#[test]
fn unsuitable_models_and_options_are_refused_with_the_reason() {
    let a = Architecture::new(2, 1, 1, 1);
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let cayley =
        family.model(&family.random_parameters(&mut ChaCha8Rng::seed_from_u64(0))).unwrap();
    let reversing = affine(
        1,
        &[
            (Component::A, &[mat![[0.9]]]),
            (Component::B, &[mat![[0.03]], mat![[0.1]]]),
            (Component::C, &[mat![[1.0]]]),
        ],
    );
    let with = |change: fn(&mut DesignOptions)| {
        let mut options = DesignOptions::new(30.0);
        change(&mut options);
        options
    };
    for (model, options, words) in [
        (cayley, with(|_| ()), "--structure spline"),
        (reversing, with(|_| ()), "static gain"),
        (lag(0.9, &[0.0]), with(|_| ()), "static gain"),
        (boat(), with(|o| o.settle = f64::NAN), "must be positive"),
        (boat(), with(|o| o.track = vec!["y".into()]), "it has y1"),
        (boat(), with(|o| o.track = vec!["y1".into(); 2]), "twice"),
        (boat(), with(|o| o.limits = vec![("u1".into(), [1.0, 1.0])]), "must be below"),
    ] {
        let message = design(&model, &options).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_step_neither_allocates_nor_keeps_a_value_that_is_not_finite() {
    let design = designed(&boat().with_delays(vec![3]).unwrap(), 60.0, &[[-1.0, 1.0]]);
    let (mut stepper, mut u, mut rng) =
        (design.controller.stepper(), [0.0], ChaCha8Rng::seed_from_u64(1));
    let counted = allocation_counter::measure(|| {
        for _ in 0..500 {
            let [r, y, p] =
                [(); 3].map(|()| [f64::NAN, f64::INFINITY, 0.3, -5.0][rng.random_range(0..4)]);
            stepper.step(&[r], &[y], &[p], &mut u);
        }
    });
    assert!(counted.count_total == 0 && stepper.state().iter().all(|value| value.is_finite()));
}
