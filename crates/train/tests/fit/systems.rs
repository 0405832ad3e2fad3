//! Small plants, simulated without the library.

use lpvss::Record;
use lpvss_datagen::{gaussian, uniform};
use lpvss_train::{Dataset, Fit, FitOptions, evaluate};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// A run of a plant with one input, one output, two states and `np` scheduling signals in [−1, 1].
pub fn run(
    seed: u64,
    samples: usize,
    np: usize,
    noise: f64,
    step: impl Fn(&mut [f64; 2], f64, &[f64]) -> f64,
) -> Record {
    let rng = &mut rng(seed);
    let (u, p) = (gaussian(rng, samples, 1.0), uniform(rng, samples, &vec![[-1.0, 1.0]; np]));
    let (mut x, mut y) = ([0.5, -0.5], gaussian(rng, samples, noise));
    (0..samples).for_each(|t| y[t] += step(&mut x, u[t], &p[t * np..][..np]));
    Record::new(samples, u, p, y)
}

/// A resonance whose damping and gain are affine in `p`.
pub fn resonance(x: &mut [f64; 2], u: f64, p: f64) -> f64 {
    let y = x[0] + 0.1 * u;
    *x = [(0.6 + 0.2 * p) * x[0] + 0.4 * x[1], -0.4 * x[0] + 0.6 * x[1] + (1.0 + 0.5 * p) * u];
    y
}

pub fn linear(seed: u64, samples: usize, noise: f64) -> Record {
    run(seed, samples, 0, noise, |x, u, _| resonance(x, u, 0.0))
}

pub fn affine(seed: u64, samples: usize, noise: f64) -> Record {
    run(seed, samples, 1, noise, |x, u, p| resonance(x, u, p[0]))
}

/// Random levels, each held for `hold` samples.
pub fn steps(seed: u64, samples: usize, hold: usize) -> Vec<f64> {
    let levels = uniform(&mut rng(seed), samples, &[[-1.0, 1.0]]);
    (0..samples).map(|t| levels[t / hold]).collect()
}

/// A first-order lag with unit gain, from rest.
pub fn lag(u: &[f64], pole: f64) -> Vec<f64> {
    u.iter().scan(u[0], |x, u| Some(std::mem::replace(x, pole * *x + (1.0 - pole) * u))).collect()
}

pub fn noisy(seed: u64, u: Vec<f64>, y: Vec<f64>, noise: f64) -> Record {
    let e = gaussian(&mut rng(seed + 1000), y.len(), noise);
    Record::new(y.len(), u, vec![], y.iter().zip(e).map(|(y, e)| y + e).collect())
}

pub fn options(set: impl FnOnce(&mut FitOptions)) -> FitOptions {
    let mut options = FitOptions::default();
    set(&mut options);
    options
}

pub fn fit(records: Vec<Record>, set: impl FnOnce(&mut FitOptions)) -> Fit {
    lpvss_train::fit(&Dataset::new(records), &options(set), &()).unwrap()
}

/// The worst NRMSe of a free run.
pub fn error(fit: &Fit, test: Record) -> f64 {
    let nrmse = evaluate(&fit.model, &[test], 20).unwrap().scores.nrmse;
    assert!(nrmse.iter().all(|nrmse| nrmse.is_finite()));
    nrmse.into_iter().fold(0.0, f64::max)
}
