#![doc = include_str!("../README.md")]

mod amplitude;
pub mod band;
mod beliefs;
mod continuation;
mod dataset;
mod diagnose;
mod diagnostics;
mod direct;
pub mod dynamics;
mod evaluate;
mod explore;
pub mod facts;
mod findings;
mod finish;
mod fit;
mod initial_state;
pub mod labels;
mod linalg;
mod meter;
mod mini_batch;
mod observer;
mod options;
pub mod paper;
mod plan;
mod point;
mod refine;
mod region;
mod scores;
mod search;
mod series;
mod start;
mod summary;
mod switched_on;
mod trial;
mod tuning;
mod uncertainty;
pub mod verdict;

pub use dataset::{Dataset, Origin};
pub use evaluate::{Evaluation, Run, Start, evaluate, evaluate_from, predict};
pub use fit::{Fit, fit};
pub use initial_state::initial_state;
pub use lpvss::objective::Precision;
pub use mini_batch::{MiniBatch, MiniBatchOptions};
pub use observer::{Observer, Progress};
pub use options::{
    DelayChoice, DisturbanceChoice, FeedthroughChoice, FitOptions, Gamma, GuaranteeChoice,
    MapChoice, NoiseChoice, OutlierChoice, StructureChoice,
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
