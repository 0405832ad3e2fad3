#![doc = include_str!("../README.md")]

mod kernel;
mod lemma1;
mod lemma2;
mod square;

pub use faer;
pub use kernel::Kernel;
pub use lemma1::{Free, contraction, contraction_gradient, contraction_inverse, rounding_guard};
pub use lemma2::{orthogonal, orthogonal_gradient, orthogonal_inverse, sign_columns};
pub use lpvss_simd as simd;
pub use square::{cayley, cayley_gradient};

/// Why a matrix has no free parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Lemma 1 needs at least as many rows as columns, and Lemma 2 a square matrix.
    #[error("the matrix has too few rows or columns")]
    Shape,
    /// The norm is one or more, or closer to one than ε allows.
    #[error("the matrix is not a contraction with the margin that epsilon sets")]
    NotContraction,
    /// QᵀQ is not the identity.
    #[error("the matrix is not orthogonal")]
    NotOrthogonal,
    /// I + M is singular.
    #[error("the matrix has the eigenvalue -1")]
    EigenvalueMinusOne,
}
