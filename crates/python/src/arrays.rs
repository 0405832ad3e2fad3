//! Records and matrices to and from NumPy.

use crate::error::{Error, Result};
use lpvss::{Architecture, Record, faer::Mat};
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

/// The u, p and y of an experiment, each as samples by channels.
pub type Experiment<'py> = [PyReadonlyArray2<'py, f64>; 3];

/// An array on its way to Python.
pub struct Matrix(Array2<f64>);

impl Matrix {
    /// From values that are stored sample by sample.
    pub fn signal(samples: usize, channels: usize, values: Vec<f64>) -> Self {
        Self(
            Array2::from_shape_vec((samples, channels), values)
                .expect("each sample has every channel"),
        )
    }
}

impl From<Mat<f64>> for Matrix {
    fn from(matrix: Mat<f64>) -> Self {
        Self(Array2::from_shape_fn(matrix.shape(), |at| matrix[at]))
    }
}

impl<'py> IntoPyObject<'py> for Matrix {
    type Target = PyArray2<f64>;
    type Output = Bound<'py, Self::Target>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(self.0.into_pyarray(py))
    }
}

/// Copies the experiments, so that other Python threads may run while they are used. An error names its experiment.
pub fn records(
    experiments: &[Experiment],
    architecture: &Architecture,
    with_outputs: bool,
) -> Result<Vec<Record>> {
    let record = |(k, experiment): (usize, &Experiment)| {
        let [u, p, y] =
            experiment.each_ref().map(|signal| signal.as_array().iter().copied().collect());
        let record = Record::new(experiment[0].as_array().nrows(), u, p, y);
        match record.check(architecture, with_outputs) {
            Ok(()) => Ok(record),
            Err(error) if experiments.len() > 1 => {
                Err(Error::value(format!("experiment {}: {error}", k + 1)))
            }
            Err(error) => Err(error.into()),
        }
    };
    experiments.iter().enumerate().map(record).collect()
}
