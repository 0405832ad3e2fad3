//! Lemma 1: every tall or square contraction, from free parameters.

use crate::square::{identity, resolvent};
use crate::{Error, cayley};
use faer::{Mat, MatRef, Side};

/// The free parameters of Lemma 1, or a gradient for them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Free {
    /// X, of size n × n.
    pub x: Mat<f64>,
    /// Y, of size n × n.
    pub y: Mat<f64>,
    /// Z, of size n₀ × n. It has no rows for a square contraction.
    pub z: Mat<f64>,
}

impl Free {
    /// Collects X, Y and Z.
    ///
    /// # Panics
    /// If X and Y are not square, or the three differ in their number of columns.
    pub fn new(x: Mat<f64>, y: Mat<f64>, z: Mat<f64>) -> Self {
        let n = x.ncols();
        assert!(
            x.nrows() == n && y.shape() == (n, n) && z.ncols() == n,
            "X and Y must be n × n, and Z n₀ × n"
        );
        Self { x, y, z }
    }

    /// N = XᵀX + Y − Yᵀ + ZᵀZ + εI
    fn n(&self, epsilon: f64) -> Mat<f64> {
        let (x, z, n) = (&self.x, &self.z, self.x.ncols());
        let skew = &self.y - self.y.transpose();
        let size = x.squared_norm_l2() + z.squared_norm_l2() + skew.norm_l1() / 2.0;
        x.transpose() * x
            + skew
            + z.transpose() * z
            + (epsilon + rounding_guard(f64::EPSILON) * size) * identity(n)
    }
}

/// ε grows by this factor times ‖X‖² + ‖Z‖² + Σ|Yᵢⱼ − Yⱼᵢ| (Frobenius norms; the sum is over i > j).
///
/// Rounding in XᵀX and in the inversion could otherwise cost N + Nᵀ its definiteness, and M its contraction.
pub const fn rounding_guard(machine_epsilon: f64) -> f64 {
    2.0 * machine_epsilon
}

/// M = [Cayley(N); −2Z(I + N)⁻¹], of size (n + n₀) × n, with MᵀM ≺ I for ε > 0.
pub fn contraction(free: &Free, epsilon: f64) -> Mat<f64> {
    let n = free.x.ncols();
    let g = resolvent(free.n(epsilon).as_ref());
    let (top, bottom) = (2.0 * &g - identity(n), -2.0 * &free.z * &g);
    Mat::from_fn(n + bottom.nrows(), n, |i, j| if i < n { top[(i, j)] } else { bottom[(i - n, j)] })
}

/// The gradient for X, Y and Z, from the gradient for M = [`contraction`].
///
/// # Panics
/// If `m_gradient` has not the shape of M.
pub fn contraction_gradient(free: &Free, epsilon: f64, m_gradient: MatRef<f64>) -> Free {
    let g = resolvent(free.n(epsilon).as_ref());
    let (top, bottom) = m_gradient.split_at_row(g.nrows());
    let n_gradient = -2.0 * g.transpose() * (top - free.z.transpose() * bottom) * g.transpose();
    let symmetric = &n_gradient + n_gradient.transpose();
    Free {
        x: &free.x * &symmetric,
        y: &n_gradient - n_gradient.transpose(),
        z: &free.z * &symmetric - 2.0 * bottom * g.transpose(),
    }
}

/// Free parameters for a contraction, with X upper triangular and Y strictly lower triangular.
///
/// That choice is unique, and smooth in M.
///
/// # Errors
/// If M is wide, or no contraction with the margin that ε sets.
pub fn contraction_inverse(m: MatRef<f64>, epsilon: f64) -> Result<Free, Error> {
    let size = m.ncols();
    if m.nrows() < size {
        return Err(Error::Shape);
    }
    let (top, bottom) = m.split_at_row(size);
    let n = cayley(top).map_err(|_| Error::NotContraction)?;
    let z = -0.5 * bottom * (identity(size) + &n);
    // XᵀX = (N + Nᵀ)/2 − ZᵀZ − εI
    let gram = 0.5 * (&n + n.transpose()) - z.transpose() * &z - epsilon * identity(size);
    let x = gram.llt(Side::Lower).map_err(|_| Error::NotContraction)?.L().transpose().to_owned();
    let y =
        Mat::from_fn(size, size, |i, j| if i > j { (n[(i, j)] - n[(j, i)]) / 2.0 } else { 0.0 });
    Ok(Free { x, y, z })
}
