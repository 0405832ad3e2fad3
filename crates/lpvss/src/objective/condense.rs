//! From the segments' normal equations to those of whole spans, with the initial states eliminated.

use super::passes::{Group, Summary};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

/// Adds `factor` AᵀB to the lower triangle of `gram`.
pub(super) fn add_gram(gram: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>, factor: f64) {
    let full = BlockStructure::Rectangular;
    matmul(
        gram,
        BlockStructure::TriangularLower,
        Accum::Add,
        a.transpose(),
        full,
        b,
        full,
        factor,
        Par::Seq,
    );
}

/// Takes segments in order. Rows have a column for each weight, for each entry of the span's z₀, and for r.
///
/// A segment's rows of the Jacobian are L + ΨZ, where L = [∂y/∂θ, 0, r] holds at a fixed start and Z is that start's
/// sensitivity. So its Gram matrix is LᵀL + ZᵀH + HᵀZ, with H = ΨᵀL + ΨᵀΨZ/2.
pub(super) struct Condenser {
    count: usize,
    nx: usize,
    ridge: f64,
    /// Z
    sensitivity: Mat<f64>,
    /// The rows of the span's Gram matrix that belong to its z₀.
    initial: Mat<f64>,
}

impl Condenser {
    pub fn new(count: usize, nx: usize, ridge: f64) -> Self {
        let zeros = Mat::zeros(nx, count + nx + 1);
        Self { count, nx, ridge, sensitivity: zeros.clone(), initial: zeros }
    }

    /// Corrects the entries of `gram` for θ and r, which hold the sum of LᵀL.
    pub fn condense(&mut self, group: &Group, summaries: &[f64], mut gram: MatMut<f64>) {
        let (count, nx, width) = (self.count, self.nx, self.count + self.nx + 1);
        // The corrections are collected as leftᵀ right, for one product.
        let (mut left, mut right) = (Mat::zeros(0, width), Mat::zeros(0, width));
        left.reserve(3 * nx * group.segments.len(), width);
        right.reserve(3 * nx * group.segments.len(), width);
        let mut add = |a: MatRef<f64>, b: MatRef<f64>| {
            let used = left.nrows();
            left.resize_with(used + nx, width, |i, j| a[(i - used, j)]);
            right.resize_with(used + nx, width, |i, j| b[(i - used, j)]);
        };
        for (k, segment) in group.segments.iter().enumerate() {
            let Summary { end, cross, .. } = Summary::read(summaries, k, nx, count);
            let mut carried = Mat::zeros(nx, width);
            if segment.opens {
                self.initial.copy_from(cross);
                for i in 0..nx {
                    self.initial[(i, count + i)] =
                        self.initial[(i, count + i)] * (1.0 + 1e-12) + self.ridge;
                    self.initial[(i, width - 1)] += self.ridge * group.starts[k * nx + i];
                }
                carried.subcols_mut(0, count + nx).copy_from(end.subcols(0, count + nx));
            } else {
                let (z, mut half) = (&self.sensitivity, cross.to_owned());
                let observed = 0.5 * cross.subcols(count, nx) * z;
                half.subcols_mut(count, nx).fill(0.0);
                half += &observed;
                add(z.as_ref(), half.as_ref());
                add(half.as_ref(), z.as_ref());
                self.initial += z.subcols(count, nx).transpose() * (half + observed);
                carried.subcols_mut(0, count).copy_from(end.subcols(0, count));
                carried += end.subcols(count, nx) * z;
            }
            self.sensitivity = carried;
            if !(segment.closes && group.estimated) {
                continue;
            }
            // The Schur complement.
            if let Ok(factor) = self.initial.subcols(count, nx).llt(Side::Lower) {
                factor.L().solve_lower_triangular_in_place(self.initial.as_mut());
                add(self.initial.as_ref(), (-&self.initial).as_ref());
            }
        }
        add_gram(gram.as_mut(), left.as_ref(), right.as_ref(), 1.0);
    }
}
