//! Drawing an estimate into its guarantee from outside, by an exterior penalty on what its control points exceed it by.
//!
//! Shrinking A would harm the fit everywhere, while the fault often lies where there is no data, or in a basis of the
//! state that the other matrices can make up for.

use super::certified;
use crate::{Descent, Estimate, Meter, blocks, measured};
use faer::Mat;
use lpvss::{Family, Guaranteed, Record};
use lpvss_numeric::linalg::{inverse, principal_axes};
use lpvss_predictor::variables::{Variable, variable_of};
use std::ops::Range;

/// The norm from which the penalty counts.
const EDGE: f64 = 1.0 - 1e-5;
/// The penalty is at least this share of the loss, and its weight grows by this factor in each of at most so many
/// stages. A gentler one would only take longer.
const SCHEDULE: (f64, f64, usize) = (0.1, 10.0, 8);

/// A start strictly inside a contracting family that has the estimate's weights, and whether they had to change.
pub fn within(
    meter: &Meter,
    estimate: &Estimate,
    family: &Family,
    records: &[Record],
) -> (Estimate, bool) {
    let (shrunk, has_moved) = certified(estimate, family);
    if !has_moved || estimate.architecture().is_time_invariant() || !estimate.is_usable() {
        return (shrunk, has_moved);
    }
    let mut best = Descent::new(meter, records, shrunk).estimate;
    let mut point = best.point.clone();
    point.weights.clone_from(&estimate.point.weights);
    let mut outside = Descent::new(meter, records, estimate.with(|own| own.point = point)).estimate;
    let ((share, growth, stages), mut weight) = (SCHEDULE, 0.0);
    for _ in 0..stages {
        if best.rms() < 1.02 * outside.rms() || meter.cancelled() {
            break;
        }
        // Where the data is, the state's own covariance is close to a certificate.
        let natural = natural_certificate(&outside);
        let rated = [outside.point.x.clone(), best.point.x.clone(), natural].map(|x| {
            let estimate = outside.with(|own| (own.point.x, own.penalty) = (x, Some(1.0)));
            (
                Penalty::new(&estimate, &[])
                    .map_or(0.0, |excess| excess.value(&estimate.point.weights)),
                estimate,
            )
        });
        let Some((excess, start)) = rated.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) else {
            break;
        };
        weight = (growth * weight)
            .max(share * outside.values as f64 * outside.rms().powi(2) / excess.max(1e-16));
        let mut descent =
            Descent::new(meter, records, start.with(|own| own.penalty = Some(weight)));
        descent.advance(4);
        outside = descent.estimate;
        let shrunk = measured(certified(&outside, family).0, records);
        if shrunk.rms() < best.rms() {
            best = shrunk;
        }
    }
    (best, true)
}

fn natural_certificate(estimate: &Estimate) -> Mat<f64> {
    let mut x = Mat::zeros(estimate.order(), estimate.order());
    for Range { start, end } in blocks(estimate) {
        let white =
            lpvss_numeric::linalg::whitening(estimate.state_covariance.get(start..end, start..end));
        x.get_mut(start..end, start..end).copy_from(white.transpose() * &white);
    }
    x
}

/// A block of A, with the map to the certificate's coordinates and back, and its weight.
type Block = (Range<usize>, Mat<f64>, Mat<f64>, f64);

/// The squared distance of each control point's A from the contractions of a fixed certificate, times a weight.
pub(crate) struct Penalty {
    m: Guaranteed,
    blocks: Vec<Block>,
    variable_of: Vec<Option<usize>>,
}

impl Penalty {
    /// For an estimate that is outside its guarantee, and so has a penalty's weight.
    pub fn new(estimate: &Estimate, moved: &[Variable]) -> Option<Self> {
        let (weight, point) = (estimate.penalty?, &estimate.point);
        let (root, variable_of) = (point.certificate_root(), variable_of(point, moved));
        let with_maps = |block: Range<usize>| {
            let t = root.get(block.clone(), block.clone());
            (block, t.to_owned(), inverse(t), weight)
        };
        let blocks = blocks(estimate).into_iter().map(with_maps).collect();
        Some(Self { m: point.family.guaranteed(), blocks, variable_of })
    }

    pub fn value(&self, weights: &[f64]) -> f64 {
        let mut sum = 0.0;
        for a in self.m.matrices(weights) {
            for (block, t, back, weight) in &self.blocks {
                let g = t * a.get(block.clone(), block.clone()) * back;
                let squares = principal_axes((g.transpose() * &g).as_ref()).0;
                sum += weight
                    * squares.iter().map(|s| (s.sqrt() - EDGE).max(0.0).powi(2)).sum::<f64>();
            }
        }
        sum
    }

    /// The exact derivatives, which for a function of singular values are simplest between the singular vectors.
    pub fn add_derivatives(&self, weights: &[f64], gradient: &mut [f64], hessian: &mut [f64]) {
        for (a, features) in self.m.matrices(weights).zip(&self.m.points) {
            for (block, t, back, weight) in &self.blocks {
                let g = t * a.get(block.clone(), block.clone()) * back;
                let Some(svd) = g.svd().ok().filter(|svd| svd.S()[0] > EDGE) else { continue };
                let (left, right) = (t.transpose() * svd.U(), back * svd.V());
                // Each variable that moves this matrix, with its entry and its factor there.
                let mut moving = Vec::new();
                for (row, column, factor, at) in &self.m.entries {
                    let terms = at.iter().zip(features).filter(|(_, feature)| **feature != 0.0);
                    let is_in = block.contains(row) && block.contains(column);
                    moving.extend(terms.filter(|_| is_in).filter_map(|(&at, feature)| {
                        let entry = (row - block.start, column - block.start);
                        Some((self.variable_of[at]?, entry, factor * feature))
                    }));
                }
                let along = |i: usize, j: usize| {
                    faer::Col::from_iter(moving.iter().map(|&(_, (row, column), factor)| {
                        factor * left[(row, i)] * right[(column, j)]
                    }))
                };
                let (size, over) = (|i: usize| svd.S()[i], |i: usize| (svd.S()[i] - EDGE).max(0.0));
                let mut roots = Vec::new();
                for i in (0..block.len()).filter(|&i| over(i) > 0.0) {
                    let own = along(i, i);
                    for (variable, slope) in moving.iter().zip(own.iter()) {
                        gradient[variable.0] += 2.0 * weight * over(i) * slope;
                    }
                    roots.push(own);
                    for j in i + 1..block.len() {
                        let even = if over(j) > 0.0 { 1.0 } else { over(i) / (size(i) - size(j)) };
                        let odd = (over(i) + over(j)) / (size(i) + size(j));
                        roots.push((along(i, j) + along(j, i)) * (even / 2.0).sqrt());
                        roots.push((along(i, j) - along(j, i)) * (odd / 2.0).sqrt());
                    }
                }
                let roots = Mat::from_fn(moving.len(), roots.len(), |k, l| roots[l][k]);
                let curvature = &roots * roots.transpose() * (2.0 * weight);
                for (k, a) in moving.iter().enumerate() {
                    for (l, b) in moving.iter().enumerate() {
                        hessian[a.0 * gradient.len() + b.0] += curvature[(l, k)];
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Point;
    use lpvss::{Architecture, Scaling, Structure};
    use rand::SeedableRng;

    #[test]
    fn the_derivatives_match_finite_differences() {
        let mut a = Architecture::new(3, 1, 1, 1);
        a.structure = Structure::Affine { bounds: vec![[-1.0, 1.0]] };
        let mut point = Point::zero(&Family::new(a.clone(), Scaling::identity(&a)).unwrap());
        let rng = &mut rand::rngs::ChaCha8Rng::seed_from_u64(0);
        point.weights = lpvss_datagen::gaussian(rng, point.weights.len(), 0.6);
        point.x = Mat::from_fn(3, 3, |i, j| if i == j { 1.0 + i as f64 } else { 0.3 });
        let estimate = Estimate::new(point).with(|own| own.penalty = Some(3.0));
        let moved = lpvss_predictor::variables::variables(&estimate);
        let (excess, count) = (Penalty::new(&estimate, &moved).unwrap(), moved.len());
        let at = |k: usize, by: f64| {
            let mut weights = estimate.point.weights.clone();
            weights[moved[k].at] += by;
            let (mut gradient, mut hessian) = (vec![0.0; count], vec![0.0; count * count]);
            excess.add_derivatives(&weights, &mut gradient, &mut hessian);
            (excess.value(&weights), gradient, hessian)
        };
        let (value, gradient, hessian) = at(0, 0.0);
        assert!(value > 1.0);
        for k in 0..count {
            let (up, down) = (at(k, 1e-6), at(k, -1e-6));
            assert!(((up.0 - down.0) / 2e-6 - gradient[k]).abs() < 1e-5);
            for l in 0..count {
                assert!(((up.1[l] - down.1[l]) / 2e-6 - hessian[k * count + l]).abs() < 1e-4);
            }
        }
    }
}
