//! Lemma 2: every orthogonal matrix without the eigenvalue −1, from free parameters.

use crate::square::{identity, resolvent};
use crate::{Error, cayley, cayley_gradient};
use faer::{Mat, MatMut, MatRef};

/// Q = Cayley(Y − Yᵀ), with QᵀQ = I.
///
/// # Panics
/// If Y is not square.
pub fn orthogonal(y: MatRef<f64>) -> Mat<f64> {
    2.0 * resolvent((y - y.transpose()).as_ref()) - identity(y.nrows())
}

/// The gradient for Y, from the gradient for Q = [`orthogonal`].
///
/// # Panics
/// If the matrices are not square and of one size.
pub fn orthogonal_gradient(y: MatRef<f64>, q_gradient: MatRef<f64>) -> Mat<f64> {
    let n_gradient = cayley_gradient((y - y.transpose()).as_ref(), q_gradient);
    &n_gradient - n_gradient.transpose()
}

/// The strictly lower triangular Y with [`orthogonal`]`(Y)` = Q.
///
/// # Errors
/// If Q is not orthogonal, or has the eigenvalue −1, which [`sign_columns`] removes.
pub fn orthogonal_inverse(q: MatRef<f64>) -> Result<Mat<f64>, Error> {
    const TOLERANCE: f64 = 1e-8;
    let size = q.nrows();
    if q.ncols() != size {
        return Err(Error::Shape);
    }
    if !q.is_all_finite() || (q.transpose() * q - identity(size)).norm_max() > TOLERANCE {
        return Err(Error::NotOrthogonal);
    }
    let n = cayley(q)?;
    if n.norm_max() > 1.0 / TOLERANCE {
        return Err(Error::EigenvalueMinusOne);
    }
    Ok(Mat::from_fn(size, size, |i, j| if i > j { (n[(i, j)] - n[(j, i)]) / 2.0 } else { 0.0 }))
}

/// Negates columns of Q until |det(I + Q)| ≥ 1, so that −1 is no eigenvalue. QΛQᵀ is unchanged for diagonal Λ.
///
/// # Panics
/// If Q is not square.
pub fn sign_columns(mut q: MatMut<f64>) {
    // Eliminate in S + Q, giving each sign in S that of its pivot: no pivot is then below one.
    assert_eq!(q.nrows(), q.ncols(), "Q must be square");
    let (mut rest, n) = (q.to_owned(), q.nrows());
    for k in 0..n {
        let sign = 1.0_f64.copysign(rest[(k, k)]);
        for i in k + 1..n {
            let factor = rest[(i, k)] / (rest[(k, k)] + sign);
            for j in k + 1..n {
                rest[(i, j)] -= factor * rest[(k, j)];
            }
        }
        (0..n).for_each(|i| q[(i, k)] *= sign);
    }
}
