//! The state coordinates that both theorems share.

use crate::Error;
use crate::matrix::diagonal;
use faer::{Mat, MatRef, Side};
use lpvss_cayley::{orthogonal, orthogonal_gradient, orthogonal_inverse, sign_columns};

/// The free parameters d and 𝒴 of the certificate 𝒳 = QΛ²Qᵀ, with Λ = diag(eᵈ) and Q = Cayley(𝒴 − 𝒴ᵀ).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Basis {
    /// d
    pub d: Vec<f64>,
    /// 𝒴
    pub y: Mat<f64>,
}

impl Basis {
    /// Collects d and 𝒴.
    ///
    /// # Panics
    /// If 𝒴 is not square with a row for each entry of d.
    pub fn new(d: Vec<f64>, y: Mat<f64>) -> Self {
        assert_eq!(y.shape(), (d.len(), d.len()), "Y needs a row and a column for each entry of d");
        Self { d, y }
    }

    /// The parameters of a given certificate.
    ///
    /// # Errors
    /// [`Error::Data`] if it is not square and positive definite.
    pub fn from_certificate(x: MatRef<f64>) -> Result<Self, Error> {
        let invalid = || Error::Data("the certificate is not positive definite".into());
        if x.nrows() != x.ncols() {
            return Err(invalid());
        }
        let eigen = x.self_adjoint_eigen(Side::Lower).map_err(|_| invalid())?;
        let d: Vec<f64> = eigen.S().column_vector().iter().map(|value| value.ln() / 2.0).collect();
        let mut q = eigen.U().to_owned();
        sign_columns(q.as_mut());
        let y = orthogonal_inverse(q.as_ref()).map_err(|_| invalid())?;
        if d.iter().all(|d| d.is_finite()) { Ok(Self { d, y }) } else { Err(invalid()) }
    }

    /// ΛQᵀ, which takes x to the coordinates z in which the certificate is the identity.
    pub fn to_z(&self) -> Mat<f64> {
        self.lambda(1.0) * orthogonal(self.y.as_ref()).transpose()
    }

    /// QΛ⁻¹, which takes z back to x.
    pub fn to_x(&self) -> Mat<f64> {
        orthogonal(self.y.as_ref()) * self.lambda(-1.0)
    }

    fn lambda(&self, power: f64) -> Mat<f64> {
        diagonal(&self.d.iter().map(|d| (power * d).exp()).collect::<Vec<_>>())
    }

    /// The gradient for d and 𝒴, from the gradient for ΛQᵀ.
    pub(crate) fn gradient(&self, t_gradient: MatRef<f64>) -> Self {
        let product = t_gradient * self.to_z().transpose();
        let q_gradient = t_gradient.transpose() * self.lambda(1.0);
        Self {
            d: (0..self.d.len()).map(|i| product[(i, i)]).collect(),
            y: orthogonal_gradient(self.y.as_ref(), q_gradient.as_ref()),
        }
    }
}
