#![doc = include_str!("../README.md")]

mod assessment;

mod continuation;
mod dataset;
mod diagnostics;
pub mod dynamics;
mod evaluate;
mod extension;
pub mod facts;
mod findings;
mod fit;
mod knowledge;
pub mod labels;
mod mini_batch;
mod observer;
mod options;
mod outliers;
pub mod paper;
mod region;
mod scores;
mod signals;
mod space;
mod summary;
pub mod verdict;

pub use dataset::{Dataset, Origin};
pub use evaluate::{Evaluation, Run, Start, evaluate, evaluate_from, initial_state, predict};
pub use fit::{Fit, fit};
pub use lpvss::objective::Precision;
pub use mini_batch::{MiniBatch, MiniBatchOptions};
pub use observer::{Observer, Progress};
pub use options::{
    DelayChoice, DisturbanceChoice, FeedthroughChoice, FitOptions, Gamma, GuaranteeChoice,
    MapChoice, NoiseChoice, OutlierChoice, SchedulingFilter, StructureChoice,
};
pub use region::range_warnings;
pub use scores::Scores;
pub use summary::{candidate_legend, candidate_table, describe};

/// Why a fit or an evaluation failed. The message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options are out of range or contradict each other: wrong usage.
    #[error("{0}")]
    Options(String),
    /// The data cannot support what was asked.
    #[error("{0}")]
    Data(String),
    /// The model refused the data, or overflowed on it.
    #[error(transparent)]
    Model(lpvss::Error),
}

impl From<lpvss::Error> for Error {
    fn from(error: lpvss::Error) -> Self {
        match error {
            lpvss::Error::Architecture(message) => Self::Options(message),
            other => Self::Model(other),
        }
    }
}
