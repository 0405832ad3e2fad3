//! What the data shows before any model is fitted, by linear algebra; and what a model then confirms.

mod feedback;
mod lags;
mod modes;
mod onsets;
mod outliers;
mod signals;
mod suspects;

pub(crate) use feedback::Feedback;
pub(crate) use modes::{has_free_curve, has_long_transients, has_slow_mode, integrating_outputs};
pub(crate) use outliers::confirmed;
pub(crate) use suspects::{Mark, suspects, without};

use crate::dataset::Channel;
use lpvss::{Finding, Record, Scaling};

pub(crate) struct Diagnosis {
    /// What is amiss with the signals themselves.
    pub findings: Vec<Finding>,
    /// For each input: about how many samples late it acts.
    pub delays: Vec<usize>,
    /// The inputs that answer the outputs.
    pub feedback: Vec<Feedback>,
    /// The factor by which the plant would grow in one sample, if only the controller held it.
    pub growth: Option<f64>,
    /// Whether some scheduling is constant within each record.
    pub is_static: bool,
}

/// `records` are those of `channels`, without the outputs that are suspect.
pub(crate) fn diagnose(
    records: &[Record],
    channels: &[Vec<Channel>; 3],
    scaling: &Scaling,
) -> Diagnosis {
    let signals = lags::Signals::new(records, scaling);
    let feedback = feedback::feedback(&signals);
    Diagnosis {
        findings: signals::findings(channels),
        delays: onsets::delays(&signals, &feedback),
        growth: feedback::growth(&signals).filter(|_| !feedback.is_empty()),
        feedback,
        is_static: channels[1].iter().any(signals::is_static),
    }
}
