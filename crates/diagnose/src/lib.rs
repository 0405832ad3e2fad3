#![doc = include_str!("../README.md")]

pub mod channels;
mod dropouts;
mod feedback;
mod lags;
mod onsets;
mod outliers;
mod relay;
mod sensors;
mod suspects;

pub use feedback::Feedback;
pub use onsets::SHORTEST_DELAY;
pub use outliers::confirmed;
pub use suspects::{Fault, Mark, suspects, without};

use lpvss::{Record, Scaling};

/// The samples that a diagnosis reads: enough to see a correlation of 0.03.
const SAMPLES: usize = 20_000;
/// The deviations at which a statistic counts. Noise passes five once in a million tries, and a diagnosis makes thousands.
const SIGNIFICANT: f64 = 5.0;
/// The deviations from which a sample is an outlier: where the errors are white, and where the model is imperfect and
/// its errors have long tails of their own.
const OUTLIER: [f64; 2] = [6.0, 10.0];

/// What regressions on past samples show.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Diagnosis {
    /// For each input: about how many samples late it acts. It is zero also where nothing shows.
    pub delays: Vec<usize>,
    /// The inputs that answer the outputs.
    pub feedback: Vec<Feedback>,
    /// The factor by which the plant would grow in one sample, if only the controller held it.
    pub growth: Option<f64>,
}

/// Diagnoses records that are [`without`] their suspect outputs.
pub fn diagnose(records: &[Record], scaling: &Scaling) -> Diagnosis {
    let signals = lags::Signals::new(records, scaling);
    let feedback = feedback::feedback(&signals);
    Diagnosis {
        delays: onsets::delays(&signals, &feedback),
        growth: feedback::growth(&signals).filter(|_| !feedback.is_empty()),
        feedback,
    }
}
