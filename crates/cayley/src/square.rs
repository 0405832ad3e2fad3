//! The Cayley transform of a square matrix.

use crate::Error;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};

/// (I + N)⁻¹, with partial pivoting.
pub(crate) fn resolvent(n: MatRef<f64>) -> Mat<f64> {
    (identity(n.nrows()) + n).partial_piv_lu().inverse()
}

pub(crate) fn identity(n: usize) -> Mat<f64> {
    Mat::identity(n, n)
}

/// Cayley(N) = (I − N)(I + N)⁻¹. The transform is its own inverse.
///
/// # Errors
/// If N is not square or has the eigenvalue −1.
pub fn cayley(n: MatRef<f64>) -> Result<Mat<f64>, Error> {
    if n.nrows() != n.ncols() {
        return Err(Error::Shape);
    }
    let m = 2.0 * resolvent(n) - identity(n.nrows());
    if m.is_all_finite() { Ok(m) } else { Err(Error::EigenvalueMinusOne) }
}

/// The gradient for N, from the gradient for M = Cayley(N).
///
/// # Panics
/// If the matrices are not square and of one size.
pub fn cayley_gradient(n: MatRef<f64>, m_gradient: MatRef<f64>) -> Mat<f64> {
    // dM = −2 G dN G with G = (I + N)⁻¹
    let g = resolvent(n);
    -2.0 * g.transpose() * m_gradient * g.transpose()
}
