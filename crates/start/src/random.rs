//! Random hidden layers, scaled so that their neurons bend inside the data.

use faer::Mat;
use lpvss::{Component, Network};
use lpvss_estimate::Point;
use rand::{Rng, RngExt};

pub(super) fn normal(rng: &mut impl Rng) -> f64 {
    lpvss_datagen::gaussian(rng, 1, 1.0)[0]
}

/// Draws the first `layers` of a network whose inputs have unit variance.
pub(super) fn draw_layers(
    network: &Network,
    layers: usize,
    weights: &mut [f64],
    rng: &mut impl Rng,
) {
    let weights = &mut weights[network.weights.clone()];
    for (depth, layer) in network.mlp.layers().iter().enumerate().take(layers) {
        let size = if depth == 0 { 0.7 } else { 1.0 } / (layer.inputs.max(1) as f64).sqrt();
        weights[layer.weights.clone()].fill_with(|| size * normal(rng));
        let spread = if depth == 0 { 1.0 } else { 0.2 };
        weights[layer.biases.clone()].fill_with(|| rng.random_range(-spread..spread));
    }
}

/// Draws a learner or neurons, for states of no mean and unit size.
pub(super) fn draw_units(point: &mut Point, rng: &mut impl Rng) {
    if let Some(learner) = point.family.learner().cloned() {
        draw_layers(&learner, usize::MAX, &mut point.weights, rng);
    }
    let size = ((point.architecture().states + point.architecture().inputs) as f64)
        .max(1.0)
        .sqrt()
        .recip();
    for (component, size) in [(Component::Cz, size), (Component::Dzu, size), (Component::Bz, 0.7)] {
        let (rows, columns) = point.family.shape(component);
        point.set_terms(component, &[Mat::from_fn(rows, columns, |_, _| size * normal(rng))]);
    }
    // A plant's nonlinearity often lies at its input, or within it, and not across both.
    for (component, shares) in [(Component::Cz, [1.5, 0.1, 1.0]), (Component::Dzu, [0.1, 1.5, 1.0])]
    {
        point.map_terms(component, |m| {
            Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)] * shares[i % 3])
        });
    }
}
