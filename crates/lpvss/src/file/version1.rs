//! Format version 1. The order of fields and variants is the order of the bytes: additions go into sections.

use crate::Error;
use faer::Mat;
use serde::{Deserialize, Serialize};

/// A list of rows.
pub(super) type Matrix = Vec<Vec<f64>>;

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    pub states: usize,
    pub inputs: Vec<Channel>,
    pub scheduling: Vec<Channel>,
    pub outputs: Vec<Channel>,
    pub guarantee: Guarantee,
    pub structure: Structure,
    pub map: Map,
    pub innovation: bool,
    pub triangular: bool,
    pub epsilon: f64,
    pub networks: Vec<Vec<Layer>>,
    pub learner: Option<Vec<Layer>>,
    pub to_z: Matrix,
    pub experiment_column: Option<String>,
    pub time_column: Option<String>,
    pub sample_time: Option<f64>,
    pub time_unit: Option<String>,
    pub state_prior: Option<StatePrior>,
    pub predictor_certificate: Option<Matrix>,
    pub history: Vec<Errors>,
    pub candidates: Vec<Candidate>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Channel {
    pub name: String,
    pub unit: Option<String>,
    pub range: [f64; 2],
    pub offset: f64,
    pub scale: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Guarantee {
    Contracting { alpha: f64 },
    Lipschitz { gamma: f64 },
    None,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Structure {
    Cayley,
    Affine { bounds: Vec<[f64; 2]> },
    Lfr { neurons: usize },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Map {
    Constant,
    Linear,
    Polynomial { degree: usize },
    Mlp { hidden: Vec<usize>, activation: Activation, per_component: bool },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Activation {
    Relu,
    Tanh,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Layer {
    pub weights: Matrix,
    pub biases: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StatePrior {
    pub mean: Vec<f64>,
    pub covariance: Matrix,
    pub noise: Vec<f64>,
}

/// `training` is null for a run that diverged, since JSON has no infinity.
#[derive(Serialize, Deserialize)]
pub(super) struct Errors {
    pub training: Option<f64>,
    pub held_out: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Candidate {
    pub structure: String,
    pub states: usize,
    pub gamma: Option<f64>,
    pub weights: usize,
    pub errors: Errors,
    pub chosen: bool,
}

pub(super) fn rows(m: &Mat<f64>) -> Matrix {
    m.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub(super) fn has_shape(m: &Matrix, rows: usize, columns: usize) -> bool {
    m.len() == rows && m.iter().all(|row| row.len() == columns)
}

pub(super) fn square(m: &Matrix, n: usize) -> Result<Mat<f64>, Error> {
    if !has_shape(m, n, n) {
        return Err(Error::Data(format!("a matrix on the state is not {n} × {n}")));
    }
    Ok(Mat::from_fn(n, n, |i, j| m[i][j]))
}
