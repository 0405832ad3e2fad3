//! A model and what can be done with it. Long work releases the GIL.

use crate::analysis::Analysis;
use crate::arrays::{Experiment, Matrix, records};
use crate::error::{Error, Result};
use crate::in_own_pool;
use crate::labels::Labels;
use crate::results::{self, Dict, dict, list};
use crate::stepper::Stepper;
use lpvss::Record;
use lpvss_band::{Bands, Level};
use lpvss_export::{Options, Precision, ReportOptions};
use lpvss_train::{
    Start, candidate_table, describe, dynamics, evaluate_from, facts, range_warnings,
};
use pyo3::prelude::*;
use std::path::PathBuf;

/// A result, and what the user should know about it.
type Warned<T> = (T, Vec<String>);

type Placed<'py> = (Vec<Dict<'py>>, Vec<Vec<f64>>);

#[pyclass(frozen, module = "lpvss._native")]
pub struct Model(pub lpvss::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(contents: &[u8]) -> Result<Self> {
        Ok(Self(lpvss::Model::from_bytes(contents)?))
    }

    #[staticmethod]
    fn load(path: PathBuf) -> Result<Self> {
        lpvss::Model::load(&path).map(Self).map_err(|error| match error {
            lpvss::Error::Io { .. } => error.into(),
            _ => Error::value(format!("{}: {error}", path.display())),
        })
    }

    fn save(&self, py: Python, path: PathBuf) -> Result<()> {
        Ok(py.detach(|| self.0.save(path))?)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn labels(&self) -> Labels {
        self.0.info().into()
    }

    fn facts(&self) -> String {
        facts::model(&self.0).to_string()
    }

    fn ranges(&self) -> Vec<(String, [f64; 2])> {
        self.0.scheduling_names().into_iter().zip(self.0.scheduling_ranges()).collect()
    }

    fn history(&self) -> Vec<(f64, Option<f64>)> {
        self.0.info().history.iter().map(|errors| (errors.training, errors.held_out)).collect()
    }

    fn describe(&self, py: Python) -> String {
        py.detach(|| describe(&self.0))
    }

    fn candidate_table(&self) -> String {
        candidate_table(&self.0)
    }

    /// The `outputs` of a free run, its `states` or its `learned` scheduling.
    fn simulate(
        &self,
        py: Python,
        experiments: Vec<Experiment>,
        start: Option<&str>,
        init: usize,
        x0: Option<Vec<f64>>,
        signal: &str,
    ) -> Result<Warned<Vec<Matrix>>> {
        let (model, a) = (&self.0, self.0.architecture());
        let (start, records) =
            (Start::of(model, start, init)?, records(&experiments, a, init > 0)?);
        let run = |record: &Record| {
            let x = x0.clone().map_or_else(|| start.state(model, record), Ok)?;
            let (channels, values) = match signal {
                "learned" => (a.learned_signals(), model.learned_scheduling(record, Some(&x))),
                "states" => (a.states, model.state_trajectory(record, Some(&x))),
                _ => (a.outputs, model.simulate(record, Some(&x))),
            };
            Ok(Matrix::signal(record.samples, channels, values?))
        };
        py.detach(|| {
            Ok((records.iter().map(run).collect::<Result<_>>()?, range_warnings(model, &records)))
        })
    }

    /// How far the band of that free run reaches to either side.
    fn half_widths(
        &self,
        py: Python,
        experiments: Vec<Experiment>,
        start: Option<&str>,
        init: usize,
        x0: Option<Vec<f64>>,
        percent: f64,
    ) -> Result<Vec<Matrix>> {
        let (model, a, level) = (&self.0, self.0.architecture(), Level::new(percent)?);
        let (start, records) =
            (Start::of(model, start, init)?, records(&experiments, a, init > 0)?);
        py.detach(|| {
            let states = records
                .iter()
                .map(|record| Ok(x0.clone().map_or_else(|| start.state(model, record), Ok)?));
            let states = states.collect::<Result<Vec<_>>>()?;
            let runs: Vec<_> = records.iter().zip(states.iter().map(Vec::as_slice)).collect();
            let widths =
                lpvss_band::half_widths(model, &runs, x0.is_none().then_some(start), level)?;
            Ok(widths
                .into_iter()
                .zip(&records)
                .map(|(w, record)| Matrix::signal(record.samples, a.outputs, w))
                .collect())
        })
    }

    /// A free run, or predictions if there is a horizon.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        experiments: Vec<Experiment>,
        start: Option<&str>,
        init: usize,
        horizon: Option<usize>,
        band: Option<f64>,
    ) -> Result<Warned<Dict<'py>>> {
        let (model, a) = (&self.0, self.0.architecture());
        let (start, records) = (Start::of(model, start, init)?, records(&experiments, a, true)?);
        let evaluate = || evaluate_from(model, &records, start, horizon);
        let evaluation = py.detach(|| in_own_pool(evaluate))??;
        let heading = evaluation.heading();
        let bands = |percent| Bands::of(model, &records, &evaluation, Level::new(percent)?);
        let bands = py.detach(|| band.map(bands).transpose())?;
        let coverage = bands.map(|bands| (bands.line(&model.info().outputs), bands.coverage));
        let runs = list(evaluation.runs.into_iter().zip(&records), |(run, record)| {
            dict!(py, scores: results::scores(py, model, &run.scores)?, initial_state: run.initial_state,
                outputs: Matrix::signal(record.samples, a.outputs, run.outputs))
        });
        let scores = results::scores(py, model, &evaluation.scores)?;
        Ok((
            dict!(py, heading: heading, scores: scores, runs: runs?, coverage: coverage)?,
            evaluation.warnings,
        ))
    }

    fn stepper(&self) -> Stepper {
        Stepper { stepper: self.0.stepper(), outputs: self.0.architecture().outputs }
    }

    fn rest_state(&self, u: Vec<f64>, p: Vec<f64>) -> Result<Vec<f64>> {
        Ok(self.0.rest_state(&u, &p)?)
    }

    fn is_in_region(&self, u: Vec<f64>, p: Vec<f64>) -> Result<bool> {
        let sample = Record::new(1, u, p, Vec::new());
        sample.check(self.0.architecture(), false)?;
        Ok(self.0.is_in_region(&sample.u, &sample.p))
    }

    /// The fields and the table of each sweep.
    fn steady_states(
        &self,
        py: Python,
        u: Option<Vec<f64>>,
        p: Option<Vec<f64>>,
        count: usize,
    ) -> Result<Vec<(String, String)>> {
        let sweeps =
            py.detach(|| dynamics::steady_states(&self.0, u.as_deref(), p.as_deref(), count))?;
        Ok(sweeps
            .iter()
            .map(|sweep| {
                (dynamics::steady_fields(sweep).to_string(), dynamics::steady_table(&self.0, sweep))
            })
            .collect())
    }

    fn program<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        crate::program::tables(py, &self.0.program())
    }

    /// The analysis, its text and its warnings.
    fn analyze(
        &self,
        py: Python,
        u: Option<Vec<f64>>,
        p: Option<Vec<f64>>,
    ) -> Result<(Analysis, String, Vec<String>)> {
        py.detach(|| {
            let (model, at) = (&self.0, self.0.analyze(u.as_deref(), p.as_deref())?);
            let text = dynamics::describe(model, &at) + "\n" + &dynamics::legend(model);
            let warnings = dynamics::warnings(model, &at);
            Ok((Analysis(at), text, warnings))
        })
    }

    fn certify(&self, py: Python) -> String {
        py.detach(|| facts::certificate(&self.0, &self.0.certify()).to_string())
    }

    fn certificate_matrix(&self) -> Option<Matrix> {
        self.0.certificate_matrix().map(Matrix::from)
    }

    fn without_delays(&self) -> Self {
        Self(self.0.without_delays())
    }

    /// The control systems, and their places.
    fn vertices<'py>(&self, py: Python<'py>) -> Result<Option<Placed<'py>>> {
        let Some((systems, places)) = self.0.control_systems().zip(self.0.control_places()) else {
            return Ok(None);
        };
        let systems = systems.collect::<std::result::Result<Vec<_>, _>>()?;
        Ok(Some((list(systems, |frozen| results::frozen(py, frozen))?, places)))
    }

    fn freeze<'py>(
        &self,
        py: Python<'py>,
        points: Vec<Vec<f64>>,
    ) -> Result<Warned<Vec<Dict<'py>>>> {
        let frozen =
            py.detach(|| self.0.freeze_each(&points).collect::<std::result::Result<Vec<_>, _>>())?;
        let measured = points.iter().flat_map(|p| &p[..self.0.architecture().scheduling]).copied();
        let visited = Record::new(points.len(), Vec::new(), measured.collect(), Vec::new());
        Ok((
            list(frozen, |frozen| results::frozen(py, frozen))?,
            range_warnings(&self.0, &[visited]),
        ))
    }

    fn export(
        &self,
        py: Python,
        path: PathBuf,
        format: &str,
        grid: Option<usize>,
        float: bool,
    ) -> Result<Warned<Vec<PathBuf>>> {
        let mut options = Options::default();
        options.grid = grid;
        if float {
            options.precision = Precision::Float;
        }
        py.detach(|| {
            let export = lpvss_export::export(&self.0, format.parse()?, path, &options)?;
            export.write(&[])?;
            Ok((export.files.into_iter().map(|file| file.path).collect(), export.warnings))
        })
    }

    fn report(
        &self,
        py: Python,
        path: PathBuf,
        experiments: Vec<Experiment>,
        about: Report,
    ) -> Result<()> {
        let records = records(&experiments, self.0.architecture(), true)?;
        let mut options = ReportOptions::default();
        options.from_rest = Start::of(&self.0, about.start.as_deref(), about.init)? == Start::Rest;
        (options.init, options.title) = (about.init, about.title);
        (options.names, options.warnings) = (about.names, about.warnings);
        options.band = about.band.map(Level::new).transpose()?;
        py.detach(|| {
            let page = in_own_pool(|| lpvss_export::report(&self.0, &records, &options))??;
            Ok(lpvss_io::write_atomic(path, page.as_bytes())?)
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Report {
    start: Option<String>,
    init: usize,
    title: Option<String>,
    band: Option<f64>,
    names: Vec<String>,
    warnings: Vec<String>,
}
