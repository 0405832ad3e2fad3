//! What a model remembers of its data and its fit.

use crate::{Error, Family, Knowledge, Region, Scale, Scaling, Uncertainty};
use faer::Mat;
use std::ops::Range;

/// One channel of the training data.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Signal {
    /// The column's name.
    pub name: String,
    /// Its unit, if the file gave one.
    pub unit: Option<String>,
    /// Its least and greatest value in training.
    pub range: [f64; 2],
}

impl Signal {
    /// A channel with this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }
}

/// Where the state, without its delay lines, was in training. It keeps an initial state from few samples plausible.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StatePrior {
    /// The state's mean.
    pub mean: Vec<f64>,
    /// The state's covariance.
    pub covariance: Mat<f64>,
    /// The RMS error of each output in training, in the user's units.
    pub noise: Vec<f64>,
}

impl StatePrior {
    /// A prior from its parts.
    pub fn new(mean: Vec<f64>, covariance: Mat<f64>, noise: Vec<f64>) -> Self {
        Self { mean, covariance, noise }
    }
}

/// Where the training records began: the distribution of their initial states, without delay lines.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StartPrior {
    /// Whether a state counts from the [rest state](crate::Model::rest_state) of its record's first sample.
    pub from_rest: bool,
    /// The mean.
    pub mean: Vec<f64>,
    /// The covariance.
    pub covariance: Mat<f64>,
}

impl StartPrior {
    /// A prior from its parts.
    pub fn new(from_rest: bool, mean: Vec<f64>, covariance: Mat<f64>) -> Self {
        Self { from_rest, mean, covariance }
    }
}

/// How far one output of a free run is from its measurements.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OutputError {
    /// The RMS of the white part of the errors, in the user's units.
    pub noise: f64,
    /// The RMS error on held-out data, in the user's units.
    pub held_out: f64,
    /// The errors' correlation time, in samples.
    pub correlation_time: f64,
}

impl OutputError {
    /// An output's errors from their parts.
    pub fn new(noise: f64, held_out: f64, correlation_time: f64) -> Self {
        Self { noise, held_out, correlation_time }
    }
}

/// Something that a fit saw in its data.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// One word for scripts, such as `delay` or `outliers`.
    pub kind: String,
    /// The name of the signal that it is about, if it is about one.
    pub signal: Option<String>,
    /// What was seen, what was done, and what would cure it.
    pub message: String,
    /// The samples of that signal, or else of all outputs, that the fit left out.
    pub left_out: Vec<LeftOut>,
}

impl Finding {
    /// A finding that left nothing out.
    pub fn new(
        kind: impl Into<String>,
        signal: Option<String>,
        message: impl Into<String>,
    ) -> Self {
        Self { kind: kind.into(), signal, message: message.into(), left_out: Vec::new() }
    }
}

/// Consecutive samples of one training record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftOut {
    /// The record's index.
    pub record: usize,
    /// The samples, counted from 0.
    pub samples: Range<usize>,
}

impl LeftOut {
    /// These samples of that record.
    pub fn new(record: usize, samples: Range<usize>) -> Self {
        Self { record, samples }
    }
}

/// The errors after one iteration of a fit, as RMS in units of each output's standard deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// On the data that was fitted.
    pub training: f64,
    /// On held-out data, where it was computed.
    pub held_out: Option<f64>,
}

impl Iteration {
    /// An entry of the history.
    pub fn new(training: f64, held_out: Option<f64>) -> Self {
        Self { training, held_out }
    }
}

/// A model that a fit compared. Its errors are those of [`Iteration`]: one-step predictions for an innovation model.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The structure in a few words.
    pub structure: String,
    /// The number of states.
    pub states: usize,
    /// The gain bound, if it has one.
    pub gamma: Option<f64>,
    /// The number of trained weights.
    pub weights: usize,
    /// Its errors.
    pub errors: Iteration,
    /// Whether the fit chose it.
    pub chosen: bool,
}

/// What a model remembers besides its matrices. None of it changes a simulation from a given state.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The input channels.
    pub inputs: Vec<Signal>,
    /// The measured scheduling channels.
    pub scheduling: Vec<Signal>,
    /// The output channels.
    pub outputs: Vec<Signal>,
    /// The column that told experiments apart.
    pub experiment_column: Option<String>,
    /// The column that held the time.
    pub time_column: Option<String>,
    /// The time between samples.
    pub sample_time: Option<f64>,
    /// The unit of the sample time, if the file gave one.
    pub time_unit: Option<String>,
    /// The state's distribution in training.
    pub state_prior: Option<StatePrior>,
    /// A matrix P ≻ 0 in whose norm the predictor A − KC, without delay lines, is to be checked.
    pub predictor_certificate: Option<Mat<f64>>,
    /// The errors of the chosen model, iteration by iteration.
    pub history: Vec<Iteration>,
    /// The models that the fit compared.
    pub candidates: Vec<Candidate>,
    /// What the fit saw in its data. A model with any is stored in format 2, which lpvss 0.1.0 cannot read.
    pub findings: Vec<Finding>,
    /// Where the training records began. It too needs format 2.
    pub start_prior: Option<StartPrior>,
    /// How sure the weights are, for the error bars of [`analyze`](crate::Model::analyze). It too needs format 2.
    pub uncertainty: Option<Uncertainty>,
    /// The errors of each output. They too need format 2.
    pub errors: Option<Vec<OutputError>>,
    /// Which combinations of signals the training data had, from [`cover`](Self::cover). It too needs format 2.
    pub region: Option<Region>,
    /// What the fit was told. It too needs format 2.
    pub knowledge: Knowledge,
}

impl Info {
    /// Channels named u1, p1, y1 and so on, each with one scale to either side of its offset as range.
    pub(crate) fn numbered(scaling: &Scaling) -> Self {
        let named = |letter: char, scales: &[Scale]| {
            let signal = |(k, s): (usize, &Scale)| Signal {
                range: [s.undo(-1.0), s.undo(1.0)],
                ..Signal::new(format!("{letter}{}", k + 1))
            };
            scales.iter().enumerate().map(signal).collect()
        };
        let (inputs, scheduling, outputs) =
            (named('u', &scaling.u), named('p', &scaling.p), named('y', &scaling.y));
        Self { inputs, scheduling, outputs, ..Self::default() }
    }

    pub(crate) fn check(&self, family: &Family) -> Result<(), Error> {
        let a = family.architecture();
        let require =
            |holds: bool, what: &str| if holds { Ok(()) } else { Err(Error::Data(what.into())) };
        let square = |m: &Mat<f64>| m.shape() == (a.states, a.states) && m.is_all_finite();
        let finite =
            |values: &[f64], count| values.len() == count && values.iter().all(|v| v.is_finite());
        let counts = (self.inputs.len(), self.scheduling.len(), self.outputs.len());
        require(counts == (a.inputs, a.scheduling, a.outputs), "each channel needs one name")?;
        let mut signals = self.inputs.iter().chain(&self.scheduling).chain(&self.outputs);
        require(
            signals.all(|s| finite(&s.range, 2) && s.range[0] <= s.range[1]),
            "a channel's range is not valid",
        )?;
        require(
            self.sample_time.is_none_or(|dt| dt > 0.0 && dt.is_finite()),
            "the sample time must be positive",
        )?;
        let valid = |p: &StatePrior| {
            finite(&p.mean, a.states) && square(&p.covariance) && finite(&p.noise, a.outputs)
        };
        require(
            self.state_prior.as_ref().is_none_or(valid),
            "the state's prior does not fit the model",
        )?;
        let valid = |p: &StartPrior| finite(&p.mean, a.states) && square(&p.covariance);
        require(
            self.start_prior.as_ref().is_none_or(valid),
            "the start's prior does not fit the model",
        )?;
        let valid = |u: &Uncertainty| {
            !u.directions.is_empty()
                && u.directions.iter().all(|d| finite(d, family.weight_count()))
        };
        require(
            self.uncertainty.as_ref().is_none_or(valid),
            "the uncertainty does not fit the model",
        )?;
        let valid = |e: &OutputError| {
            [e.noise, e.held_out, e.correlation_time]
                .iter()
                .all(|v| (0.0..f64::INFINITY).contains(v))
        };
        require(
            self.errors.as_ref().is_none_or(|all| all.len() == a.outputs && all.iter().all(valid)),
            "each output needs errors that are finite and not negative",
        )?;
        require(
            self.region.as_ref().is_none_or(|region| region.suits(a.scheduling + a.inputs)),
            "the region does not fit the model's signals",
        )?;
        require(
            self.knowledge.suits(a.inputs, a.outputs),
            "what is known does not fit the model's signals",
        )?;
        require(
            self.predictor_certificate.as_ref().is_none_or(square),
            "the predictor's certificate does not fit",
        )?;
        require(
            self.candidates.iter().flat_map(|c| c.gamma).all(f64::is_finite),
            "a candidate's gamma is not finite",
        )
    }
}
