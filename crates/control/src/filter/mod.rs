//! A Kalman filter for any model, which can also estimate a scheduling signal.

mod noise;
mod stepper;

pub use stepper::{Estimate, FilterStepper};

use crate::Error;
use crate::error::{find, names};
use crate::matrix::{Matrix, rows, zeros};
use lpvss::faer::Mat;
use lpvss::{Info, Model, Record};

/// The filters that start across an unknown signal's range.
const HYPOTHESES: usize = 16;
/// The share of its range by which an integrated signal is off, once a typical input has taken it across that range.
const INTEGRATION_ERROR: f64 = 0.01;
/// The samples in which a wandering signal may cross its range. The hypotheses take these in turn, and the data decides.
const CROSSINGS: [f64; 4] = [1e2, 1e3, 1e4, 1e5];

/// What a [`Filter`] is to estimate besides the state. Start from the default and set fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FilterOptions {
    /// A scheduling signal that is not measured.
    pub unknown: Option<String>,
    /// An input and a factor: the unknown signal grows by their product in each sample. Without this it wanders.
    pub integrates: Option<(String, f64)>,
}

/// The scheduling signal that a [`Filter`] estimates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unknown {
    /// Its place among the scheduling signals.
    pub index: usize,
    /// The estimate stays within these.
    pub bounds: [f64; 2],
    /// The input that it integrates, and the factor.
    pub integrates: Option<(usize, f64)>,
    /// For each hypothesis: where it starts, and the variance of its random step in a sample.
    pub hypotheses: Vec<[f64; 2]>,
}

/// An extended Kalman filter, in the user's units and the state coordinates of [`Model::freeze`]. It is the exact Kalman
/// filter for a model that is linear in its state.
///
/// Its state is the model's without delay lines, then a slowly varying error of each output, then any unknown signal.
/// For that it runs a bank of such filters from across the signal's range, and weighs them by their likelihood.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Filter {
    /// The model.
    pub model: Model,
    /// The initial state, but for the unknown signal's.
    pub mean: Vec<f64>,
    /// The covariance of the initial state.
    pub covariance: Mat<f64>,
    /// The covariance of the state's random step, but for the unknown signal's.
    pub process_noise: Mat<f64>,
    /// The variance of each output's white noise.
    pub measurement_noise: Vec<f64>,
    /// The share of each output's slow error that is left after a sample.
    pub persistence: Vec<f64>,
    /// The step of the difference quotient for each of the model's states.
    pub differences: Vec<f64>,
    /// The signal that is not measured, if any.
    pub unknown: Option<Unknown>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

impl Filter {
    /// A filter with the noise that the model's fit found.
    ///
    /// # Errors
    /// [`Error::Options`] if the options do not suit the model.
    pub fn new(model: &Model, options: &FilterOptions) -> Result<Self, Error> {
        let unknown = unknown(model, options)?;
        let noise::Noise { mean, prior, process, errors, warnings } = noise::Noise::of(model);
        let (n, size) =
            (model.order(), model.order() + errors.len() + usize::from(unknown.is_some()));
        let padded = |m: &Matrix| {
            let mut whole = zeros(size, size);
            whole.submatrix_mut(0, 0, n, n).copy_from(m);
            whole
        };
        let (mut covariance, mut process_noise) = (padded(&prior), padded(&process));
        for (j, error) in errors.iter().enumerate() {
            covariance[(n + j, n + j)] = error.slow;
            process_noise[(n + j, n + j)] = error.slow * (1.0 - error.persistence.powi(2));
        }
        if let Some(Unknown { bounds: [low, high], .. }) = &unknown {
            covariance[(size - 1, size - 1)] = ((high - low) / (2 * HYPOTHESES) as f64).powi(2);
        }
        // A model's error follows its input, and is no random process. A filter that trusts it to be one reads the
        // unknown signal from the error's fast part. So for that signal one correlation time counts as one measurement.
        let variance = |error: &noise::Variances| {
            error.white + if unknown.is_some() { error.long_run } else { 0.0 }
        };
        Ok(Self {
            model: model.clone(),
            mean: mean.into_iter().chain(std::iter::repeat(0.0)).take(size).collect(),
            covariance,
            process_noise,
            measurement_noise: errors.iter().map(variance).collect(),
            persistence: errors.iter().map(|error| error.persistence).collect(),
            differences: (0..n).map(|i| 1e-4 * prior[(i, i)].sqrt()).collect(),
            unknown,
            warnings,
        })
    }

    /// What an [`Estimate`] holds: the outputs, the states `x1`, `x2` and so on, and any unknown signal.
    pub fn names(&self) -> Vec<String> {
        let info = self.model.info();
        let unknown =
            self.unknown.as_ref().map(|unknown| info.scheduling[unknown.index].name.clone());
        let outputs: Vec<String> = names(&info.outputs).into_iter().map(Into::into).collect();
        let state = |k: usize| {
            let mut name = format!("x{k}");
            while outputs
                .iter()
                .chain(&unknown)
                .any(|taken| *taken == name || *taken == format!("{name}_std"))
            {
                name.push('_');
            }
            name
        };
        outputs
            .iter()
            .cloned()
            .chain((1..=self.model.order()).map(state))
            .chain(unknown.clone())
            .collect()
    }

    /// The model's [`Info`] without the unknown signal: what data must hold.
    pub fn measured(&self) -> Info {
        let mut info = self.model.info().clone();
        self.unknown.iter().for_each(|unknown| _ = info.scheduling.remove(unknown.index));
        info
    }

    /// A record of the [`measured`](Self::measured) signals, with the middle of its range in the unknown signal's place.
    ///
    /// # Errors
    /// [`Error::Model`] if the record does not suit the model.
    pub fn completed(&self, record: &Record) -> Result<Record, Error> {
        let mut measured = self.model.architecture().clone();
        measured.scheduling -= usize::from(self.unknown.is_some());
        record.check(&measured, true)?;
        let (np, mut whole) = (measured.scheduling, record.clone());
        if let Some(Unknown { index, .. }) = self.unknown {
            let [low, high] = self.model.info().scheduling[index].range;
            let sample = |t: usize| {
                let (before, after) = record.p[t * np..][..np].split_at(index);
                [before, &[low.midpoint(high)], after].concat()
            };
            whole.p = (0..record.samples).flat_map(sample).collect();
        }
        Ok(whole)
    }

    /// The estimates after each sample of a record, one after the other, and any reasons to doubt them. The record's
    /// scheduling leaves out the unknown signal, and its outputs are NaN where missing.
    ///
    /// # Errors
    /// [`Error::Model`] if the record does not suit the model, or if the filter overflows.
    pub fn run(&self, record: &Record) -> Result<(Estimate, Vec<String>), Error> {
        let (record, a) = (self.completed(record)?, self.model.architecture());
        let (nu, np, ny) = (a.inputs, a.scheduling, a.outputs);
        let (mut stepper, mut all) = (self.stepper(), Estimate::default());
        for t in 0..record.samples {
            let now = stepper.step(
                &record.u[t * nu..][..nu],
                &record.p[t * np..][..np],
                &record.y[t * ny..][..ny],
            );
            if !now.mean.iter().chain(&now.std).all(|value| value.is_finite()) {
                let message =
                    format!("the filter overflowed at sample {}: the signals are too large", t + 1);
                return Err(lpvss::Error::Data(message).into());
            }
            all.mean.extend(&now.mean);
            all.std.extend(&now.std);
        }
        let doubts = (0..ny).filter_map(|j| self.doubt(j, &record, &all)).collect();
        Ok((all, doubts))
    }

    /// If the noise is as assumed, a measurement's distance from its estimate has less than the noise's variance.
    fn doubt(&self, output: usize, record: &Record, all: &Estimate) -> Option<String> {
        const TOO_FAR: f64 = 2.0;
        let measured = record.y.iter().skip(output).step_by(self.persistence.len());
        let estimates = all.mean.iter().skip(output).step_by(self.mean.len());
        let squares = measured
            .zip(estimates)
            .map(|(y, mean)| (y - mean).powi(2))
            .filter(|square| !square.is_nan());
        let (sum, count) =
            squares.fold((0.0, 0.0), |(sum, count), square| (sum + square, count + 1.0));
        let ratio = (sum / count / self.measurement_noise[output]).sqrt();
        (ratio > TOO_FAR).then(|| format!(
            "{} is {ratio:.1} times as far from its estimate as the fit's errors allow: the data or the plant differs \
             from the training, and the standard deviations are too small",
            self.model.info().outputs[output].name
        ))
    }

    /// The filter, ready for its first sample.
    pub fn stepper(&self) -> FilterStepper {
        let [covariance, process_noise] =
            [&self.covariance, &self.process_noise].map(|m| rows(m).concat());
        FilterStepper::new(self, &covariance, process_noise)
    }
}

fn unknown(model: &Model, options: &FilterOptions) -> Result<Option<Unknown>, Error> {
    let (info, refuse) = (model.info(), |reason: String| Err(Error::Options(reason)));
    let Some(name) = &options.unknown else {
        return match &options.integrates {
            Some((input, _)) => refuse(format!("name the unknown signal that integrates {input}")),
            None => Ok(None),
        };
    };
    let index = find(name, &info.scheduling, "scheduling signal")?;
    let (signal, a) = (&info.scheduling[index], model.architecture());
    let [low, high] = signal.range;
    if info.inputs.iter().chain(&info.outputs).any(|other| other.name == signal.name) {
        return refuse(format!(
            "{name} is also an input or an output of the model, so it cannot be unknown"
        ));
    } else if a.is_time_invariant() || low >= high {
        return refuse(format!(
            "the model does not depend on {name}, so its outputs say nothing of it"
        ));
    }
    let integrates = match &options.integrates {
        Some((input, factor)) if !factor.is_normal() => {
            return refuse(format!(
                "the factor of {input} must be finite and not zero, and it is {factor}"
            ));
        }
        Some((input, factor)) => Some((find(input, &info.inputs, "input")?, *factor)),
        None => None,
    };
    let hypothesis = |k: usize| {
        let variance = match integrates {
            Some((input, factor)) => {
                let scale = model.family().scaling().u[input];
                INTEGRATION_ERROR.powi(2)
                    * (high - low)
                    * factor.abs()
                    * scale.scale.hypot(scale.offset)
            }
            None => (high - low).powi(2) / CROSSINGS[k % CROSSINGS.len()],
        };
        [low + (high - low) * (k as f64 + 0.5) / HYPOTHESES as f64, variance]
    };
    let bounds = a.structure.bounds().map_or(signal.range, |bounds| bounds[index]);
    Ok(Some(Unknown {
        index,
        bounds,
        integrates,
        hypotheses: (0..HYPOTHESES).map(hypothesis).collect(),
    }))
}
