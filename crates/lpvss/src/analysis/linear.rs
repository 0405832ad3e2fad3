//! A linear time-invariant system.

use crate::Frozen;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, c64};

/// x⁺ = Ax + Bu and y = Cx + Du. One from [`Analysis::continuous`](crate::Analysis::continuous) has dx/dt in place of
/// x⁺, and the methods do not apply to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Linear {
    /// A
    pub a: Mat<f64>,
    /// B
    pub b: Mat<f64>,
    /// C
    pub c: Mat<f64>,
    /// D
    pub d: Mat<f64>,
}

/// Without the biases.
impl From<Frozen> for Linear {
    fn from(Frozen { a, b, c, d, .. }: Frozen) -> Self {
        Self { a, b, c, d }
    }
}

impl Linear {
    /// C (zI − A)⁻¹ B + D at z = exp(i `angle`), for a frequency in radians per sample.
    pub fn response(&self, angle: f64) -> Mat<c64> {
        complex(&self.c) * self.resolvent(angle).solve(complex(&self.b)) + complex(&self.d)
    }

    /// zI − A, factored.
    pub(super) fn resolvent(&self, angle: f64) -> PartialPivLu<c64> {
        let mut m = -complex(&self.a);
        (0..self.a.nrows()).for_each(|i| m[(i, i)] += c64::cis(angle));
        m.partial_piv_lu()
    }

    /// With the sums of these outputs in their places.
    pub(super) fn summed(&self, outputs: &[usize]) -> Self {
        let (ny, count) = (self.c.nrows(), outputs.len());
        let picked = Mat::from_fn(count, ny, |k, j| f64::from(outputs[k] == j));
        let kept = Mat::<f64>::identity(ny, ny) - picked.transpose() * &picked;
        let (none, held) =
            (Mat::<f64>::zeros(self.a.nrows(), count), Mat::<f64>::identity(count, count));
        Self {
            a: faer::concat![[self.a, none], [&picked * &self.c, held]],
            b: faer::concat![[self.b], [&picked * &self.d]],
            c: faer::concat![[&kept * &self.c, picked.transpose()]],
            d: kept * &self.d,
        }
    }

    /// [A B; C D]
    pub(super) fn joined(&self) -> Mat<f64> {
        faer::concat![[self.a, self.b], [self.c, self.d]]
    }

    pub(super) fn dc_gain(&self) -> Mat<f64> {
        &self.c * self.settled(&self.b) + &self.d
    }

    /// (I − A)⁻¹ `drive`
    pub(super) fn settled(&self, drive: &Mat<f64>) -> Mat<f64> {
        (Mat::<f64>::identity(self.a.nrows(), self.a.nrows()) - &self.a)
            .partial_piv_lu()
            .solve(drive)
    }
}

pub(super) fn complex(m: &Mat<f64>) -> Mat<c64> {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)].into())
}
