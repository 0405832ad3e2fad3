//! A point with how it is fitted, and with what its errors showed.

use crate::{Noise, Point};
use faer::{Col, Mat};
use lpvss::{Architecture, Iteration, KnownGain};
use lpvss_numeric::linalg::whitening;
use lpvss_numeric::series::{mean, mean_root};

/// The groups of weights that share the size of their prior.
pub const GROUPS: usize = 20;

/// What the errors are taken to be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// White: an output-error fit.
    #[default]
    White,
    /// White around an offset that each record has of its own.
    Offset,
    /// A [`Noise`] that is fitted too: a prediction-error fit of the Box-Jenkins kind.
    Disturbance,
}

/// How a model is fitted. The default is least squares on the free run, with every weight and initial state free.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Method {
    /// Whether A keeps to its diagonal blocks.
    pub is_modal: bool,
    /// Whether each record begins at the equilibrium of its first input. The model must be linear in its state.
    pub from_rest: bool,
    /// The noise model.
    pub noise: NoiseModel,
    /// Whether large errors count by their size and not by its square.
    pub is_robust: bool,
    /// The time constant, in samples, above which a mode is unlikely before any data.
    pub memory: Option<f64>,
    /// The priors are weighed against at least this variance of the scaled outputs. A flexible model's own errors say too
    /// little of those on new data.
    pub least_variance: f64,
    /// The inputs that have no effect.
    pub unused_inputs: Vec<usize>,
    /// The inputs whose columns of B and D do not depend on the scheduling.
    pub unscheduled_inputs: Vec<usize>,
    /// The outputs that are the sums of the model's, as [`Model::with_integrators`](lpvss::Model::with_integrators) makes
    /// them. Each record has levels of its own for those.
    pub integrators: Vec<usize>,
    /// The static gains that are known. The model must be linear in its state, and have no innovation gain.
    pub gains: Vec<KnownGain>,
}

/// A model on its way to a minimum.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The model.
    pub point: Point,
    /// How it is fitted.
    pub method: Method,
    /// The initial state of each record, as a column. A descent estimates those that it lacks.
    pub starts: Mat<f64>,
    /// The disturbance on each output; none for white noise.
    pub noise: Vec<Noise>,
    /// The mean square error of each scaled output.
    pub training: Vec<f64>,
    /// The same after the noise filter and the robust loss.
    pub innovations: Vec<f64>,
    /// The output values that those were taken over.
    pub values: usize,
    /// The samples that make one independent error, after the noise filter.
    pub correlation_time: f64,
    /// The mean of the state.
    pub state_mean: Col<f64>,
    /// The covariance of the state.
    pub state_covariance: Mat<f64>,
    /// The error after each iteration so far.
    pub history: Vec<Iteration>,
    /// For a robust loss: the error of each output from which it is linear.
    pub knees: Vec<f64>,
    /// The factor of each group's prior precision.
    pub precision: [f64; GROUPS],
    /// The weight of an exterior penalty, which stands in for the barrier while the point may be outside its guarantee.
    pub penalty: Option<f64>,
    /// The weight of the known gains, as a multiple of all the data's.
    pub stiffness: f64,
    /// The noise variance that priors are weighed against: the least that this fit has had. Lasting errors count by the
    /// root of their correlation time, since much of them may still be fitted away.
    pub variance: f64,
}

impl Estimate {
    /// A start whose errors are not known yet.
    pub fn new(point: Point) -> Self {
        let nx = point.architecture().states;
        Self {
            point,
            method: Method::default(),
            starts: Mat::zeros(nx, 0),
            noise: Vec::new(),
            training: Vec::new(),
            innovations: Vec::new(),
            values: 0,
            correlation_time: 1.0,
            state_mean: Col::zeros(nx),
            state_covariance: Mat::identity(nx, nx),
            history: Vec::new(),
            knees: Vec::new(),
            precision: [1.0; GROUPS],
            penalty: None,
            stiffness: 10.0,
            variance: f64::INFINITY,
        }
    }

    /// A start at another point, to be fitted in the same way.
    pub fn followed_by(&self, point: Point) -> Self {
        let (old, new) = (self.point.architecture(), point.architecture());
        let precision = if old.structure == new.structure { self.precision } else { [1.0; GROUPS] };
        let (method, noise) = (self.method.clone(), self.noise.clone());
        Self { method, noise, precision, variance: self.variance, ..Self::new(point) }
    }

    /// The same start for another method, or for other records.
    pub fn by(mut self, method: &Method) -> Self {
        if method.noise != self.method.noise {
            (self.noise, self.variance) = (Vec::new(), f64::INFINITY);
        }
        Self { method: method.clone(), ..self }
    }

    /// A copy with a change.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut copy = self.clone();
        change(&mut copy);
        copy
    }

    /// Leaves the initial states to be estimated anew.
    pub fn forget_starts(&mut self) {
        self.starts = Mat::zeros(self.order(), 0);
    }

    /// The sizes and structure.
    pub fn architecture(&self) -> &Architecture {
        self.point.architecture()
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.architecture().states
    }

    /// Whether its run stayed finite.
    pub fn is_usable(&self) -> bool {
        mean_root(&self.training) < 1e30 && self.state_covariance.is_all_finite()
    }

    /// Whether the errors of its free run are minimised as they are, and not those of predictions.
    pub fn is_free_run(&self) -> bool {
        self.method.noise != NoiseModel::Disturbance
    }

    /// The RMS of the errors that the fit minimises, averaged over the outputs.
    pub fn rms(&self) -> f64 {
        let defined = self.innovations.iter().filter(|square| !square.is_nan());
        match self.is_free_run() {
            _ if !self.is_usable() => f64::INFINITY,
            true => mean_root(&self.innovations),
            false => mean(defined.map(|square| square.max(1e-24).ln() / 2.0)).exp(),
        }
    }

    /// The numbers that the data must determine: the free weights, less those that only change the basis of the state.
    pub fn freedom(&self) -> usize {
        let gauge: usize = crate::blocks(self).iter().map(|block| block.len().pow(2)).sum();
        let gauge = if self.architecture().is_transformed() { 0 } else { gauge };
        crate::variables::variables(self).len().saturating_sub(gauge + self.order())
    }

    /// The same estimate with the state `t` z; see [`Point::transformed`].
    pub fn transformed(&self, t: &Mat<f64>) -> Self {
        Self {
            point: self.point.transformed(t.as_ref()),
            starts: t * &self.starts,
            state_mean: t * &self.state_mean,
            state_covariance: t * &self.state_covariance * t.transpose(),
            ..self.clone()
        }
    }

    /// With uncorrelated states of unit variance, as far as the data excites them.
    pub fn whitened(&self) -> Self {
        let mut whitened = self.transformed(&whitening(self.state_covariance.as_ref()));
        whitened.method.is_modal = false;
        whitened
    }
}
