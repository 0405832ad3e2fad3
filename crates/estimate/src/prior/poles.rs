//! The prior on slow modes, which draw a trend through the data and run off in use.
//!
//! With s = 1 / memory, h(A) = log det((1 + s) I − A) − log det((1 + εs) I − A) is the sum over the poles of
//! log |1 − λ + s| / |1 − λ + εs|. That is next to nothing for a fast or a ringing mode, about the logarithm of its time
//! constant over the memory for a slow one, and −log ε for an integrator. Unlike the poles, it is smooth in A.

use crate::{Estimate, blocks};
use faer::Mat;
use lpvss::Component;
use lpvss_numeric::linalg::{determinant, inverse};
use lpvss_predictor::variables::{Variable, variable_of};

const EPSILON: f64 = 0.03;
/// The deviation of h. An integrator then costs as much as 75 independent errors, which data that shows one can pay.
const DEVIATION: f64 = 0.4;
/// The frozen matrices that are looked at.
const POINTS: usize = 8;

/// One block of A at one point: its size, and for each term its row, column, weight, variable and feature.
type Frozen = (usize, Vec<(usize, usize, usize, usize, f64)>);

#[derive(Default)]
pub(crate) struct PolePrior {
    frozen: Vec<Frozen>,
    rate: f64,
    weight: f64,
}

impl PolePrior {
    /// It has no view on an A that a transform or a network gives.
    pub fn new(estimate: &Estimate, moved: &[Variable]) -> Self {
        let (point, variable_of) = (&estimate.point, variable_of(&estimate.point, moved));
        let (Some(memory), Some(bounds)) =
            (estimate.method.memory, point.architecture().structure.bounds())
        else {
            return Self::default();
        };
        let (entries, scales) = (point.family.positions(Component::A), &point.family.scaling().p);
        let count = if entries.iter().all(|(_, at)| at.len() == 1) { 1 } else { POINTS };
        let mut frozen = Vec::new();
        for k in 0..count {
            let measured = bounds.iter().zip(scales).enumerate();
            let p = measured.map(|(j, ([low, high], scale))| {
                scale.apply(low + super::evenly(k, j) * (high - low))
            });
            let p: Vec<f64> =
                p.chain(std::iter::repeat_n(0.0, point.architecture().learned_signals())).collect();
            let features = [vec![1.0], point.family.features(&p)].concat();
            for block in blocks(estimate) {
                let mut terms = Vec::new();
                for (entry, places) in entries
                    .iter()
                    .filter(|(a, _)| block.contains(&a.row) && block.contains(&a.column))
                {
                    let (i, j) = (entry.row - block.start, entry.column - block.start);
                    let present =
                        places.iter().zip(&features).filter(|(_, feature)| **feature != 0.0);
                    terms.extend(
                        present.filter_map(|(&at, &feature)| {
                            Some((i, j, at, variable_of[at]?, feature))
                        }),
                    );
                }
                frozen.extend((!terms.is_empty()).then_some((block.len(), terms)));
            }
        }
        let independent = estimate.rms().powi(2) * estimate.correlation_time;
        Self {
            frozen,
            rate: memory.recip(),
            weight: independent / DEVIATION.powi(2) / count as f64,
        }
    }

    /// The two matrices of h, and h. It is not finite for a real pole past 1 + εs.
    fn slowness(&self, (size, terms): &Frozen, weights: &[f64]) -> ([Mat<f64>; 2], f64) {
        let shifted = [1.0, EPSILON].map(|share| {
            let mut m =
                Mat::from_fn(*size, *size, |i, j| f64::from(i == j) * (1.0 + share * self.rate));
            terms.iter().for_each(|&(i, j, at, _, feature)| m[(i, j)] -= feature * weights[at]);
            m
        });
        let h = (determinant(shifted[0].as_ref()) / determinant(shifted[1].as_ref())).ln();
        (shifted, h)
    }

    pub fn value(&self, weights: &[f64]) -> f64 {
        // A start may be unstable, and must be able to come back.
        let of = |frozen| self.slowness(frozen, weights).1.abs().min(-2.0 * EPSILON.ln()).powi(2);
        self.weight * self.frozen.iter().map(of).sum::<f64>()
    }

    pub fn add_derivatives(&self, weights: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        for frozen in &self.frozen {
            let (shifted, h) = self.slowness(frozen, weights);
            if h.is_nan() || h.abs() > -2.0 * EPSILON.ln() {
                continue;
            }
            let slopes = inverse(shifted[1].as_ref()) - inverse(shifted[0].as_ref());
            let row: Vec<(usize, f64)> = frozen
                .1
                .iter()
                .map(|&(i, j, _, k, feature)| (k, feature * slopes[(j, i)]))
                .collect();
            for &(k, a) in &row {
                gradient[k] += 2.0 * self.weight * h * a;
                row.iter().for_each(|&(l, b)| {
                    hessian[k * gradient.len() + l] += 2.0 * self.weight * a * b
                });
            }
        }
    }
}
