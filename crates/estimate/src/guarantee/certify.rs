//! A certificate for given matrices: a norm in which they all contract. It is a change of basis, so it moves no pole.

use super::LIMIT;
use crate::{Estimate, Point, blocks, spline_shape};
use faer::Mat;
use lpvss::{Component, Family};
use lpvss_lmi::{common_norm, norms};
use lpvss_numeric::linalg::trace;

/// An estimate strictly inside a contracting family that has the same weights, and whether A had to shrink for that. Only
/// the modes that need it do, and of a spline only the control points that do. The family has no neurons.
pub fn certified(source: &Estimate, family: &Family) -> (Estimate, bool) {
    let mut estimate = source.with(|own| (own.point, own.penalty) = (Point::zero(family), None));
    estimate.point.weights.clone_from(&source.point.weights);
    let (mut terms, mut has_moved) = (estimate.point.terms(Component::A), false);
    let matrices: Vec<Mat<f64>> = family.guaranteed().matrices(&estimate.point.weights).collect();
    for block in
        blocks(source).into_iter().filter(|_| family.architecture().guarantee.alpha().is_some())
    {
        let (first, size) = (block.start, block.len());
        let mut own: Vec<Mat<f64>> =
            matrices.iter().map(|m| m.submatrix(first, first, size, size).to_owned()).collect();
        own.truncate(if terms.len() == 1 { 1 } else { usize::MAX });
        let known = source.point.certificate_root().submatrix(first, first, size, size).to_owned();
        let (t, rate) =
            common_norm(&own, known, LIMIT).unwrap_or((Mat::identity(size, size), f64::INFINITY));
        let x = t.transpose() * &t;
        estimate
            .point
            .x
            .submatrix_mut(first, first, size, size)
            .copy_from(&x * (size as f64 / trace(x.as_ref())));
        if rate < LIMIT {
            continue;
        }
        has_moved = true;
        let factors: Vec<f64> =
            norms(&own, t.as_ref()).iter().map(|size| ((1.0 - 1e-5) / size).min(1.0)).collect();
        let is_spline = !spline_shape(family.architecture()).is_empty() && terms.len() > 1;
        let (constant, least) = (
            terms[0].submatrix(first, first, size, size).to_owned(),
            factors.iter().copied().fold(1.0, f64::min),
        );
        for (k, term) in terms.iter_mut().enumerate().skip(usize::from(is_spline)) {
            let mut term = term.submatrix_mut(first, first, size, size);
            let shrunk = if is_spline {
                factors[k - 1] * (&term + &constant) - &constant
            } else {
                least * &term
            };
            term.copy_from(shrunk);
        }
    }
    estimate.point.set_terms(Component::A, &terms);
    (estimate, has_moved)
}
