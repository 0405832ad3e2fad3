//! Theorem 2, as written: every W = [A B; C D] with diag(𝒳, γ²I) − Wᵀ diag(𝒳, I) W ≻ 0.

use crate::Basis;
use crate::matrix::extended;
use faer::{Mat, MatRef};
use lpvss_cayley::{Error, Free, contraction, contraction_inverse};

/// W = diag(QΛ⁻¹, I) M diag(ΛQᵀ, γI), where M is Lemma 1's contraction, transposed if ny < nu.
///
/// # Panics
/// If the sizes do not agree.
pub fn system_matrix(
    basis: &Basis,
    free: &Free,
    (nu, ny): (usize, usize),
    gamma: f64,
    epsilon: f64,
) -> Mat<f64> {
    let m = contraction(free, epsilon);
    let m = if ny >= nu { m.as_ref() } else { m.transpose() };
    extended(basis.to_x().as_ref(), ny, 1.0) * m * extended(basis.to_z().as_ref(), nu, gamma)
}

/// The "only if" half: X, Y and Z for a W that satisfies the inequality with the certificate of `basis`.
///
/// # Errors
/// If it does not, with the margin that ε sets.
///
/// # Panics
/// If W has fewer rows or columns than there are states.
pub fn inverse(basis: &Basis, w: MatRef<f64>, gamma: f64, epsilon: f64) -> Result<Free, Error> {
    let (nu, ny) = (w.ncols() - basis.d.len(), w.nrows() - basis.d.len());
    let m = extended(basis.to_z().as_ref(), ny, 1.0)
        * w
        * extended(basis.to_x().as_ref(), nu, 1.0 / gamma);
    contraction_inverse(if ny >= nu { m.as_ref() } else { m.transpose() }, epsilon)
}
