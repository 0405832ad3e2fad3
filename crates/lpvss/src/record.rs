//! The signals of one experiment.

use crate::{Architecture, Error};
use std::ops::Range;

/// One experiment in the user's units. Each signal is stored sample by sample, with its channels side by side.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The number of samples.
    pub samples: usize,
    /// The inputs.
    pub u: Vec<f64>,
    /// The measured scheduling.
    pub p: Vec<f64>,
    /// The measured outputs, NaN where missing. It may be empty where outputs are not needed.
    pub y: Vec<f64>,
}

impl Record {
    /// A record from its signals.
    pub fn new(samples: usize, u: Vec<f64>, p: Vec<f64>, y: Vec<f64>) -> Self {
        Self { samples, u, p, y }
    }

    /// A copy of some samples.
    ///
    /// # Panics
    /// If the range passes the record's end.
    pub fn slice(&self, samples: Range<usize>) -> Self {
        let part = |signal: &[f64]| {
            let channels = signal.len() / self.samples.max(1);
            signal[samples.start * channels..samples.end * channels].to_vec()
        };
        Self::new(samples.len(), part(&self.u), part(&self.p), part(&self.y))
    }

    /// The same with each input so many samples later. Its first value is held until then.
    pub fn delayed(&self, delays: &[usize]) -> Self {
        self.delayed_after(delays, &self.u)
    }

    /// The same with the inputs `before` it held until then.
    pub fn delayed_after(&self, delays: &[usize], before: &[f64]) -> Self {
        let (mut delayed, inputs) = (self.clone(), delays.len());
        for (at, &delay) in (0..self.u.len()).zip(delays.iter().cycle()) {
            delayed.u[at] = at
                .checked_sub(inputs.saturating_mul(delay))
                .map_or(before[at % inputs], |at| self.u[at]);
        }
        delayed
    }

    /// Checks that the signals suit a model: the outputs too if `with_outputs`.
    ///
    /// # Errors
    /// [`Error::Data`] for a wrong size, an infinite value, or a missing input or scheduling value.
    pub fn check(&self, architecture: &Architecture, with_outputs: bool) -> Result<(), Error> {
        let signals = [
            ("input", &self.u, architecture.inputs, false),
            ("scheduling", &self.p, architecture.scheduling, false),
            ("output", &self.y, architecture.outputs, true),
        ];
        for (name, values, channels, may_miss) in
            signals.into_iter().take(2 + usize::from(with_outputs))
        {
            if Some(values.len()) != self.samples.checked_mul(channels) {
                let (found, samples) = (values.len(), self.samples);
                return Err(Error::Data(format!(
                    "the {name} has {found} values, but the model needs {channels} for each of the {samples} samples"
                )));
            }
            if let Some(at) =
                values.iter().position(|v| v.is_infinite() || (v.is_nan() && !may_miss))
            {
                let (sample, channel) = (at / channels + 1, at % channels + 1);
                return Err(Error::Data(format!(
                    "{name} {channel} is {} at sample {sample}",
                    values[at]
                )));
            }
        }
        Ok(())
    }
}
