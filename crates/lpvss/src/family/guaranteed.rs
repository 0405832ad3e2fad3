//! A guarantee without the Cayley transform: M is linear in the features and the norm is convex, so the control points
//! decide.

use super::{Family, Layout, Network};
use crate::matrix::norm;
use faer::Mat;
use faer::linalg::solvers::Svd;

/// The matrix M that must be a contraction at each control point, as a function of the weights. The margin 1 − ε is
/// divided out.
///
/// With [`Neurons`](crate::Neurons) its rows are the states, the neurons and any outputs, and its columns the states,
/// the neurons and any inputs. The contraction is then M with the neurons' rows times the
/// [multipliers](crate::Explicit::multipliers) Λ, and their columns times Λ⁻¹.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Guaranteed {
    /// The rows and columns of M.
    pub shape: (usize, usize),
    /// For each entry of M: its row, its column, its factor, and where the weights of its terms lie.
    pub entries: Vec<(usize, usize, f64, Vec<usize>)>,
    /// What multiplies those terms at each control point: a one, then the features.
    pub points: Vec<Vec<f64>>,
}

impl Guaranteed {
    pub(crate) fn new(family: &Family, layout: &Layout, networks: &[Network]) -> Self {
        let ((mut rows, mut columns), a) = (family.contraction_factors(), &family.architecture);
        if a.is_guaranteed() {
            for factors in [&mut rows, &mut columns] {
                factors.splice(layout.nx..layout.nx, vec![1.0; layout.nw]);
            }
        }
        let margin = 1.0 - a.epsilon;
        let entries = layout.all_positions(networks).filter_map(|(slot, at)| {
            let (i, j) = layout.place_in_loop(slot)?;
            Some((i, j, 1.0 / (rows.get(i)? * columns.get(j)? * margin), at))
        });
        let points = family.control_points().into_iter().map(|p| [vec![1.0], p].concat()).collect();
        Self { shape: (rows.len(), columns.len()), entries: entries.collect(), points }
    }

    /// The same in the metric of these multipliers, whose rows and columns follow so many states.
    pub fn with_multipliers(mut self, states: usize, multipliers: &[f64]) -> Self {
        let of = |k: usize| k.checked_sub(states).and_then(|k| multipliers.get(k)).unwrap_or(&1.0);
        self.entries.iter_mut().for_each(|(i, j, factor, _)| *factor *= of(*i) / of(*j));
        self
    }

    /// M at each control point. It panics if `weights` is too short.
    pub fn matrices<'a>(&'a self, weights: &'a [f64]) -> impl Iterator<Item = Mat<f64>> + 'a {
        self.points.iter().map(move |point| {
            let mut m = Mat::zeros(self.shape.0, self.shape.1);
            for (i, j, factor, at) in &self.entries {
                m[(*i, *j)] =
                    factor * at.iter().zip(point).map(|(&at, p)| weights[at] * p).sum::<f64>();
            }
            m
        })
    }
}

impl Family {
    /// The features at which the guarantee is enforced: the vertices of an affine model's box, in scaled units and
    /// with learned signals at ±1, or a unit vector for each B-spline of a spline model. A time-invariant model has
    /// one such point; other models have none.
    pub fn control_points(&self) -> Vec<Vec<f64>> {
        let a = &self.architecture;
        if a.is_time_invariant() {
            return vec![Vec::new()];
        }
        a.clamp().map_or(Vec::new(), |_| a.structure.form().control_points(self))
    }

    /// The [`control_points`](Self::control_points), but with p = 0 for a time-invariant model.
    pub fn scaled_vertices(&self) -> Vec<Vec<f64>> {
        let a = &self.architecture;
        if a.is_time_invariant() {
            vec![vec![0.0; a.all_scheduling()]]
        } else {
            self.control_points()
        }
    }

    pub(crate) fn scaled_box(&self, measured: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let learned = vec![[-1.0, 1.0]; self.architecture.learned_signals()];
        [self.scaling.scaled_box(measured), learned].concat()
    }

    /// The guaranteed matrix. It has no entries where it comes from the Cayley transform.
    pub fn guaranteed(&self) -> Guaranteed {
        Guaranteed::new(self, &self.layout, &self.networks)
    }

    /// The [`positions`](Self::positions) of that matrix, by its row and column.
    pub fn guaranteed_positions(&self) -> Vec<((usize, usize), Vec<usize>)> {
        self.guaranteed().entries.into_iter().map(|(i, j, _, at)| ((i, j), at)).collect()
    }

    /// What mends these weights, if the largest ‖M‖ is more than one.
    pub(super) fn shrink(&self, weights: &[f64], multipliers: &[f64]) -> Option<Shrink> {
        let nx = self.architecture.states;
        let guaranteed = self
            .architecture
            .clamp()
            .filter(|_| self.architecture.is_guaranteed())
            .map(|_| self.guaranteed().with_multipliers(nx, multipliers))?;
        let sized = guaranteed.matrices(weights).map(|m| (norm(m.as_ref()), m));
        let ((divisor, m), point) =
            sized.zip(&guaranteed.points).max_by(|a, b| a.0.0.total_cmp(&b.0.0))?;
        if divisor <= 1.0 {
            return None;
        }
        // d‖M‖ = uᵀ dM v for the first singular vectors.
        let (svd, mut gradient) = ((m / divisor).thin_svd().ok(), Vec::new());
        for (i, j, factor, at) in &guaranteed.entries {
            let slope = svd.as_ref().map_or(f64::NAN, |svd| svd.U()[(*i, 0)] * svd.V()[(*j, 0)]);
            gradient.extend(at.iter().zip(point).map(|(&at, p)| (at, slope * factor * p)));
        }
        let by_multiplier = |k: usize| {
            let change = |svd: &Svd<f64>| svd.U()[(k, 0)].powi(2) - svd.V()[(k, 0)].powi(2);
            divisor * svd.as_ref().map_or(f64::NAN, change)
        };
        let by_multiplier = (nx..nx + multipliers.len()).map(by_multiplier).collect();
        Some(Shrink { divisor, by_weight: gradient, by_multiplier })
    }
}

/// The largest ‖M‖, and its gradient.
pub(super) struct Shrink {
    pub divisor: f64,
    /// For every weight in M, with its position.
    pub by_weight: Vec<(usize, f64)>,
    /// For log Λ.
    pub by_multiplier: Vec<f64>,
}
