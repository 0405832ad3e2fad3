//! Small dense matrix functions that never fail: a matrix that is not finite gives NaN.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Side};

/// U f(Λ) Uᵀ of a symmetric matrix, with its eigenvalues raised to `floor` times the largest.
pub(crate) fn symmetric_power(m: MatRef<f64>, power: f64, floor: f64) -> Mat<f64> {
    let (values, vectors) = principal_axes(m);
    let least = (floor * values.first().copied().unwrap_or(0.0)).max(1e-100);
    let n = values.len();
    Mat::from_fn(n, n, |i, j| vectors[(i, j)] * values[j].max(least).powf(power))
        * vectors.transpose()
}

/// The eigenvalues of a symmetric matrix, the largest first, and its eigenvectors.
pub(crate) fn principal_axes(m: MatRef<f64>) -> (Vec<f64>, Mat<f64>) {
    let n = m.nrows();
    match (n > 0 && m.is_all_finite()).then(|| m.self_adjoint_eigen(Side::Lower)) {
        Some(Ok(eigen)) => {
            ((0..n).rev().map(|k| eigen.S()[k]).collect(), eigen.U().reverse_cols().to_owned())
        }
        _ => (vec![f64::NAN; n], Mat::identity(n, n)),
    }
}

pub(crate) fn inverse(m: MatRef<f64>) -> Mat<f64> {
    m.partial_piv_lu().inverse()
}

/// The largest singular value.
pub(crate) fn norm(m: MatRef<f64>) -> f64 {
    principal_axes((m.transpose() * m).as_ref()).0.first().map_or(0.0, |square| square.abs().sqrt())
}

pub(crate) fn spectral_radius(a: MatRef<f64>) -> f64 {
    if a.nrows() == 0 {
        return 0.0;
    }
    let poles = a.is_all_finite().then(|| a.eigenvalues().ok()).flatten();
    poles.map_or(f64::NAN, |poles| poles.iter().map(|p| p.re.hypot(p.im)).fold(0.0, f64::max))
}

/// The solution of 𝒳 = Aᵀ𝒳A + I for a stable A, by doubling.
pub(crate) fn lyapunov(a: MatRef<f64>) -> Mat<f64> {
    let (mut x, mut power) = (Mat::<f64>::identity(a.nrows(), a.nrows()), a.to_owned());
    for _ in 0..40 {
        x += power.transpose() * &x * &power;
        power = &power * &power;
    }
    x
}

pub(crate) fn trace(m: MatRef<f64>) -> f64 {
    (0..m.nrows()).map(|i| m[(i, i)]).sum()
}

/// diag(m, I) with `size` rows.
pub(crate) fn padded(m: MatRef<f64>, size: usize) -> Mat<f64> {
    let mut result = Mat::identity(size, size);
    result.submatrix_mut(0, 0, m.nrows(), m.ncols()).copy_from(m);
    result
}
