//! Starts that add states with real poles, which no output sees yet.

use super::random::normal;
use faer::Mat;
use lpvss::{Component, Family};
use lpvss_estimate::{MATRICES, Point};
use lpvss_numeric::linalg::padded;
use rand::Rng;

/// Poles with time constants spread evenly in their logarithm, from one sample to `slowest`.
pub(crate) fn pole_bank(family: &Family, slowest: f64, rng: &mut impl Rng) -> Point {
    let (nx, mut point) = (family.architecture().states, Point::zero(family));
    for state in 0..nx {
        add_pole(&mut point, state, slowest.powf((state as f64 + 0.5) / nx as f64), rng);
    }
    point
}

/// The same model in a family with more states, whose time constants run down from `slowest`. The family
/// must have the source's map and networks, and no gain bound.
pub fn grow(source: &Point, family: &Family, slowest: f64, rng: &mut impl Rng) -> Point {
    let (old, nx, mut point) =
        (source.architecture().states, family.architecture().states, Point::zero(family));
    for (from, to) in source.family.networks().iter().zip(family.networks()) {
        let hidden = to.mlp.output_layer().weights.start;
        point.weights[to.weights.start..][..hidden]
            .copy_from_slice(&source.weights[from.weights.start..][..hidden]);
    }
    for component in MATRICES.map(|m| m.0).into_iter().chain([Component::X, Component::Y]) {
        let (rows, columns) = family.shape(component);
        let pad = |m: &Mat<f64>| {
            Mat::from_fn(rows, columns, |i, j| {
                if i < m.nrows() && j < m.ncols() { m[(i, j)] } else { 0.0 }
            })
        };
        point.set_terms(component, &source.terms(component).iter().map(pad).collect::<Vec<_>>());
    }
    if let (Some(from), Some(to)) = (source.family.learner(), family.learner()) {
        let (before, after) = (&from.mlp.layers()[0], &to.mlp.layers()[0]);
        let (known, weights) =
            (&source.weights[from.weights.clone()], &mut point.weights[to.weights.clone()]);
        weights[after.weights.end..].copy_from_slice(&known[before.weights.end..]);
        for (k, &weight) in known[before.weights.clone()].iter().enumerate() {
            let (row, column) = (k / before.inputs, k % before.inputs);
            weights[row * after.inputs + if column < old { column } else { column + nx - old }] =
                weight;
        }
    }
    point.multipliers.clone_from(&source.multipliers);
    point.x = padded(source.x.as_ref(), nx);
    for state in old..nx {
        add_pole(&mut point, state, slowest.powf((nx - state) as f64 / (nx - old) as f64), rng);
    }
    point
}

/// Makes a state a low-pass filter of a random mix of the inputs.
pub(super) fn add_pole(point: &mut Point, state: usize, time_constant: f64, rng: &mut impl Rng) {
    let alpha = point.alpha();
    let (decay, nu) = ((-1.0 / time_constant.min(1e5)).exp(), point.architecture().inputs);
    let (component, value) = if point.architecture().is_transformed() {
        // The scalar Cayley transform is (1 − X²)/(1 + X²).
        (Component::X, ((1.0 - decay) / (1.0 + decay)).sqrt())
    } else {
        (Component::A, alpha * decay)
    };
    let (mut a, mut b) = (point.terms(component), point.terms(Component::B));
    a[0][(state, state)] = value;
    // Between the gains that give a white and a slow input a state of unit variance.
    let gain = (1.0 - alpha * decay).powf(0.75) / (nu as f64).sqrt();
    for input in 0..nu {
        b[0][(state, input)] = gain * if nu == 1 { 1.0 } else { normal(rng) };
    }
    point.set_terms(component, &a);
    point.set_terms(Component::B, &b);
    // Without a way out through C, the state could not pick up any dependence on the others.
    let mut c = point.terms(Component::C);
    (0..c[0].nrows()).for_each(|output| c[0][(output, state)] = 1e-3 * normal(rng));
    point.set_terms(Component::C, &c);
}
