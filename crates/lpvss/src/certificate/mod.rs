//! Proposition 1, checked on the frozen matrices alone: nothing here knows how they were built.

mod bound;
mod predictor;
mod statement;

pub use bound::StateBound;
pub use predictor::PredictorCheck;

use crate::matrix::{corners, extended, inverse, norm};
use crate::{Frozen, Guarantee, Model};
use faer::{Mat, MatRef, Side};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The result of [`Model::certify`].
///
/// A *margin* is the least eigenvalue of Proposition 1's inequality relative to its first term: at most 1, and
/// positive where the inequality holds.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// Whether the model has a guarantee and no margin is below −[`tolerance`](Self::tolerance).
    pub holds: bool,
    /// Whether the points checked cover every p, as the vertices of an affine model do. Otherwise the theorem covers
    /// every p and the check is a sample.
    pub exact: bool,
    /// The rate below one at which ‖A(p)x‖ falls in the norm of 𝒳 for every p, where one is proved.
    pub rate: Option<f64>,
    /// The gain bound γ.
    pub gamma: Option<f64>,
    /// K of Definition 1: the square root of the condition number of 𝒳.
    pub k: Option<f64>,
    /// The worst margin over the training range.
    pub margin_in_range: Option<f64>,
    /// The worst margin outside it, up to a million times as far from its centre.
    pub margin_far: Option<f64>,
    /// The rounding error that a margin may have.
    pub tolerance: f64,
    /// With learned scheduling: the bound on the state and the output, which is then all that is guaranteed.
    pub bound: Option<StateBound>,
    /// With an innovation gain: the check of the predictor, which does not count towards [`holds`](Self::holds).
    pub predictor: Option<PredictorCheck>,
    /// What is and is not guaranteed, in plain sentences.
    pub statement: Vec<String>,
}

/// The norm ‖Rx‖ of a matrix RᵀR ≻ 0.
struct Metric {
    root: Mat<f64>,
    inverse_root: Mat<f64>,
}

impl Metric {
    fn new(x: &Mat<f64>) -> Option<Self> {
        let root = x.llt(Side::Lower).ok()?.L().transpose().to_owned();
        Some(Self { inverse_root: inverse(root.as_ref()), root })
    }

    fn norm(&self, a: MatRef<f64>) -> f64 {
        norm((&self.root * a * &self.inverse_root).as_ref())
    }

    fn overshoot(&self) -> f64 {
        (norm(self.root.as_ref()) * norm(self.inverse_root.as_ref())).max(1.0)
    }

    fn margin(&self, frozen: &Frozen, guarantee: Guarantee) -> f64 {
        let size = match guarantee {
            Guarantee::Contracting { alpha } => self.norm(frozen.a.as_ref()) / alpha,
            Guarantee::Lipschitz { gamma } => {
                let (ny, nu) = frozen.d.shape();
                let w = faer::concat![[frozen.a, frozen.b], [frozen.c, frozen.d]];
                let m = extended(self.root.as_ref(), ny, 1.0)
                    * w
                    * extended(self.inverse_root.as_ref(), nu, 1.0 / gamma);
                norm(m.as_ref())
            }
            Guarantee::None => f64::INFINITY,
        };
        1.0 - size * size
    }
}

impl Model {
    /// Checks Proposition 1 on the matrices of [`freeze`](Self::freeze), and says what follows from it.
    pub fn certify(&self) -> Certificate {
        let mut certificate =
            Certificate { predictor: self.check_predictor(), ..Certificate::default() };
        if let Some(metric) = self.certificate_matrix().as_ref().and_then(Metric::new) {
            self.check_inequality(&metric, &mut certificate);
        }
        if certificate.holds && self.architecture().learned.is_some() {
            certificate.bound = Some(bound::state_bound(self, certificate.rate));
        }
        certificate.statement = statement::sentences(self, &certificate);
        certificate
    }

    fn check_inequality(&self, metric: &Metric, c: &mut Certificate) {
        let a = self.architecture();
        let worst = |points: &[Vec<f64>]| {
            let margins = self
                .freeze_each(points)
                .map(|f| f.map_or(f64::NEG_INFINITY, |f| metric.margin(&f, a.guarantee)));
            margins.fold(1.0, f64::min)
        };
        let vertices = self.vertices();
        let (near, far) = (
            worst(&self.sample_points(0.0)),
            worst(vertices.as_ref().unwrap_or(&self.sample_points(6.0))),
        );
        let k = metric.overshoot();
        c.tolerance =
            (64.0 * (a.states + a.inputs + a.outputs) as f64 * f64::EPSILON * k * k).min(1e-6);
        (c.holds, c.exact) = (near.min(far) >= -c.tolerance, vertices.is_some());
        (c.k, c.margin_in_range, c.margin_far) = (Some(k), Some(near), Some(far));
        let rate = match (&vertices, a.guarantee) {
            (Some(vertices), _) => self
                .freeze_each(vertices)
                .map(|f| f.map_or(1.0, |f| metric.norm(f.a.as_ref())))
                .fold(0.0, f64::max),
            (None, Guarantee::Contracting { alpha }) => alpha,
            _ => 1.0,
        };
        c.rate = (c.holds && rate < 1.0).then_some(rate);
        if let Guarantee::Lipschitz { gamma } = a.guarantee {
            c.gamma = Some(gamma);
        }
    }

    /// The scheduling points whose frozen systems span those of every other p, in the user's units: the corners of
    /// the box of an affine model with a guarantee, or one point for a time-invariant model. Other models have none.
    pub fn vertices(&self) -> Option<Vec<Vec<f64>>> {
        let (a, mut bounds) = (self.architecture(), self.scheduling_ranges());
        if a.is_time_invariant() {
            return Some(vec![bounds.iter().map(|[low, high]| low.midpoint(*high)).collect()]);
        }
        bounds[..a.scheduling].copy_from_slice(a.clamp()?);
        Some(corners(&bounds))
    }

    /// Points of the training range, stretched about its centre by up to 10^`decades`. Half the coordinates are ends.
    fn sample_points(&self, decades: f64) -> Vec<Vec<f64>> {
        let (a, ranges, rng) =
            (self.architecture(), self.scheduling_ranges(), &mut ChaCha8Rng::seed_from_u64(0));
        let count = if a.is_time_invariant() {
            1
        } else {
            (200_000 / (a.states + a.outputs).pow(2)).clamp(32, 2000)
        };
        let point = |k: usize| {
            let stretch = 10f64.powf(decades * (k + 1) as f64 / count as f64);
            let coordinate = |&[low, high]: &[f64; 2]| {
                low.midpoint(high)
                    + stretch * (high - low) / 2.0
                        * rng.random_range(-2.0..2.0_f64).clamp(-1.0, 1.0)
            };
            ranges.iter().map(coordinate).collect()
        };
        (0..count).map(point).collect()
    }
}
