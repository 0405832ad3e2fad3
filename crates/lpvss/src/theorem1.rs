//! Theorem 1, as written: every A with α²𝒳 − Aᵀ𝒳A ≻ 0.

use crate::Basis;
use faer::{Mat, MatRef};
use lpvss_cayley::{Error, Free, contraction, contraction_inverse};

/// A = α QΛ⁻¹ Cayley(N) ΛQᵀ. `free` has no Z.
///
/// # Panics
/// If the sizes do not agree.
pub fn state_matrix(basis: &Basis, free: &Free, alpha: f64, epsilon: f64) -> Mat<f64> {
    alpha * basis.to_x() * contraction(free, epsilon) * basis.to_z()
}

/// The "only if" half: X and Y for an A that satisfies the inequality with the certificate of `basis`.
///
/// # Errors
/// If it does not, with the margin that ε sets.
///
/// # Panics
/// If the sizes do not agree.
pub fn inverse(basis: &Basis, a: MatRef<f64>, alpha: f64, epsilon: f64) -> Result<Free, Error> {
    contraction_inverse((basis.to_z() * a * basis.to_x() / alpha).as_ref(), epsilon)
}
