//! Dense matrices: small helpers, and the Riccati and Lyapunov equations.

use lpvss::faer::linalg::solvers::{DenseSolveCore, Solve};
use lpvss::faer::{Mat, Side, c64};

pub type Matrix = Mat<f64>;

pub fn identity(size: usize) -> Matrix {
    Mat::identity(size, size)
}

pub fn zeros(rows: usize, columns: usize) -> Matrix {
    Mat::zeros(rows, columns)
}

pub fn diagonal(values: impl IntoIterator<Item = f64>) -> Matrix {
    let values: Vec<f64> = values.into_iter().collect();
    Mat::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

pub fn transposed(m: &Matrix) -> Matrix {
    m.transpose().to_owned()
}

pub fn inverse(m: &Matrix) -> Matrix {
    m.partial_piv_lu().inverse()
}

pub fn trace(m: &Matrix) -> f64 {
    m.diagonal().column_vector().sum()
}

pub fn rows(m: &Matrix) -> Vec<Vec<f64>> {
    m.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub fn complex(m: &Matrix) -> Mat<c64> {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)].into())
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest singular value: zero for an empty matrix, and infinite for one that is not finite.
pub fn norm(m: &Matrix) -> f64 {
    match m.is_all_finite() {
        true if m.nrows().min(m.ncols()) <= 1 => m.norm_l2(),
        true => m.singular_values().map_or(f64::INFINITY, |values| values[0]),
        false => f64::INFINITY,
    }
}

/// The eigenvalues, or an infinite one if they cannot be found.
pub fn poles(a: &Matrix) -> Vec<c64> {
    if a.nrows() == 0 {
        return Vec::new();
    }
    a.is_all_finite().then(|| a.eigenvalues().ok()).flatten().unwrap_or(vec![f64::INFINITY.into()])
}

pub fn spectral_radius(a: &Matrix) -> f64 {
    poles(a).iter().map(|pole| pole.norm()).fold(0.0, f64::max)
}

/// The symmetric matrix with `function` applied to its eigenvalues, or NaNs.
pub fn map_eigenvalues(m: &Matrix, function: impl Fn(f64) -> f64) -> Matrix {
    match (m.nrows() > 0 && m.is_all_finite()).then(|| m.self_adjoint_eigen(Side::Lower)) {
        Some(Ok(eigen)) => {
            let values = eigen.S().column_vector().iter().map(|&value| function(value));
            eigen.U() * diagonal(values) * eigen.U().transpose()
        }
        _ => Mat::full(m.nrows(), m.ncols(), f64::NAN),
    }
}

/// Aⁿ, and I + A + … + Aⁿ⁻¹.
pub fn power_and_sum(a: &Matrix, n: usize) -> [Matrix; 2] {
    if n == 0 {
        return [identity(a.nrows()), zeros(a.nrows(), a.nrows())];
    }
    let [half, sum] = power_and_sum(a, n / 2);
    let (power, sum) = (&half * &half, &sum + &half * &sum);
    if n % 2 == 1 { [&power * a, sum + power] } else { [power, sum] }
}

/// The stabilising solution of P = H + AᵀP(I + GP)⁻¹A, by doubling.
fn riccati(mut a: Matrix, mut g: Matrix, mut h: Matrix) -> Option<Matrix> {
    for _ in 0..60 {
        let factors = (identity(a.nrows()) + &g * &h).partial_piv_lu();
        let (wa, wg) = (factors.solve(&a), factors.solve(&g));
        (g, h, a) = (&g + &a * wg * a.transpose(), &h + a.transpose() * &h * &wa, &a * wa);
        if !(a.is_all_finite() && h.is_all_finite()) {
            return None;
        } else if a.norm_max() < 1e-10 {
            return Some((&h + h.transpose()) / 2.0);
        }
    }
    None
}

/// P = W + AᵀPA, for a stable A.
pub fn lyapunov(a: &Matrix, w: &Matrix) -> Option<Matrix> {
    riccati(a.clone(), zeros(a.nrows(), a.nrows()), w.clone())
}

/// The K for which u = Kx minimises Σ ‖Cx + Du‖² + uᵀRu along x⁺ = Ax + Bu.
pub fn regulator([a, b, c, d]: [&Matrix; 4], r: &Matrix) -> Option<Matrix> {
    let (r, cross) = (r + d.transpose() * d, d.transpose() * c);
    let r_inverse = inverse(&r);
    let p = riccati(
        a - b * &r_inverse * &cross,
        b * &r_inverse * b.transpose(),
        c.transpose() * c - cross.transpose() * &r_inverse * &cross,
    )?;
    let gain = -(inverse(&(r + b.transpose() * &p * b)) * (b.transpose() * &p * a + cross));
    gain.is_all_finite().then_some(gain)
}

/// Solves [M b] in place, stored row by row, and leaves M⁻¹b in the last column. It never allocates.
pub fn eliminate(system: &mut [f64], size: usize) {
    let width = size + 1;
    for k in 0..size {
        let magnitude = |i: usize| system[i * width + k].abs();
        let pivot =
            (k..size).fold(k, |best, i| if magnitude(i) > magnitude(best) { i } else { best });
        (k..width).for_each(|j| system.swap(k * width + j, pivot * width + j));
        let (above, below) = system.split_at_mut((k + 1) * width);
        let row = &above[k * width + k..];
        for other in below.chunks_exact_mut(width) {
            let factor = other[k] / row[0];
            other[k..].iter_mut().zip(row).for_each(|(to, from)| *to -= factor * from);
        }
    }
    for i in (0..size).rev() {
        let known: f64 =
            (i + 1..size).map(|j| system[i * width + j] * system[j * width + size]).sum();
        system[i * width + size] = (system[i * width + size] - known) / system[i * width + i];
    }
}
