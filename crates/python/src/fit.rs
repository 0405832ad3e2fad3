//! A fit on a thread of its own, so that Python's thread stays free for signals and progress.

use crate::arrays::{Experiment, records};
use crate::error::{Error, Result};
use crate::in_own_pool;
use crate::labels::Labels;
use crate::model::Model;
use crate::results::{self, Dict, dict};
use lpvss::{Activation, Architecture, Info};
use lpvss_train::{Dataset, Fit, FitOptions, Observer, Precision, Progress};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The keywords of `lpvss.fit`. One that is `None` keeps the default of [`FitOptions`].
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Keywords {
    states: Option<usize>,
    guarantee: Option<String>,
    alpha: Option<f64>,
    gamma: Option<String>,
    structure: Option<String>,
    map: Option<String>,
    degree: Option<usize>,
    hidden: Option<Vec<usize>>,
    activation: Option<String>,
    per_component: bool,
    ranges: Vec<(String, [f64; 2])>,
    learn_scheduling: Option<usize>,
    noise: Option<String>,
    start_from: Option<Py<Model>>,
    seed: Option<u64>,
    threads: Option<usize>,
    precision: Option<String>,
    delay: Option<String>,
    delays: Vec<(String, usize)>,
    outliers: Option<String>,
    disturbance: Option<String>,
    knots: Option<usize>,
    scheduled: Option<String>,
    feedthrough: Option<String>,
    nonlinear: bool,
    scheduling_filter: Option<String>,
    inputs_before: Vec<(String, f64)>,
    integrators: Vec<String>,
    gains: Vec<(String, String, [f64; 2])>,
}

impl Keywords {
    fn options(self) -> Result<FitOptions> {
        let activations = [("tanh", Activation::Tanh), ("relu", Activation::Relu)];
        let precisions = [("f64", Precision::F64), ("f32", Precision::F32)];
        let mut o = FitOptions::default();
        (o.states, o.alpha, o.degree, o.hidden) =
            (self.states, self.alpha, self.degree, self.hidden);
        (o.per_component, o.ranges, o.threads) = (self.per_component, self.ranges, self.threads);
        o.guarantee = parse(self.guarantee)?;
        o.gamma = parse(self.gamma)?;
        o.structure = parse(self.structure)?.unwrap_or(o.structure);
        o.map = parse(self.map)?;
        o.activation = either("the activation", self.activation, activations)?;
        o.give(parse(self.noise)?, self.learn_scheduling);
        o.from = self.start_from.map(|model| model.get().0.clone());
        o.seed = self.seed.unwrap_or(o.seed);
        o.precision = either("the precision", self.precision, precisions)?.unwrap_or(o.precision);
        (o.delay, o.delays, o.knots) = (parse(self.delay)?, self.delays, self.knots);
        o.outliers = parse(self.outliers)?.unwrap_or(o.outliers);
        o.disturbance = parse(self.disturbance)?.unwrap_or(o.disturbance);
        o.scheduled = parse(self.scheduled)?;
        o.feedthrough = parse(self.feedthrough)?.unwrap_or(o.feedthrough);
        (o.nonlinear, o.scheduling_filter) = (self.nonlinear, parse(self.scheduling_filter)?);
        (o.inputs_before, o.integrators, o.gains) =
            (self.inputs_before, self.integrators, self.gains);
        o.check()?;
        Ok(o)
    }
}

pub fn parse<T: std::str::FromStr<Err: Into<Error>>>(text: Option<String>) -> Result<Option<T>> {
    text.map(|text| text.parse().map_err(Into::into)).transpose()
}

fn either<T: Copy>(what: &str, text: Option<String>, choices: [(&str, T); 2]) -> Result<Option<T>> {
    let Some(text) = text else { return Ok(None) };
    match choices.iter().find(|(name, _)| *name == text) {
        Some(&(_, value)) => Ok(Some(value)),
        None => Err(Error::value(format!(
            "{what} must be one of {}, {}, not {text:?}",
            choices[0].0, choices[1].0
        ))),
    }
}

#[derive(Default)]
struct Watcher {
    /// The stage, the fraction and the NRMSe.
    latest: Mutex<Option<(String, f64, f64)>>,
    cancelled: AtomicBool,
}

impl Observer for Watcher {
    fn progress(&self, progress: &Progress) {
        *lock(&self.latest) = Some((progress.stage.into(), progress.fraction, progress.nrmse));
    }

    fn cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "lpvss._native")]
pub struct Job {
    watcher: Arc<Watcher>,
    running: Mutex<Receiver<Result<Fit>>>,
    /// Kept here, because Python drops what a call returns if Ctrl-C came during it.
    outcome: Mutex<Option<Result<Fit>>>,
}

#[pymethods]
impl Job {
    /// Starts the fit.
    #[new]
    fn new(
        training: Vec<Experiment>,
        validation: Vec<Experiment>,
        labels: Labels,
        keywords: Keywords,
    ) -> Result<Self> {
        let (options, info) = (keywords.options()?, Info::from(labels));
        let sizes =
            Architecture::new(1, info.inputs.len(), info.outputs.len(), info.scheduling.len());
        let mut data = Dataset::default();
        (data.records, data.validation) =
            (records(&training, &sizes, true)?, records(&validation, &sizes, true)?);
        data.info = info;

        let (watcher, (sender, receiver)) = (Arc::new(Watcher::default()), channel());
        let observer = Arc::clone(&watcher);
        let fit = move || Ok(in_own_pool(|| lpvss_train::fit(&data, &options, &*observer))??);
        std::thread::Builder::new().spawn(move || _ = sender.send(fit()))?;
        Ok(Self { watcher, running: Mutex::new(receiver), outcome: Mutex::new(None) })
    }

    /// Whether the fit has ended, or does so in this time.
    fn wait(&self, py: Python, milliseconds: u64) -> bool {
        py.detach(|| match lock(&self.running).recv_timeout(Duration::from_millis(milliseconds)) {
            Ok(outcome) => {
                *lock(&self.outcome) = Some(outcome);
                true
            }
            Err(error) => error == RecvTimeoutError::Disconnected,
        })
    }

    fn progress(&self) -> Option<(String, f64, f64)> {
        lock(&self.watcher.latest).clone()
    }

    fn cancel(&self) {
        self.watcher.cancelled.store(true, Ordering::Relaxed);
    }

    /// The result of a fit that has ended. It can be taken once.
    fn result<'py>(&self, py: Python<'py>) -> Result<Dict<'py>> {
        let outcome = lock(&self.outcome).take();
        let fit = outcome
            .ok_or_else(|| PyRuntimeError::new_err("the fit crashed, which is a bug in lpvss"))??;
        let training = results::scores(py, &fit.model, &fit.training)?;
        let held_out = fit
            .held_out
            .as_ref()
            .map(|scores| results::scores(py, &fit.model, scores))
            .transpose()?;
        Ok(dict!(py, summary: fit.to_string(), training: training, held_out: held_out,
            warnings: fit.warnings, model: Model(fit.model))?)
    }
}
