//! A point with its errors, and with how it is fitted.

use crate::direct::{GROUPS, Noise, Pull, freedom};
use crate::linalg::whitening;
use crate::point::Point;
use crate::series::mean;
use crate::tuning::TUNING;
use faer::{Col, Mat};
use lpvss::{Architecture, Candidate, Iteration};

#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub point: Point,
    /// Whether A keeps to its diagonal blocks.
    pub is_modal: bool,
    /// Whether each record begins at the equilibrium of its first input. If not, it has its own entry of `starts`.
    pub from_rest: bool,
    pub starts: Vec<Col<f64>>,
    /// The disturbance on each output; none for a fit of the free run itself.
    pub noise: Vec<Noise>,
    /// The factor of each group's prior.
    pub stiffness: [f64; GROUPS],
    /// A penalty that stands in for the contracting guarantee while the point may be outside it.
    pub pull: Option<Pull>,
    /// The weight of a network's prior, relative to the mean square error and as it is.
    pub kappa: f64,
    pub ridge: f64,

    /// The mean square error of each scaled output: in the free run, after the noise filter, and held out.
    pub training: Vec<f64>,
    pub innovations: Vec<f64>,
    pub held_out: Option<Vec<f64>>,
    /// The output values that a direct trial's errors in training were taken over.
    pub values: usize,
    /// What trials on the same data are compared by: the mean RMS error to expect on new data.
    pub score: f64,
    /// The same from each block of the held-out data. Their mean is the score.
    pub blocks: Vec<f64>,
    /// The samples that make one independent error.
    pub correlation_time: f64,
    /// The squared error that priors are weighed against: the least that this fit, or the one that it came from, has
    /// had. Lasting errors count by the root of their correlation time, since much of them may still be fitted away.
    pub unit: f64,
    /// Whether a slow mode draws a curve that no input drives.
    pub has_free_curve: bool,
    pub state_mean: Col<f64>,
    pub state_covariance: Mat<f64>,
    pub history: Vec<Iteration>,
}

/// The mean of the RMS errors that are defined.
pub(crate) fn mean_root(squares: &[f64]) -> f64 {
    mean(squares.iter().filter(|square| !square.is_nan()).map(|square| square.sqrt()))
}

impl Trial {
    /// A start whose errors are not known yet.
    pub fn new(point: Point) -> Self {
        let nx = point.architecture().states;
        Self {
            point,
            is_modal: false,
            from_rest: false,
            starts: Vec::new(),
            noise: Vec::new(),
            stiffness: [1.0; GROUPS],
            pull: None,
            kappa: 0.0,
            ridge: 0.0,
            training: Vec::new(),
            innovations: Vec::new(),
            held_out: None,
            values: 0,
            score: f64::INFINITY,
            blocks: Vec::new(),
            correlation_time: 1.0,
            unit: f64::INFINITY,
            has_free_curve: false,
            state_mean: Col::zeros(nx),
            state_covariance: Mat::identity(nx, nx),
            history: Vec::new(),
        }
    }

    /// A start at another point, to be fitted in the same way.
    pub fn followed_by(&self, point: Point) -> Self {
        let Self { is_modal, from_rest, .. } = *self;
        Self { is_modal, from_rest, noise: self.noise.clone(), ..Self::new(point) }
    }

    pub fn architecture(&self) -> &Architecture {
        self.point.architecture()
    }

    pub fn order(&self) -> usize {
        self.architecture().states
    }

    pub fn is_uncoupled(&self) -> bool {
        self.is_modal || self.order() == 1
    }

    /// Whether its run stayed finite.
    pub fn is_usable(&self) -> bool {
        mean_root(&self.training) < 1e30 && self.state_covariance.is_all_finite()
    }

    /// The size of the errors that the fit minimises.
    pub fn spread(&self) -> f64 {
        let defined = self.innovations.iter().filter(|square| !square.is_nan());
        match self.noise.is_empty() {
            _ if !self.is_usable() => f64::INFINITY,
            true => mean_root(&self.training),
            false => mean(defined.map(|square| square.max(1e-24).ln() / 2.0)).exp(),
        }
    }

    /// Whether its curves in p have drawn something that held-out data disowns, as a disturbance.
    pub fn is_overfit(&self) -> bool {
        !self.architecture().is_time_invariant() && self.score > TUNING.overfit * self.spread()
    }

    pub fn errors(&self) -> Iteration {
        Iteration::new(mean_root(&self.training), self.held_out.as_deref().map(mean_root))
    }

    /// The name under which its progress shows.
    pub fn stage(&self) -> String {
        format!("{}, order {}", self.architecture(), self.order())
    }

    pub fn candidate(&self) -> Candidate {
        let (a, mut candidate) = (self.architecture(), Candidate::default());
        let is_uncoupled = self.is_modal && !a.is_time_invariant();
        let notes = [(is_uncoupled, ", modal"), (self.from_rest, ", from rest")];
        candidate.structure =
            notes.iter().filter(|note| note.0).fold(a.to_string(), |text, note| text + note.1);
        (candidate.states, candidate.gamma) = (a.states, a.guarantee.gamma());
        (candidate.weights, candidate.errors) = (self.point.weights.len(), self.errors());
        candidate
    }

    /// The numbers that its fit determined, initial states included.
    pub fn unknowns(&self) -> usize {
        freedom(self) + if self.from_rest { 0 } else { self.order() * self.starts.len() }
    }

    /// The same trial with the state `t` z; see [`Point::transformed`].
    pub fn transformed(&self, t: &Mat<f64>) -> Self {
        Self {
            point: self.point.transformed(t.as_ref()),
            starts: self.starts.iter().map(|start| t * start).collect(),
            state_mean: t * &self.state_mean,
            state_covariance: t * &self.state_covariance * t.transpose(),
            ..self.clone()
        }
    }

    /// With uncorrelated states of unit variance, as far as the data excites them.
    pub fn whitened(&self) -> Self {
        Self { is_modal: false, ..self.transformed(&whitening(self.state_covariance.as_ref())) }
    }
}
