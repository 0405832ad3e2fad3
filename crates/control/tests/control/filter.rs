use crate::plants::{affine, coupled};
use lpvss::faer::linalg::solvers::DenseSolveCore;
use lpvss::faer::{Col, Mat, concat, mat};
use lpvss::{Component, Model, OutputError, Record, StatePrior};
use lpvss_control::{Filter, FilterOptions};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// As a fit would leave it.
fn with_noise(model: Model, error: OutputError) -> Model {
    let (mut info, n) = (model.info().clone(), model.order());
    let ny = info.outputs.len();
    info.errors = Some(vec![error; ny]);
    info.state_prior =
        Some(StatePrior::new(vec![0.0; n], Mat::identity(n, n), vec![error.held_out; ny]));
    model.with_info(info).unwrap()
}

/// Values with a variance of one, each held for so many samples.
fn random(seed: u64, count: usize, held: usize) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count / held).flat_map(|_| vec![3_f64.sqrt() * rng.random_range(-1.0..1.0); held]).collect()
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
fn for_a_model_that_is_linear_in_its_state_it_is_the_textbook_filter() {
    let model =
        with_noise(coupled(), OutputError::new(0.1, 0.3, 12.0)).with_delays(vec![0, 3]).unwrap();
    let filter = Filter::new(&model, &FilterOptions::default()).unwrap();
    let p = random(2, 100, 1).iter().map(|p| p / 2.0).collect();
    let record = Record::new(50, random(1, 100, 1), p, random(3, 100, 1));
    let (found, late) = (filter.run(&record).unwrap().0, record.delayed(model.delays()));

    let (mut z, mut covariance) = (Col::from_iter(filter.mean.clone()), filter.covariance.clone());
    let (identity, zeros) = (Mat::<f64>::identity(2, 2), Mat::<f64>::zeros(3, 2));
    for t in 0..50 {
        let Record { u, p, y, .. } = late.slice(t..t + 1);
        let (frozen, u) = (model.without_delays().freeze(&p).unwrap(), Col::from_iter(u));
        let (h, rest) = (concat![[frozen.c, identity]], &frozen.d * &u + Col::from_iter(frozen.by));
        let spread = &h * &covariance * h.transpose() + 0.01 * &identity;
        let gain = &covariance * h.transpose() * spread.partial_piv_lu().inverse();
        z = &z + &gain * (Col::from_iter(y) - &h * &z - &rest);
        covariance = &covariance - &gain * &h * &covariance;

        let shown = concat![[h], [Mat::<f64>::identity(3, 5)]];
        let (mean, variance) = (&shown * &z, &shown * &covariance * shown.transpose());
        for i in 0..5 {
            assert!(
                (mean[i] + if i < 2 { rest[i] } else { 0.0 } - found.mean[5 * t + i]).abs() < 1e-8
            );
            assert!((variance[(i, i)].sqrt() - found.std[5 * t + i]).abs() < 1e-8);
        }
        let f =
            concat![[frozen.a, zeros], [zeros.transpose(), (-1.0_f64 / 12.0).exp() * &identity]];
        let drive = &frozen.b * &u + Col::from_iter(frozen.bx);
        z = &f * &z + Col::from_fn(5, |i| if i < 3 { drive[i] } else { 0.0 });
        covariance = &f * &covariance * f.transpose() + &filter.process_noise;
    }
}

#[test]
fn it_beats_the_sensor_and_the_free_run_and_knows_its_own_error() {
    let lag = [
        (Component::A, &[mat![[0.9]]][..]),
        (Component::B, &[mat![[0.4]]]),
        (Component::C, &[mat![[1.0]]]),
    ];
    // Noise of 0.3 at the input gives the output an error of 0.275.
    let model = with_noise(affine(0, &lag), OutputError::new(0.3, 0.3_f64.hypot(0.275), 9.5));
    let (u, samples) = (random(1, 5000, 10), 5000);
    let disturbed = u.iter().zip(random(2, samples, 1)).map(|(u, w)| u + 0.3 * w).collect();
    let truth =
        model.simulate(&Record::new(samples, disturbed, Vec::new(), Vec::new()), None).unwrap();
    let filter = Filter::new(&model, &FilterOptions::default()).unwrap();
    let run = |noise: f64| {
        let mut y: Vec<f64> =
            truth.iter().zip(random(3, samples, 1)).map(|(y, v)| y + noise * v).collect();
        y.iter_mut().step_by(17).for_each(|y| *y = f64::NAN);
        filter.run(&Record::new(samples, u.clone(), Vec::new(), y)).unwrap()
    };
    let (found, doubts) = run(0.3);
    let error = rms(truth.iter().enumerate().map(|(t, y)| y - found.mean[2 * t]));
    let claimed = rms(found.std.iter().step_by(2).copied());
    assert!(
        error < 0.18 && (claimed / error - 1.0).abs() < 0.1 && doubts.is_empty(),
        "{error} {claimed}"
    );
    assert!(run(1.5).1[0].contains("too small"));
}

#[test]
fn an_unknown_signal_is_found_from_any_start() {
    let model = with_noise(
        affine(
            1,
            &[
                (Component::A, &[mat![[0.9]], mat![[0.05]]]),
                (Component::B, &[mat![[0.1]], mat![[0.06]]]),
                (Component::C, &[mat![[1.0]]]),
            ],
        ),
        OutputError::new(0.05, 0.05, 0.0),
    );
    let (u, samples) = (random(1, 3000, 15), 3000);
    let counted = |start: f64| {
        u.iter().scan(start, |p, u| Some(std::mem::replace(p, *p + 2e-4 * u))).collect()
    };
    let wandering = (0..samples).map(|t| 0.8 * (t as f64 / 400.0).cos()).collect();
    for (p, factor, within) in [
        (counted(-0.8), Some(2e-4), 0.01),
        (counted(0.7), Some(2e-4), 0.01),
        (wandering, None, 0.08),
    ] {
        let p: Vec<f64> = p;
        let truth = model
            .simulate(&Record::new(samples, u.clone(), p.clone(), Vec::new()), Some(&[1.0]))
            .unwrap();
        let y = truth.iter().zip(random(2, samples, 1)).map(|(y, v)| y + 0.05 * v).collect();
        let mut options = FilterOptions::default();
        (options.unknown, options.integrates) =
            (Some("p1".into()), factor.map(|factor| ("u1".into(), factor)));
        let filter = Filter::new(&model, &options).unwrap();
        assert_eq!(filter.names(), ["y1", "x1", "p1"]);
        let found = filter.run(&Record::new(samples, u.clone(), Vec::new(), y)).unwrap().0;
        let errors =
            || (500..samples).map(|t| (found.mean[3 * t + 2] - p[t], found.std[3 * t + 2]));
        let (error, standardised) =
            (rms(errors().map(|(e, _)| e)), rms(errors().map(|(e, std)| e / std)));
        assert!(error < within && standardised < 2.0, "{error} {standardised}");
    }
}
