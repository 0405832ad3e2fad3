//! Small dense matrix functions that never fail: a matrix that is not finite gives NaN.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

/// U f(Λ) Uᵀ of a symmetric matrix, with its eigenvalues raised to `floor` times the largest.
pub fn symmetric_power(m: MatRef<f64>, power: f64, floor: f64) -> Mat<f64> {
    let (values, vectors) = principal_axes(m);
    let least = (floor * values.first().copied().unwrap_or(0.0)).max(1e-100);
    let n = values.len();
    Mat::from_fn(n, n, |i, j| vectors[(i, j)] * values[j].max(least).powf(power))
        * vectors.transpose()
}

/// The eigenvalues of a symmetric matrix, the largest first, and its eigenvectors.
pub fn principal_axes(m: MatRef<f64>) -> (Vec<f64>, Mat<f64>) {
    let n = m.nrows();
    match (n > 0 && m.is_all_finite()).then(|| m.self_adjoint_eigen(Side::Lower)) {
        Some(Ok(eigen)) => {
            ((0..n).rev().map(|k| eigen.S()[k]).collect(), eigen.U().reverse_cols().to_owned())
        }
        _ => (vec![f64::NAN; n], Mat::identity(n, n)),
    }
}

/// By LU with partial pivoting.
pub fn inverse(m: MatRef<f64>) -> Mat<f64> {
    m.partial_piv_lu().inverse()
}

/// The largest singular value.
pub fn norm(m: MatRef<f64>) -> f64 {
    principal_axes((m.transpose() * m).as_ref()).0.first().map_or(0.0, |square| square.abs().sqrt())
}

/// The largest magnitude of an eigenvalue.
pub fn spectral_radius(a: MatRef<f64>) -> f64 {
    if a.nrows() == 0 {
        return 0.0;
    }
    let poles = a.is_all_finite().then(|| a.eigenvalues().ok()).flatten();
    poles.map_or(f64::NAN, |poles| poles.iter().map(|p| p.re.hypot(p.im)).fold(0.0, f64::max))
}

/// The solution of 𝒳 = Aᵀ𝒳A + I for a stable A, by doubling.
pub fn lyapunov(a: MatRef<f64>) -> Mat<f64> {
    let (mut x, mut power) = (Mat::<f64>::identity(a.nrows(), a.nrows()), a.to_owned());
    for _ in 0..40 {
        x += power.transpose() * &x * &power;
        power = &power * &power;
        if power.norm_max() < 1e-9 {
            break;
        }
    }
    x
}

/// The sum of the diagonal.
pub fn trace(m: MatRef<f64>) -> f64 {
    (0..m.nrows()).map(|i| m[(i, i)]).sum()
}

/// diag(m, I) with `size` rows.
pub fn padded(m: MatRef<f64>, size: usize) -> Mat<f64> {
    let mut result = Mat::identity(size, size);
    result.submatrix_mut(0, 0, m.nrows(), m.ncols()).copy_from(m);
    result
}

/// The map to uncorrelated entries of unit size, as far as these moments excite them.
pub fn whitening(c: MatRef<f64>) -> Mat<f64> {
    let n = c.nrows();
    let largest = (0..n).map(|i| c[(i, i)]).fold(0.0, f64::max);
    if !(largest > 1e-30 && c.is_all_finite()) {
        return Mat::identity(n, n);
    }
    let scale = |i: usize| c[(i, i)].max(1e-8 * largest).sqrt().recip();
    let correlation =
        Mat::from_fn(n, n, |i, j| if i == j { 1.0 } else { scale(i) * c[(i, j)] * scale(j) });
    let root = symmetric_power(correlation.as_ref(), -0.5, 1e-4);
    Mat::from_fn(n, n, |i, j| root[(i, j)] * scale(j))
}

/// L with LLᵀ = m plus `ridge` times its mean diagonal. It reads the lower triangle.
pub fn ridged_factor(m: MatRef<f64>, ridge: f64) -> Mat<f64> {
    let (n, mut ridged) = (m.nrows(), m.to_owned());
    let added = ridge * trace(m) / n as f64 + 1e-100;
    (0..n).for_each(|i| ridged[(i, i)] += added);
    match ridged.llt(Side::Lower) {
        Ok(factor) => factor.L().to_owned(),
        Err(_) if ridge < 1e-3 => ridged_factor(m, 1e3 * ridge + 1e-14),
        Err(_) => Mat::full(n, n, f64::NAN),
    }
}

/// gram⁻¹ right, with the ridge of [`ridged_factor`].
pub fn solve_ridged(gram: MatRef<f64>, mut right: Mat<f64>, ridge: f64) -> Mat<f64> {
    let factor = ridged_factor(gram, ridge);
    factor.solve_lower_triangular_in_place(&mut right);
    factor.transpose().solve_upper_triangular_in_place(&mut right);
    right
}

/// Adds `sign` m mᵀ to the lower triangle of `gram`. A large product is cut the same way for any number of threads.
pub fn add_gram(gram: MatMut<f64>, m: MatRef<f64>, sign: f64) {
    let (n, full) = (m.nrows(), BlockStructure::Rectangular);
    if n * n * m.ncols() < 1 << 24 || n < 64 {
        let lower = BlockStructure::TriangularLower;
        return matmul(gram, lower, Accum::Add, m, full, m.transpose(), full, sign, Par::Seq);
    }
    let ((first, _, between, second), (upper, lower)) =
        (gram.split_at_mut(n / 2, n / 2), m.split_at_row(n / 2));
    rayon::join(
        || matmul(between, full, Accum::Add, lower, full, upper.transpose(), full, sign, Par::Seq),
        || rayon::join(|| add_gram(first, upper, sign), || add_gram(second, lower, sign)),
    );
}

/// The logarithm of the determinant of a positive semidefinite matrix, with the ridge of [`ridged_factor`].
pub fn log_det(m: MatRef<f64>, ridge: f64) -> f64 {
    ridged_factor(m, ridge).diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum()
}

/// The determinant.
pub fn determinant(m: MatRef<f64>) -> f64 {
    match m.nrows() {
        1 => m[(0, 0)],
        2 => m[(0, 0)] * m[(1, 1)] - m[(0, 1)] * m[(1, 0)],
        _ => m.determinant(),
    }
}

/// A matrix power, by squaring.
pub fn power(m: &Mat<f64>, exponent: usize) -> Mat<f64> {
    let bits = (0..usize::BITS - exponent.leading_zeros()).rev();
    let step = |result: Mat<f64>, bit| {
        if exponent >> bit & 1 == 1 { &result * &result * m } else { &result * &result }
    };
    bits.fold(Mat::identity(m.nrows(), m.nrows()), step)
}
