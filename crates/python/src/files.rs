//! Data from users' files, and the paper's data sets.

use crate::arrays::Matrix;
use crate::error::{Error, Result};
use crate::fit::parse;
use crate::in_own_pool;
use crate::labels::Labels;
use crate::results::{Dict, dict, list};
use lpvss_datagen::paper::DataSet;
use lpvss_io::{Channel, ReadOptions, Selection, Values};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The keywords of `lpvss.read`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    columns: [Vec<String>; 3],
    experiment: Option<String>,
    time: Option<String>,
    rows: Option<String>,
    fill: Option<String>,
    sample_time: Option<f64>,
    resample: Option<f64>,
    /// The sample time of the model or the first file, and its unit.
    like: Option<(Option<f64>, Option<String>)>,
    hold: Option<Vec<String>>,
    hold_back: Option<Vec<String>>,
    unwrap: Option<Vec<String>>,
}

/// A path, or the name and the columns of a data frame.
#[derive(FromPyObject)]
pub enum Source<'py> {
    Frame(String, Vec<(String, Column<'py>)>),
    Path(PathBuf),
}

#[derive(FromPyObject)]
pub enum Column<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    /// `utc`, `local` or `elapsed`, and nanoseconds.
    Times(String, PyReadonlyArray1<'py, i64>),
    Text(Vec<String>),
}

impl From<Column<'_>> for Values {
    fn from(column: Column) -> Self {
        match column {
            Column::Numbers(numbers) => Self::Numbers(numbers.as_array().to_vec()),
            Column::Text(texts) => Self::Text(texts),
            Column::Times(kind, ticks) => match kind.as_str() {
                "utc" => Self::Instants(ticks.as_array().to_vec()),
                "local" => Self::LocalTimes(ticks.as_array().to_vec()),
                _ => Self::Durations(ticks.as_array().to_vec()),
            },
        }
    }
}

/// Each source as a file, or all of them as one if they are to be joined.
#[pyfunction]
pub fn open_all(
    py: Python,
    sources: Vec<Source>,
    decimal: Option<String>,
    long: Option<String>,
    join: bool,
) -> Result<Vec<DataFile>> {
    let options = ReadOptions::new().decimal(parse(decimal)?).long(long.as_deref()).join(join);
    let open = |source| match source {
        Source::Path(path) => py.detach(|| options.open(path)),
        Source::Frame(name, columns) => {
            let columns = columns.into_iter().map(|(name, column)| (name, column.into())).collect();
            py.detach(|| options.open_columns(name, columns))
        }
    };
    let files = sources.into_iter().map(open).collect::<lpvss_io::Result<_>>()?;
    Ok(options.together(files)?.into_iter().map(DataFile).collect())
}

#[pyclass(frozen, module = "lpvss._native")]
pub struct DataFile(lpvss_io::DataFile);

#[pymethods]
impl DataFile {
    fn name(&self) -> String {
        self.0.path().display().to_string()
    }

    fn contains(&self, selector: &str) -> bool {
        self.0.contains(selector)
    }

    fn inputs_and_outputs(&self) -> Result<Option<[String; 2]>> {
        Ok(self.0.inputs_and_outputs()?)
    }

    fn summary<'py>(&self, py: Python<'py>) -> Result<Dict<'py>> {
        let summary = py.detach(|| self.0.summary())?;
        let signals = list(summary.signals, |s| {
            let labels: Vec<_> = s.labels.into_iter().map(|c| (c.name, c.unit)).collect();
            dict!(py, name: s.name, unit: s.unit, samples: s.samples, channels: s.channels,
                min: s.min, max: s.max, mean: s.mean, missing: s.missing, labels: labels,
                sample_time: s.sample_time, time_unit: s.time_unit, experiments: s.experiments)
        });
        let skipped: Vec<_> = summary.skipped.into_iter().map(|s| (s.name, s.reason)).collect();
        Ok(dict!(py, signals: signals?, skipped: skipped, warnings: summary.warnings)?)
    }

    /// The rows of each experiment from 0, the sample time and the warnings, by the times alone.
    fn timeline<'py>(
        &self,
        py: Python<'py>,
        time: &str,
        experiment: Option<&str>,
    ) -> Result<Dict<'py>> {
        let r = py.detach(|| self.0.load(&Selection::new().time(time).experiment(experiment)))?;
        let rows = |e: &lpvss_io::Experiment| {
            PyArray1::from_iter(py, e.rows().map(|row| row as isize - 1))
        };
        let rows: Vec<_> = r.experiments.iter().map(rows).collect();
        Ok(dict!(py, rows: rows, sample_time: r.sample_time, warnings: r.warnings)?)
    }

    fn load<'py>(&self, py: Python<'py>, request: Request) -> Result<Dict<'py>> {
        let [u, p, y] = request.columns;
        let (step, unit) = request.like.unwrap_or_default();
        let selection = Selection::new()
            .preferred_step(step, unit.as_deref())
            .inputs(u)
            .scheduling(p)
            .outputs(y)
            .experiment(request.experiment.as_deref())
            .time(request.time.as_deref())
            .rows(parse(request.rows)?)
            .fill(parse(request.fill)?)
            .sample_time(request.sample_time)
            .hold(request.hold.unwrap_or_default())
            .hold_back(request.hold_back.unwrap_or_default())
            .unwrap(request.unwrap.unwrap_or_default())
            .resample(request.resample);
        let r = py.detach(|| self.0.load(&selection))?;
        let channel = |channel: Channel| (channel.name, channel.unit);
        let labels = Labels {
            channels: [r.inputs, r.scheduling, r.outputs]
                .map(|role| role.into_iter().map(channel).collect()),
            experiment_column: r.experiment.map(|channel| channel.name),
            time_column: r.time.map(|channel| channel.name),
            sample_time: r.sample_time,
            time_unit: r.time_unit,
        };
        let (names, experiments): (Vec<_>, Vec<_>) = r
            .experiments
            .into_iter()
            .map(|e| (e.label, matrices(e.samples, [e.u, e.p, e.y])))
            .unzip();
        Ok(dict!(py, labels: labels, names: names, experiments: experiments, warnings: r.warnings)?)
    }
}

fn matrices(samples: usize, signals: [Vec<f64>; 3]) -> (Matrix, Matrix, Matrix) {
    signals.map(|values| Matrix::signal(samples, values.len() / samples.max(1), values)).into()
}

#[pyfunction]
pub fn split_columns(columns: &str) -> Vec<String> {
    lpvss_io::split_columns(columns)
}

#[pyfunction]
pub fn generate(py: Python, name: &str, seed: u64) -> Result<Vec<(Matrix, Matrix, Matrix)>> {
    let set = match name {
        "training" => DataSet::Training,
        "validation" => DataSet::Validation,
        "test_a" => DataSet::TestA,
        "test_b" => DataSet::TestB,
        _ => {
            return Err(Error::value(format!(
                "the data set must be one of training, validation, test_a, test_b, not {name:?}"
            )));
        }
    };
    let records = py.detach(|| in_own_pool(|| set.generate(seed)))?;
    Ok(records.into_iter().map(|r| matrices(r.samples, [r.u, r.p, r.y])).collect())
}
