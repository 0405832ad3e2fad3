//! The tuned objective against plain simulation and finite differences, for every kind of model.

use crate::random::{self, distance, dot, rng, times, values};
use lpvss::objective::{HoldOut, Level, Objective, Options, Precision, Span};
use lpvss::*;

/// Records of unlike lengths, one of them long enough to be cut, with gaps in the outputs.
fn records(a: &Architecture, lengths: &[usize]) -> Vec<Record> {
    let rng = &mut rng(2);
    let mut records: Vec<_> =
        lengths.iter().map(|&samples| random::record(rng, a, samples)).collect();
    records[0].y.iter_mut().step_by(17).for_each(|y| *y = f64::NAN);
    records
}

fn spans(records: &[Record]) -> Vec<Span> {
    records.iter().enumerate().map(|(k, record)| Span::new(k, 0..record.samples)).collect()
}

/// The scaled residuals by the stepper, with the sample of each.
fn residuals(model: &Model, records: &[Record], x0: &[f64]) -> Vec<(usize, f64)> {
    let (ny, scales) = (model.architecture().outputs, &model.family().scaling().y);
    let of = |record: &Record| {
        let y = model.predict(record, Some(x0), 1).unwrap();
        (0..y.len())
            .map(|k| (k / ny, (y[k] - record.y[k]) / scales[k % ny].scale))
            .collect::<Vec<_>>()
    };
    records.iter().flat_map(of).filter(|(_, r)| !r.is_nan()).collect()
}

#[test]
fn every_level_and_precision_agrees_with_the_stepper() {
    for a in random::architectures() {
        let (model, records, x0) =
            (random::model(&mut rng(1), &a), records(&a, &[333, 20, 1, 47]), vec![0.4; a.states]);
        let (weights, hold_out) = (&model.explicit().weights, HoldOut::new(13, 4));
        let sum = |held_out: bool| -> f64 {
            let all = residuals(&model, &records, &x0);
            all.iter()
                .filter(|(t, _)| *t >= 3 && hold_out.contains(*t) == held_out)
                .map(|(_, r)| r * r)
                .sum()
        };
        let mut first: Option<Vec<f64>> = None;
        for level in Level::available() {
            for (precision, tolerance) in [(Precision::F64, 1e-8), (Precision::F32, 2e-3)] {
                let (mut options, mut gradient) = (Options::default(), weights.clone());
                (options.level, options.precision, options.burn_in, options.hold_out) =
                    (level, precision, 3, Some(hold_out));
                let mut objective = Objective::new(model.family(), &records, options).unwrap();
                objective.select(
                    &spans(&records),
                    Some(&times(&model.explicit().to_z, &x0).repeat(records.len())),
                );
                let close = |ours: f64, plain: f64| {
                    assert!((ours / plain - 1.0).abs() < tolerance, "{a:?}: {ours} {plain}")
                };
                close(objective.gradient(weights, &mut gradient), sum(false));
                let errors = objective.errors(weights);
                close(errors.scored.iter().map(|s| s.sum).sum(), sum(false));
                close(errors.held_out.iter().map(|s| s.sum).sum(), sum(true));
                let first = first.get_or_insert(gradient.clone());
                assert!(
                    distance(first, &gradient) < 100.0 * tolerance * dot(first, first).sqrt(),
                    "{a:?}"
                );
            }
        }
    }
}

#[test]
fn gradients_and_normal_equations_match_finite_differences() {
    for (a, lengths) in
        random::architectures().iter().flat_map(|a| [(a, &[250, 31][..]), (a, &[25; 9][..])])
    {
        let (rng, records) = (&mut rng(3), records(a, lengths));
        let family = random::family(rng, a, 0.3);
        // Large enough that a guaranteed affine model has to shrink.
        let parameters = random::parameters(
            rng,
            &family,
            if a.clamp().is_some() && !a.innovation { 0.6 } else { 0.15 },
        );
        let direction = values(rng, parameters.values.len(), 1.0);
        let moved = |h: f64| {
            let mut moved = parameters.clone();
            moved.values.iter_mut().zip(&direction).for_each(|(value, d)| *value += h * d);
            moved
        };
        let (weights, count, h) =
            (family.explicit(&parameters).weights, family.weight_count(), 1e-7);
        let close = |ours: f64, plain: f64| {
            assert!((ours - plain).abs() < 1e-4 * plain.abs().max(1.0), "{a:?}: {ours} {plain}")
        };
        for estimated in [true, false] {
            let mut options = Options::default();
            options.state_ridge = 1.0;
            let mut objective = Objective::new(&family, &records, options).unwrap();
            let zeros = vec![0.0; records.len() * a.states];
            objective.select(&spans(&records), (!estimated).then_some(&zeros[..]));
            let (mut adjoint, mut forward, mut hessian) =
                (weights.clone(), weights.clone(), vec![0.0; count * count]);
            // A nonlinear model's initial states converge over successive calls.
            for k in
                0..if !a.is_linear_in_state() || a.guarantee == Guarantee::None { 8 } else { 0 }
            {
                objective.gradient(
                    &family.explicit(&moved(f64::from(k + 1) * 1e-12)).weights,
                    &mut adjoint,
                );
            }
            objective.gradient(&weights, &mut adjoint);
            objective.normal_equations(&weights, &mut forward, &mut hessian);
            assert!(distance(&adjoint, &forward) < 1e-4 * dot(&adjoint, &adjoint).sqrt(), "{a:?}");

            let gradient = family.pull_back(
                &parameters,
                Explicit::new(adjoint, faer::Mat::zeros(a.states, a.states)),
            );
            let [ahead, behind] = [h, -h].map(|h| family.explicit(&moved(h)).weights);
            close(
                dot(&gradient.values, &direction),
                (objective.loss(&ahead) - objective.loss(&behind)) / (2.0 * h),
            );
            if !estimated {
                let step: Vec<f64> =
                    ahead.iter().zip(&behind).map(|(a, b)| (a - b) / (2.0 * h)).collect();
                let [ahead, behind] = [h, -h].map(|h| {
                    residuals(&family.model(&moved(h)).unwrap(), &records, &zeros[..a.states])
                });
                let squares: f64 =
                    ahead.iter().zip(&behind).map(|(a, b)| ((a.1 - b.1) / (2.0 * h)).powi(2)).sum();
                close(
                    hessian.chunks(count).zip(&step).map(|(row, s)| s * dot(row, &step)).sum(),
                    2.0 * squares,
                );
            }
        }
    }
}

#[test]
fn a_slow_pole_and_its_initial_state_survive_the_cuts() {
    let mut a = random::affine(&Architecture::new(1, 1, 1, 0));
    a.guarantee = Guarantee::None;
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let (weights, mut record) =
        (vec![0.9999, 0.01, 1.0, 0.0, 0.0, 0.0], random::record(&mut rng(4), &a, 20_000));
    record.y = family
        .model(&family.parameters(weights.clone()))
        .unwrap()
        .simulate(&record, Some(&[5.0]))
        .unwrap();
    let (records, mut options) = ([record], Options::default());
    options.state_ridge = 0.0;
    let (mut objective, mut gradient, mut hessian) =
        (Objective::new(&family, &records, options).unwrap(), [0.0; 6], [0.0; 36]);
    assert!(objective.normal_equations(&weights, &mut gradient, &mut hessian) < 1e-12);
    // At a zero residual the Gauss-Newton Hessian is the true one, with the initial state refitted.
    let curvature = 2.0 * objective.loss(&[0.9999 + 1e-9, 0.01, 1.0, 0.0, 0.0, 0.0]) / 1e-18;
    assert!((hessian[0] / curvature - 1.0).abs() < 1e-3, "{} {curvature}", hessian[0]);
}

/// Sizes on both sides of the panels' and the specialised kernels' limits, on records that outlast the initial state.
#[test]
fn normal_equations_agree_with_the_adjoint_on_every_level() {
    for (nx, ny, np, learned) in
        [(4, 1, 1, false), (5, 3, 4, false), (9, 2, 5, false), (5, 1, 0, true)]
    {
        let mut a = random::affine(&Architecture::new(nx, 1, ny, np));
        a.learned = learned.then(|| Learned::new(3, vec![5, 4]));
        let (model, records) = (random::model(&mut rng(6), &a), records(&a, &[9001, 130]));
        let (weights, mut first) = (&model.explicit().weights, None);
        let x0 = vec![0.4; nx];
        let plain: f64 = residuals(&model, &records, &x0).iter().map(|(_, r)| r * r).sum();
        for level in Level::available() {
            for (precision, tolerance) in [(Precision::F64, 1e-8), (Precision::F32, 1e-3)] {
                let mut options = Options::default();
                (options.level, options.precision) = (level, precision);
                let mut objective = Objective::new(model.family(), &records, options).unwrap();
                objective
                    .select(&spans(&records), Some(&times(&model.explicit().to_z, &x0).repeat(2)));
                let (mut adjoint, mut forward) = (weights.clone(), weights.clone());
                let mut hessian = vec![0.0; weights.len().pow(2)];
                objective.gradient(weights, &mut adjoint);
                let loss = objective.normal_equations(weights, &mut forward, &mut hessian);
                let close = |a: &[f64], b: &[f64]| distance(a, b) < tolerance * dot(b, b).sqrt();
                assert!(close(&[loss], &[plain]) && close(&forward, &adjoint), "{a:?} {level:?}");
                assert!(close(&hessian, first.get_or_insert(hessian.clone())), "{a:?} {level:?}");
            }
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let mut learned = random::affine(&Architecture::new(2, 1, 1, 1));
    learned.learned = Some(Learned::new(2, vec![3]));
    [Architecture::new(3, 2, 2, 2), learned].iter().for_each(assert_same_bits);
}

fn assert_same_bits(a: &Architecture) {
    let (model, records) = (random::model(&mut rng(5), a), records(a, &[90_000, 700, 30]));
    let with_threads = |threads| {
        let (weights, pool) = (
            &model.explicit().weights,
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap(),
        );
        let (mut adjoint, mut forward, mut hessian) =
            (weights.clone(), weights.clone(), vec![0.0; weights.len().pow(2)]);
        let mut objective = Objective::new(model.family(), &records, Options::default()).unwrap();
        let loss = pool.install(|| {
            objective.gradient(weights, &mut adjoint)
                + objective.normal_equations(weights, &mut forward, &mut hessian)
        });
        (loss, adjoint, forward, hessian)
    };
    assert!([2, 5].into_iter().all(|threads| with_threads(threads) == with_threads(1)));
}
