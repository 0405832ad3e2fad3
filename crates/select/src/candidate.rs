//! A candidate is a value: what is fitted, its estimate on each fold, and its score.

use crate::{Score, Spec};
use lpvss_estimate::Estimate;
use lpvss_numeric::series::{mean, mean_root};

/// Whether a candidate has the guarantee that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Untested,
    Holds,
    Lacks,
}

/// A model that was compared.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// What was fitted.
    pub spec: Spec,
    /// Its errors on what each fold held out.
    pub score: Score,
    /// Its estimate on each fold. None has seen that fold's held-out outputs, nor have its starts.
    pub estimates: Vec<Estimate>,
    /// Whether a mode outlasts a tenth of the longest record.
    pub is_slow: bool,

    /// Whether it is linear in its state, and reads scheduling that could stand for the time.
    pub(crate) has_clock: bool,
    /// The numbers that it takes from the data.
    pub(crate) size: usize,
    pub(crate) standing: Standing,
}

impl Candidate {
    /// Whether a test showed that it lacks the guarantee.
    pub fn lacks_guarantee(&self) -> bool {
        self.standing == Standing::Lacks
    }

    /// The error that its fits minimised, in the mean over the folds.
    pub(crate) fn rms(&self) -> f64 {
        self.estimates.iter().map(Estimate::rms).sum::<f64>() / self.estimates.len() as f64
    }

    /// Whether it fits held-out data so much worse than its own that more weights cannot be the cure.
    pub(crate) fn is_overfit(&self) -> bool {
        let training = self.estimates.iter().map(|estimate| mean_root(&estimate.training));
        self.score.error() > 1.6 * mean(training)
    }

    /// Whether the errors that it minimised are white.
    pub fn is_white(&self) -> bool {
        self.estimates[0].correlation_time < crate::score::WHITE
    }
}
