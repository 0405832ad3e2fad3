//! A point with its errors.

use crate::linalg::symmetric_power;
use crate::point::Point;
use faer::{Col, Mat};
use lpvss::{Candidate, Guarantee, Iteration};

#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub point: Point,
    /// The mean square error of each scaled output.
    pub training: Vec<f64>,
    pub held_out: Option<Vec<f64>>,
    /// What trials on one split are compared by: the mean RMS error to expect on new data.
    pub score: f64,
    pub state_mean: Col<f64>,
    pub state_covariance: Mat<f64>,
    /// The weight of the prior that led here, relative to the mean square error and as it is.
    pub kappa: f64,
    pub ridge: f64,
    /// The samples that make one independent error, at the end of the last stage.
    pub correlation_time: f64,
    pub history: Vec<Iteration>,
}

/// The mean of the RMS errors that are defined.
pub(crate) fn mean_root(squares: &[f64]) -> f64 {
    let defined = || squares.iter().filter(|square| !square.is_nan());
    defined().map(|square| square.sqrt()).sum::<f64>() / defined().count() as f64
}

impl Trial {
    pub fn errors(&self) -> Iteration {
        Iteration::new(mean_root(&self.training), self.held_out.as_deref().map(mean_root))
    }

    pub fn candidate(&self) -> Candidate {
        let (a, mut candidate) = (self.point.architecture(), Candidate::default());
        (candidate.structure, candidate.states) = (a.to_string(), a.states);
        (candidate.weights, candidate.errors) = (self.point.weights.len(), self.errors());
        if let Guarantee::Lipschitz { gamma } = a.guarantee {
            candidate.gamma = Some(gamma);
        }
        candidate
    }

    /// The same trial with the state `t` z; see [`Point::transformed`].
    pub fn transformed(&self, t: &Mat<f64>) -> Self {
        Self {
            point: self.point.transformed(t.as_ref()),
            state_mean: t * &self.state_mean,
            state_covariance: t * &self.state_covariance * t.transpose(),
            ..self.clone()
        }
    }

    /// The map to uncorrelated states of unit variance, as far as the data excites them.
    pub fn whitening(&self) -> Mat<f64> {
        let (c, nx) = (&self.state_covariance, self.state_covariance.nrows());
        let largest = (0..nx).map(|i| c[(i, i)]).fold(0.0, f64::max);
        if !(largest > 1e-30 && c.is_all_finite()) {
            return Mat::identity(nx, nx);
        }
        let scale = |i: usize| c[(i, i)].max(1e-8 * largest).sqrt().recip();
        let correlation =
            Mat::from_fn(nx, nx, |i, j| if i == j { 1.0 } else { scale(i) * c[(i, j)] * scale(j) });
        let root = symmetric_power(correlation.as_ref(), -0.5, 1e-4);
        Mat::from_fn(nx, nx, |i, j| root[(i, j)] * scale(j))
    }

    pub fn whitened(&self) -> Self {
        self.transformed(&self.whitening())
    }
}
