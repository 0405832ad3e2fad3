//! The filter's covariances, from what the fit saw of the model's errors.
//!
//! The fit gives each output's white noise, its whole error in a free run, and that error's correlation time. What is not
//! white is split evenly between noise on the state and a slow error of the output.

use crate::matrix::{Matrix, identity, map_eigenvalues, spectral_radius, trace, zeros};
use lpvss::{Model, OutputError};

/// Even a model with white errors has uncertain weights: at least this share of the noise's variance.
const LEAST_COLOURED: f64 = 0.01;
/// No measurement is taken to be better than this share of its output's variation.
const LEAST_NOISE: f64 = 1e-5;
/// The most samples that a correlation time is guessed to have.
const LONGEST_GUESS: f64 = 1000.0;

/// Those of one output's error.
pub struct Variances {
    pub white: f64,
    pub slow: f64,
    /// The share of the slow error that is left after a sample.
    pub persistence: f64,
    /// That of white noise with as much power at low frequencies as the coloured part has.
    pub long_run: f64,
}

pub struct Noise {
    pub mean: Vec<f64>,
    pub prior: Matrix,
    pub process: Matrix,
    pub errors: Vec<Variances>,
    pub warnings: Vec<String>,
}

impl Noise {
    pub fn of(model: &Model) -> Self {
        let (info, n, scales) = (model.info(), model.order(), &model.family().scaling().y);
        let (mean, prior) = match &info.state_prior {
            Some(prior) => (prior.mean.clone(), prior.covariance.clone()),
            None => (vec![0.0; n], identity(n)),
        };
        let least = (1e-9 * trace(&prior)).max(1e-12);
        let prior = map_eigenvalues(&prior, |variance| variance.max(least));
        let [a, c] = linearised(model, &mean, &prior);
        let (errors, warnings) = match &info.errors {
            Some(errors) => (errors.clone(), Vec::new()),
            None => (guessed(model, &a), vec![
                "the model does not say how much of its error is noise, so the filter takes half: fit it again for better estimates".into(),
            ]),
        };
        let white = |j: usize| errors[j].noise.max(LEAST_NOISE * scales[j].scale).powi(2);
        let coloured =
            |j: usize| (errors[j].held_out.powi(2) - white(j)).max(LEAST_COLOURED * white(j));

        // Every state is wrong by the same share of its variation: the most that no output's error contradicts.
        let variation = &c * &prior * c.transpose();
        let share =
            (0..errors.len()).map(|j| coloured(j) / 2.0 / variation[(j, j)]).fold(1.0, f64::min);
        let process =
            map_eigenvalues(&(&prior - &a * &prior * a.transpose()), |value| share * value.abs());
        let variances = |j: usize| Variances {
            white: white(j),
            slow: coloured(j) - share * variation[(j, j)],
            persistence: (-1.0 / errors[j].correlation_time).exp(),
            long_run: coloured(j) * (2.0 * errors[j].correlation_time).max(1.0),
        };
        Self { errors: (0..errors.len()).map(variances).collect(), mean, prior, process, warnings }
    }
}

/// A and C in the middle of the training data.
fn linearised(model: &Model, x: &[f64], prior: &Matrix) -> [Matrix; 2] {
    let (scaling, n, mut stepper) =
        (model.family().scaling(), x.len(), model.without_delays().stepper());
    let [u, p] =
        [&scaling.u, &scaling.p].map(|scales| scales.iter().map(|s| s.offset).collect::<Vec<_>>());
    let mut step = |j: usize, change: f64| {
        let (mut moved, mut y) = (x.to_vec(), vec![0.0; scaling.y.len()]);
        moved[j] += change;
        stepper.set_state(&moved);
        stepper.step(&u, &p, &mut y);
        [stepper.state(), y].concat()
    };
    let mut jacobian = zeros(n + scaling.y.len(), n);
    for j in 0..n {
        let h = 1e-3 * prior[(j, j)].sqrt();
        let (after, before) = (step(j, h), step(j, -h));
        (0..jacobian.nrows()).for_each(|i| jacobian[(i, j)] = (after[i] - before[i]) / (2.0 * h));
    }
    let (a, c) = jacobian.as_ref().split_at_row(n);
    [a.to_owned(), c.to_owned()]
}

/// For a model that stores only its training error: that, grown as on held-out data, half white, and otherwise as slow
/// as the model.
fn guessed(model: &Model, a: &Matrix) -> Vec<OutputError> {
    let (info, scales) = (model.info(), &model.family().scaling().y);
    let chosen = info.candidates.iter().find(|candidate| candidate.chosen);
    let growth = chosen.and_then(|own| Some(own.errors.held_out? / own.errors.training));
    let growth = growth.filter(|growth| growth.is_finite()).unwrap_or(1.0).max(1.0);
    let time = (1.0 - spectral_radius(a)).max(1.0 / LONGEST_GUESS).recip();
    let error = |j: usize| {
        let training =
            info.state_prior.as_ref().map_or(0.1 * scales[j].scale, |prior| prior.noise[j]);
        OutputError::new(training / 2_f64.sqrt(), growth * training, time)
    };
    (0..scales.len()).map(error).collect()
}
