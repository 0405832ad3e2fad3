//! Small helpers on dense matrices.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

/// The largest singular value: zero for an empty matrix, infinite for one that is not finite.
pub(crate) fn norm(m: MatRef<f64>) -> f64 {
    let largest = m.norm_max();
    if !m.is_all_finite() {
        f64::INFINITY
    } else if largest == 0.0 {
        0.0
    } else {
        let unit = Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)] / largest);
        unit.singular_values().map_or(f64::INFINITY, |values| values[0] * largest)
    }
}

pub(crate) fn inverse(m: MatRef<f64>) -> Mat<f64> {
    m.partial_piv_lu().inverse()
}

pub(crate) fn diagonal(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

/// diag(M, cI) with `extra` rows of cI.
pub(crate) fn extended(m: MatRef<f64>, extra: usize, c: f64) -> Mat<f64> {
    let mut result = diagonal(&vec![c; m.nrows() + extra]);
    result.submatrix_mut(0, 0, m.nrows(), m.ncols()).copy_from(m);
    result
}

/// M v
pub(crate) fn apply(m: &Mat<f64>, v: &[f64]) -> Vec<f64> {
    (0..m.nrows()).map(|i| v.iter().enumerate().map(|(j, v)| m[(i, j)] * v).sum()).collect()
}

/// So many evenly spaced values for each side of a box, with both ends. The first coordinate runs fastest.
pub(crate) fn grid(bounds: &[[f64; 2]], counts: &[usize]) -> Vec<Vec<f64>> {
    let point = |mut index: usize| {
        let coordinate = |([low, high], &count): (&[f64; 2], &usize)| {
            let share = (index % count) as f64 / (count - 1) as f64;
            index /= count;
            (1.0 - share) * low + share * high
        };
        bounds.iter().zip(counts).map(coordinate).collect()
    };
    (0..counts.iter().product()).map(point).collect()
}

/// The norm ‖Rx‖ of a matrix RᵀR ≻ 0.
pub(crate) struct Metric {
    pub root: Mat<f64>,
    pub inverse_root: Mat<f64>,
}

impl Metric {
    pub fn new(x: &Mat<f64>) -> Option<Self> {
        let root = x.llt(Side::Lower).ok()?.L().transpose().to_owned();
        Some(Self { inverse_root: inverse(root.as_ref()), root })
    }

    /// That of diag(RᵀR, Λ²).
    pub fn beside(&self, lambda: &[f64]) -> Self {
        let joined = |root: &Mat<f64>, power: i32| {
            let (n, mut m) = (root.nrows(), extended(root.as_ref(), lambda.len(), 1.0));
            lambda.iter().enumerate().for_each(|(k, value)| m[(n + k, n + k)] = value.powi(power));
            m
        };
        Self { root: joined(&self.root, 1), inverse_root: joined(&self.inverse_root, -1) }
    }

    pub fn norm(&self, a: MatRef<f64>) -> f64 {
        norm((&self.root * a * &self.inverse_root).as_ref())
    }

    pub fn overshoot(&self) -> f64 {
        (norm(self.root.as_ref()) * norm(self.inverse_root.as_ref())).max(1.0)
    }
}
