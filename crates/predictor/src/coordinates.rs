//! Coordinates of the state: modal ones, in which A has few weights, and well-scaled ones.

use crate::Estimate;
use faer::Mat;
use lpvss::Component;
use lpvss_numeric::linalg::{inverse, principal_axes, whitening};
use std::ops::Range;

/// Eigenvectors that are closer to dependent than this give modes that cancel each other.
const MOST_CONDITION: f64 = 1e5;

/// The groups of states that A couples: its diagonal blocks if the estimate is modal, and otherwise one of all.
/// A cascade's filter is a group of its own.
pub fn blocks(estimate: &Estimate) -> Vec<Range<usize>> {
    let nx = estimate.point.architecture().states;
    let terms =
        if estimate.method.is_modal { estimate.point.terms(Component::A) } else { Vec::new() };
    let filter = estimate.architecture().filter().map_or(0, |filter| filter.states);
    // The last state that each one is coupled with.
    let reach = |i: usize| {
        (i..nx).rfind(|&j| terms.iter().any(|a| a[(i, j)] != 0.0 || a[(j, i)] != 0.0)).unwrap_or(i)
    };
    let mut last = if estimate.method.is_modal { 0 } else { nx };
    let is_cut = |&i: &usize| {
        last = last.max(reach(i - 1));
        last < i || i == filter
    };
    let cuts: Vec<usize> = [0].into_iter().chain((1..nx).filter(is_cut)).chain([nx]).collect();
    cuts.windows(2).map(|ends| ends[0]..ends[1]).filter(|block| !block.is_empty()).collect()
}

/// The estimate in the modes of its constant A, the slowest first, without any coupling between them. None if two are
/// too alike to tell apart.
pub fn modal(estimate: &Estimate) -> Option<Estimate> {
    let a = estimate.point.terms(Component::A).into_iter().next().filter(|a| a.is_all_finite())?;
    let (nx, eigen) = (a.nrows(), a.eigen().ok()?);
    let mut poles: Vec<usize> = (0..nx).filter(|&k| eigen.S()[k].im >= 0.0).collect();
    let distance = |k: usize| (eigen.S()[k].re - 1.0).hypot(eigen.S()[k].im);
    poles.sort_by(|&k, &l| distance(k).total_cmp(&distance(l)));
    let (mut back, mut owner) = (Mat::<f64>::zeros(nx, nx), Vec::new());
    for k in poles {
        let (vector, parts) = (eigen.U().col(k), if eigen.S()[k].im > 0.0 { 2 } else { 1 });
        for part in 0..parts.min(nx - owner.len()) {
            (0..nx).for_each(|i| {
                back[(i, owner.len())] = [vector[i].re, vector[i].im][part] / vector.norm_l2()
            });
            owner.push(k);
        }
    }
    let t = inverse(back.as_ref());
    if !(owner.len() == nx && t.is_all_finite() && t.norm_max() < MOST_CONDITION) {
        return None;
    }
    let mut modal = estimate.transformed(&t);
    modal.method.is_modal = true;
    modal.point.map_terms(Component::A, |a| {
        Mat::from_fn(nx, nx, |i, j| a[(i, j)] * f64::from(owner[i] == owner[j]))
    });
    Some(modal)
}

/// The same estimate with states of no mean and unit size that are uncorrelated within each block, and that part slow from fast.
pub fn conditioned(estimate: &Estimate) -> Estimate {
    if estimate.architecture().is_transformed() {
        return estimate.clone();
    }
    let (nx, rates) = (estimate.state_mean.nrows(), estimate.point.rates());
    let moments = &estimate.state_covariance;
    let mut t = Mat::zeros(nx, nx);
    for block in blocks(estimate) {
        let (first, size) = (block.start, block.len());
        let white = whitening(moments.submatrix(first, first, size, size));
        let of_states =
            &white * rates.submatrix(first, first, size, size) * inverse(white.as_ref());
        let of_inputs = &white * rates.submatrix(first, nx, size, rates.ncols() - nx);
        let speeds = &of_states * of_states.transpose() + &of_inputs * of_inputs.transpose();
        let axes = principal_axes(speeds.as_ref()).1;
        t.submatrix_mut(first, first, size, size).copy_from(axes.transpose() * white);
    }
    centred(estimate).transformed(&t)
}

/// The same estimate with the mean of its state moved into the biases.
fn centred(estimate: &Estimate) -> Estimate {
    let (mut moved, mean) = (estimate.clone(), estimate.state_mean.as_mat());
    use Component::{A, Bx, By, Bz, C, Cz};
    // Networks of their own share no features.
    if matches!(estimate.architecture().map, lpvss::Map::Mlp { per_component: true, .. }) {
        return moved;
    }
    if let Some(learner) = estimate.point.family.learner() {
        let (layer, weights) =
            (&learner.mlp.layers()[0], &mut moved.point.weights[learner.weights.clone()]);
        for unit in 0..layer.outputs {
            let row = &weights[layer.weights.start + unit * layer.inputs..];
            weights[layer.biases.start + unit] +=
                row.iter().zip(mean.col(0).iter()).map(|(w, x)| w * x).sum::<f64>();
        }
    }
    for (bias, matrix) in [(Bx, A), (By, C), (Bz, Cz)] {
        let mut terms = estimate.point.terms(bias);
        terms
            .iter_mut()
            .zip(estimate.point.terms(matrix))
            .for_each(|(bias, matrix)| *bias += matrix * mean);
        terms.iter_mut().take(usize::from(bias == Bx)).for_each(|constant| *constant -= mean);
        moved.point.set_terms(bias, &terms);
    }
    moved.starts.col_iter_mut().for_each(|mut start| start -= &estimate.state_mean);
    moved.state_mean.fill(0.0);
    moved
}
