//! The observer at a constant p: a Kalman filter for the state and a wandering disturbance, as fast as is robust.

use super::margins::Loop;
use super::plant::{Plant, System};
use super::reference::greatest;
use crate::matrix::{
    Matrix, identity, inverse, map_eigenvalues, power_and_sum, regulator, transposed, zeros,
};
use lpvss::faer::concat;

/// Where the disturbance d enters. It has an entry for each output.
pub struct Disturbance {
    pub load: Matrix,
    pub offset: Matrix,
}

impl Disturbance {
    /// A load on the input for each tracked output, which is rejected faster than the plant's own modes decay.
    pub fn at_input(plant: &Plant) -> Self {
        let untracked = identity(plant.pick.ncols()) - plant.pick.transpose() * &plant.pick;
        Self { load: &plant.directions * &plant.pick, offset: &plant.output_scale * untracked }
    }

    /// An offset on each output. The observer then leaves the state alone, and is as stable as the model.
    pub fn at_output(plant: &Plant) -> Self {
        Self {
            load: zeros(plant.limits.len(), plant.pick.ncols()),
            offset: plant.output_scale.clone(),
        }
    }
}

/// [M S] of [`Controller::predictor`](crate::Controller::predictor).
pub fn predictor(plant: &Plant, system: &System, disturbance: &Disturbance, l: &Matrix) -> Matrix {
    let whole = system.disturbed(&disturbance.load, &disturbance.offset);
    let ([power, sum], n) = (power_and_sum(&whole.a, plant.delay), plant.order);
    concat![[power.subrows(0, n) * l, sum.submatrix(0, 0, n, n)]]
}

/// The gain L that rejects a disturbance in about so many samples, or as fast as leaves the loop with the feedback `k`
/// a sensitivity below `peak`.
pub fn tuned(
    plant: &Plant,
    system: &System,
    disturbance: &Disturbance,
    k: &Matrix,
    samples: f64,
    peak: f64,
) -> Option<Matrix> {
    let (Disturbance { load, offset }, angle) = (disturbance, (4.0 / samples).min(1.0));
    let (whole, ny) = (system.disturbed(load, offset), load.ncols());
    // Each entry of d, times this, has an effect of about one on the scaled outputs near that angle.
    let seen = inverse(&plant.output_scale) * offset;
    let effect =
        load.transpose() * plant.input_weight(system, angle) * load + seen.transpose() * &seen;
    let unit = map_eigenvalues(&effect, |value| value.sqrt().recip());
    // White noise on the input, beside the random walk, damps the observer.
    let noise = concat![
        [0.5 * (&system.b * load * &unit), zeros(plant.order, ny)],
        [zeros(ny, ny), angle * unit]
    ];
    let dual = [&whole.a, &whole.c, &noise, &zeros(ny, 2 * ny)].map(transposed);
    let robust = |decades: f64| {
        let variance = 10_f64.powf(-decades) * (&plant.output_scale * &plant.output_scale);
        let l = -transposed(&regulator(dual.each_ref(), &variance)?);
        let m = predictor(plant, system, disturbance, &l);
        let closed = Loop::new(plant, system, disturbance, k, &l, Some(&m));
        (closed.peak(plant, samples) <= peak).then_some(l)
    };
    greatest(0.5, 1.5, 8, robust)
}
