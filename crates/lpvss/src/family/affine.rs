//! The affine structure's guarantee: M(p) is affine and the norm is convex, so the vertices decide.

use super::{Component, Family};
use crate::Guarantee;
use crate::matrix::{corners, norm};
use faer::Mat;

/// The divisor that brings an affine model inside its bound, and the divisor's gradient by weight.
pub(super) struct Shrink {
    pub divisor: f64,
    pub gradient: Vec<(usize, f64)>,
}

impl Family {
    /// The vertices of an affine model's box, in scaled units and with learned signals at ±1.
    /// A time-invariant model has one; other models have none.
    #[doc(hidden)]
    pub fn scaled_vertices(&self) -> Vec<Vec<f64>> {
        let a = &self.architecture;
        if a.is_time_invariant() {
            return vec![vec![0.0; a.all_scheduling()]];
        }
        a.clamp().map_or(Vec::new(), |bounds| corners(&self.scaled_box(bounds)))
    }

    pub(crate) fn scaled_box(&self, measured: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let scaled = measured
            .iter()
            .zip(&self.scaling.p)
            .map(|(ends, scale)| ends.map(|end| scale.apply(end)));
        scaled
            .chain(std::iter::repeat_n([-1.0, 1.0], self.architecture.learned_signals()))
            .collect()
    }

    /// The [`positions`](Self::positions) of the guaranteed matrix of an affine model, by its row and column.
    #[doc(hidden)]
    pub fn guaranteed_positions(&self) -> Vec<((usize, usize), Vec<usize>)> {
        let nx = self.architecture.states;
        let blocks = [
            (Component::A, 0, 0),
            (Component::B, 0, nx),
            (Component::C, nx, 0),
            (Component::D, nx, nx),
        ];
        let count = match self.architecture.guarantee {
            Guarantee::Contracting { .. } => 1,
            Guarantee::Lipschitz { .. } => 4,
            Guarantee::None => 0,
        };
        let placed = |&(component, row, column): &(Component, usize, usize)| {
            self.positions(component)
                .into_iter()
                .map(move |(entry, at)| ((row + entry.row, column + entry.column), at))
        };
        blocks[..count].iter().flat_map(placed).collect()
    }

    /// max(1, largest vertex norm / (1 − ε)), if that is more than one.
    pub(super) fn shrink(&self, weights: &[f64]) -> Option<Shrink> {
        self.architecture.clamp()?;
        let ((rows, columns), positions) =
            (self.contraction_factors(), self.guaranteed_positions());
        let factor =
            |i: usize, j: usize| 1.0 / (rows[i] * columns[j] * (1.0 - self.architecture.epsilon));
        let at_vertex = |mut terms: Vec<f64>| {
            terms.insert(0, 1.0);
            let mut m = Mat::zeros(rows.len(), columns.len());
            for ((i, j), at) in &positions {
                m[(*i, *j)] = factor(*i, *j)
                    * at.iter().zip(&terms).map(|(&at, p)| weights[at] * p).sum::<f64>();
            }
            (norm(m.as_ref()), m, terms)
        };
        let (divisor, m, terms) =
            self.scaled_vertices().into_iter().map(at_vertex).max_by(|a, b| a.0.total_cmp(&b.0))?;
        if divisor <= 1.0 {
            return None;
        }
        // d‖M‖ = uᵀ dM v for the first singular vectors.
        let mut gradient = Vec::new();
        let svd = (m / divisor).thin_svd().ok();
        for ((i, j), at) in &positions {
            let slope = svd.as_ref().map_or(f64::NAN, |svd| svd.U()[(*i, 0)] * svd.V()[(*j, 0)])
                * factor(*i, *j);
            gradient.extend(at.iter().zip(&terms).map(|(&at, p)| (at, slope * p)));
        }
        Some(Shrink { divisor, gradient })
    }
}
