//! Keeps a contraction one after `float` has rounded it.
//!
//! A model may come within 1e-6 of its bound, and far from the training range the Cayley transform comes closer
//! still. That is a few roundings of a `float`.

use crate::program::Program;
use lpvss::Model;
use lpvss::faer::Mat;

const EPSILON: f64 = f32::EPSILON as f64;

pub(super) fn leave_room_for_rounding(program: &mut Program, epsilon: &mut f64, model: &Model) {
    if program.uses_cayley() {
        // 1 + ε must differ from 1.
        *epsilon = epsilon.max(4.0 * EPSILON);
        // The guard covers the inversion. This covers forming M from the inverse, and multiplying by it.
        let most = 1.0 - 2.0 * (1.0 + (program.xz.rows as f64).sqrt()) * EPSILON;
        let rate = if model.architecture().states > 0 { program.factors[(0, 0)] } else { 1.0 };
        program.factors *= (most / rate).min(1.0);
    } else if program.factors.nrows() * program.factors.ncols() > 0 {
        shrink_affine(program, model);
    }
}

/// Shrinks W(p) = W₀ + Σ pₖWₖ if the worst rounding errors could take it past its bound at a vertex.
fn shrink_affine(program: &mut Program, model: &Model) {
    let Program { w, factors, networks, .. } = program;
    let net = &mut networks[0];
    let guaranteed: Vec<(usize, usize, usize)> = (net.places.iter().enumerate())
        .map(|(unit, place)| (unit, place / w.columns, place % w.columns))
        .filter(|&(_, i, j)| i < factors.nrows() && j < factors.ncols())
        .collect();
    let terms = &mut net.layers[0];
    let largest_norm = |of_term: fn(f64) -> f64| {
        let norm = |vertex: &Vec<f64>| {
            let mut m = Mat::zeros(factors.nrows(), factors.ncols());
            for &(unit, i, j) in &guaranteed {
                let products = terms.row(unit).iter().zip([&1.0].into_iter().chain(vertex));
                m[(i, j)] = products.map(|(w, p)| of_term(w * p)).sum::<f64>() / factors[(i, j)];
            }
            m.singular_values().map_or(f64::INFINITY, |values| values[0])
        };
        model.family().scaled_vertices().iter().map(norm).fold(0.0, f64::max)
    };
    // A term is rounded as a weight, as a bound of the box, and in each operation of the two sums.
    let roundings = (terms.ncols() + factors.ncols() + 2) as f64;
    let (norm, error) =
        (largest_norm(|term| term), roundings * EPSILON / 2.0 * largest_norm(f64::abs));
    let rate = if model.architecture().states > 0 { factors[(0, 0)] } else { 1.0 };
    // A model that was edited past its bound has no guarantee to keep.
    if norm <= 1.0 + EPSILON && rate * (norm + error) > 1.0 {
        for &(unit, ..) in &guaranteed {
            terms.row_mut(unit).iter_mut().for_each(|weight| *weight /= rate * (norm + error));
        }
    }
}
