//! Scoring a model on records.

use crate::diagnostics::missing_values;
use crate::{Error, Scores, range_warnings};
use lpvss::{Model, Record};
use rayon::prelude::*;

/// Where a run's initial state comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Start {
    /// x = 0.
    Zero,
    /// The equilibrium of the record's first input and scheduling, or of the inputs that the model knows to come before.
    Rest,
    /// An estimate from so many outputs, which are then not scored.
    Estimated(usize),
}

impl Start {
    /// The names that a user may give.
    pub const NAMES: &[&str] = &["zero", "rest"];

    /// The start that a user named, or else the one from `init` outputs: x = 0 for none.
    ///
    /// # Errors
    /// [`Error::Options`] for an unknown name, or for both a name and outputs.
    pub fn new(name: Option<&str>, init: usize) -> Result<Self, Error> {
        match (name, init) {
            (None | Some("zero"), 0) => Ok(Self::Zero),
            (Some("rest"), 0) => Ok(Self::Rest),
            (None, init) => Ok(Self::Estimated(init)),
            (Some(name), 0) => {
                Err(Error::Options(format!("the start must be one of zero, rest, not {name:?}")))
            }
            (Some(_), _) => Err(Error::Options(
                "start and init both give the initial state: leave one out".into(),
            )),
        }
    }

    /// As [`new`](Self::new), but a model that knows the inputs before a record starts from their rest unless told otherwise.
    ///
    /// # Errors
    /// As that.
    pub fn of(model: &Model, name: Option<&str>, init: usize) -> Result<Self, Error> {
        let rests = init == 0 && !model.info().knowledge.inputs_before.is_empty();
        Self::new(name.or(rests.then_some("rest")), init)
    }

    /// `zero`, `rest` or `estimated`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zero => "zero",
            Self::Rest => "rest",
            Self::Estimated(_) => "estimated",
        }
    }

    /// How many outputs it reads.
    pub fn outputs(self) -> usize {
        if let Self::Estimated(samples) = self { samples } else { 0 }
    }

    /// The initial state for this record.
    ///
    /// # Errors
    /// If the record does not suit the model, is too short, or starts where the model has no equilibrium.
    pub fn state(self, model: &Model, record: &Record) -> Result<Vec<f64>, Error> {
        if self != Self::Rest || record.samples == 0 {
            return initial_state(model, record, self.outputs());
        }
        record.check(model.architecture(), false)?;
        Ok(model.rest_before(record)?)
    }
}

/// The most probable initial state, given the first `samples` outputs and where the state was in training.
/// Delay lines hold the first input. With no samples it is x = 0.
///
/// # Errors
/// If the record does not suit the model or is shorter than `samples`.
pub fn initial_state(model: &Model, record: &Record, samples: usize) -> Result<Vec<f64>, Error> {
    if samples > record.samples && model.states() > 0 {
        let have = record.samples;
        return Err(Error::Data(format!(
            "the initial state needs {samples} samples, and the record has {have}"
        )));
    }
    Ok(lpvss_estimate::initial_state(model, record, samples)?)
}

/// A model's run over one record.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The model's outputs for every sample, those that gave the initial state included.
    pub outputs: Vec<f64>,
    /// The state that it started from.
    pub initial_state: Vec<f64>,
    /// The scores over the remaining samples.
    pub scores: Scores,
}

/// The result of [`evaluate`] or [`predict`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The scores, averaged over the records.
    pub scores: Scores,
    /// Each record's run.
    pub runs: Vec<Run>,
    /// How far ahead the outputs were predicted from measured ones; none for a free run.
    pub horizon: Option<usize>,
    /// How many samples were scored, in all records.
    pub samples: usize,
    /// Where the initial states came from.
    pub start: Start,
    /// What the user should know before trusting the scores.
    pub warnings: Vec<String>,
}

/// A free run over each record. It estimates the initial state from the first `init` outputs (for none, see [`Start::of`]), sees
/// no other output, and scores the remaining samples.
///
/// # Errors
/// If a record does not suit the model or has no sample left to score, or the model overflows.
pub fn evaluate(model: &Model, records: &[Record], init: usize) -> Result<Evaluation, Error> {
    evaluate_from(model, records, Start::of(model, None, init)?, None)
}

/// Like [`evaluate`], but each output is predicted from those measured `horizon` samples earlier and before.
/// The scores are those of predictions, and are not comparable with a free run's.
///
/// # Errors
/// As [`evaluate`], and [`Error::Options`] for a horizon of zero.
pub fn predict(
    model: &Model,
    records: &[Record],
    init: usize,
    horizon: usize,
) -> Result<Evaluation, Error> {
    evaluate_from(model, records, Start::of(model, None, init)?, Some(horizon))
}

/// [`evaluate`], or with a horizon [`predict`], from any kind of start.
///
/// # Errors
/// As those, and as [`Start::state`].
pub fn evaluate_from(
    model: &Model,
    records: &[Record],
    start: Start,
    horizon: Option<usize>,
) -> Result<Evaluation, Error> {
    if horizon == Some(0) {
        return Err(Error::Options("the horizon must be at least one sample".into()));
    }
    let init = start.outputs();
    let (a, ny) = (model.architecture(), model.architecture().outputs);
    let run = |(k, record): (usize, &Record)| {
        record.check(a, true)?;
        if record.samples <= init {
            let (number, samples) = (k + 1, record.samples);
            return Err(Error::Data(format!(
                "experiment {number} has {samples} samples, so none is left to score after the first {init}"
            )));
        }
        let x = start.state(model, record)?;
        let outputs = lpvss_estimate::run_from(model, record, &x, horizon)?;
        Ok(Run {
            scores: Scores::of(&record.y[init * ny..], &outputs[init * ny..], ny),
            outputs,
            initial_state: x,
        })
    };
    let runs: Vec<Run> = records
        .par_iter()
        .enumerate()
        .map(run)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<_, _>>()?;
    let scores = Scores::mean(runs.iter().map(|run| &run.scores), ny);
    if scores.rmse.iter().all(|rmse| rmse.is_nan()) {
        return Err(Error::Data("there is no measured output to score".into()));
    }

    let mut warnings = range_warnings(model, records);
    for (j, output) in model.info().outputs.iter().enumerate() {
        let (name, scored) = (
            &output.name,
            records.iter().flat_map(|record| record.y.iter().skip(init * ny + j).step_by(ny)),
        );
        if let missing @ 1.. = scored.filter(|y| y.is_nan()).count() {
            warnings.push(format!("{} left out of the scores", missing_values(missing, name)));
        }
        if let flat @ 1.. = runs.iter().filter(|run| run.scores.nrmse[j].is_nan()).count() {
            warnings.push(format!(
                "{name} does not vary in {flat} of {} experiments, which have no NRMSe",
                runs.len()
            ));
        }
        if !a.is_time_invariant() && model.info().scheduling.iter().any(|p| p.name == *name) {
            warnings.push(format!(
                "the model is scheduled on the measured output {name}, so this is no free run"
            ));
        }
    }
    let delay = model.delays().iter().copied().max().unwrap_or(0);
    if delay > init && start != Start::Rest && model.info().knowledge.inputs_before.is_empty() {
        warnings.push(format!(
            "the delay is {delay} samples, so the first {} scored samples of a record answer inputs from before it, which are not \
             known: --init {} leaves them out", delay - init, delay + init.max(10)
        ));
    }
    if init == 0 && a.integrators.is_some() {
        warnings.push(
            "only measured outputs can tell where an integrator starts: give some with --init"
                .into(),
        );
    }
    if horizon.is_some() && !a.innovation {
        warnings.push("the model has no innovation gain, so its predictions are its free run: fit with innovation noise".into());
    }
    let samples = records.iter().map(|record| record.samples - init).sum();
    Ok(Evaluation { scores, runs, horizon, samples, start, warnings })
}
