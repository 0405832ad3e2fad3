#![doc = include_str!("../README.md")]

use lpvss::{Model, OutputError, Record, Signal};
use lpvss_train::{Error, Evaluation, Start};
use std::fmt;

/// An own error of this share of the whole adds only 13% to that, so held-out data cannot rule it out.
const UNSEEN: f64 = 0.5;

/// The share of the measurements that a band should hold, in percent. The default is 95.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level(f64);

impl Eq for Level {}

impl Default for Level {
    fn default() -> Self {
        Self(95.0)
    }
}

impl Level {
    /// # Errors
    /// [`Error::Options`] unless it is at least 1 and below 100. A fraction such as 0.95 is surely a slip.
    pub fn new(percent: f64) -> Result<Self, Error> {
        match (1.0..100.0).contains(&percent) {
            true => Ok(Self(percent)),
            false => Err(Error::Options(format!(
                "a band is a percentage from 1 to below 100, such as 95, not {percent}"
            ))),
        }
    }

    /// The percentage.
    pub fn percent(self) -> f64 {
        self.0
    }

    /// The standard deviations to either side that hold this share of a normal distribution.
    fn deviations(self) -> f64 {
        let halved = |[low, high]: [f64; 2], _| match low.midpoint(high) {
            z if 100.0 * libm::erf(z / std::f64::consts::SQRT_2) < self.0 => [z, high],
            z => [low, z],
        };
        (0..60).fold([0.0, 10.0], halved)[1]
    }
}

impl std::str::FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let percent = text.trim_end_matches('%').parse();
        Self::new(percent.map_err(|_| Error::Options("a band is a percentage, such as 95".into()))?)
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}%", self.0)
    }
}

/// How far the band reaches to either side of each free run, sample by sample.
///
/// Each run is a record and its initial state, which came from `start`. With none, the state is taken as exact, as that
/// of [`Start::Rest`] is. [`Start::Zero`] knows only where the state was in training.
///
/// # Errors
/// [`Error::Data`] if the model does not know its [errors](Model::output_errors), and as [`Model::simulate`].
pub fn half_widths(
    model: &Model,
    runs: &[(&Record, &[f64])],
    start: Option<Start>,
    level: Level,
) -> Result<Vec<Vec<f64>>, Error> {
    let errors = model.output_errors().ok_or_else(|| {
        Error::Data(
            "the model has no record of its free run's errors, so it has no band: fit it again"
                .into(),
        )
    })?;
    let known = start.filter(|start| *start != Start::Rest).map(Start::outputs);
    // Errors that last are fewer pieces of evidence than samples.
    let evidence = |(error, scale): (&OutputError, &lpvss::Scale)| {
        let repeats = error.correlation_time.min(known.unwrap_or(0) as f64).max(1.0);
        (error.held_out * repeats.sqrt()).max(1e-9 * scale.scale)
    };
    let noise: Vec<f64> = errors.iter().zip(&model.family().scaling().y).map(evidence).collect();
    let mut variance =
        model.output_variance(runs.iter().map(|(record, _)| record.samples).sum(), &noise);
    let deviations = level.deviations();
    let run = |&(record, initial): &(&Record, &[f64])| {
        let mut widths = variance.along(record, initial, known)?;
        let excursions = excursions(model, record, &model.simulate(record, Some(initial))?);
        for (j, &OutputError { noise, held_out, correlation_time, .. }) in errors.iter().enumerate()
        {
            let own = (held_out.powi(2) - noise.powi(2)).max((UNSEEN * held_out).powi(2));
            let (fading, mut lasting) = ((-1.0 / correlation_time).exp(), 0.0);
            for (width, excursion) in
                widths.iter_mut().skip(j).step_by(errors.len()).zip(&excursions)
            {
                lasting = excursion.max(fading * lasting);
                let growth = (1.0 + 2.0 * lasting).powi(2) - 1.0;
                *width = deviations * (held_out.powi(2) + own * growth + *width).sqrt();
            }
        }
        Ok(widths)
    };
    runs.iter().map(run).collect()
}

/// How far each sample is from the training data, in ranges of the signal that is farthest.
fn excursions(model: &Model, record: &Record, simulated: &[f64]) -> Vec<f64> {
    let (info, scaling, idle) = (model.info(), model.family().scaling(), model.idle_drivers());
    let signals = info
        .drivers()
        .chain(&info.outputs)
        .zip(scaling.p.iter().chain(&scaling.u).chain(&scaling.y));
    let beyond = |((signal, scale), value): ((&Signal, &lpvss::Scale), &f64)| {
        let [low, high] = signal.range;
        (low - value).max(value - high) / if high > low { high - low } else { scale.scale }
    };
    let sample = |t: usize| {
        let [u, p, y] = [&record.u[..], &record.p, simulated].map(|signal| {
            let channels = signal.len() / record.samples;
            &signal[t * channels..][..channels]
        });
        let each = signals.clone().zip(p.iter().chain(u).chain(y)).skip(idle).map(beyond);
        each.fold(model.widest_gap(u, p).map_or(0.0, |(_, gap)| gap), f64::max)
    };
    (0..record.samples).map(sample).collect()
}

/// The bands of an [`Evaluation`]'s free runs, and how they did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bands {
    /// What they should hold.
    pub level: Level,
    /// The [`half_widths`] of each run.
    pub half_widths: Vec<Vec<f64>>,
    /// For each output, the percentage of the scored measurements that lie inside.
    pub coverage: Vec<f64>,
}

impl Bands {
    /// For the free runs of `model` on `records`.
    ///
    /// # Errors
    /// As [`half_widths`], and [`Error::Options`] for predictions.
    pub fn of(
        model: &Model,
        records: &[Record],
        evaluation: &Evaluation,
        level: Level,
    ) -> Result<Self, Error> {
        if evaluation.horizon.is_some() {
            return Err(Error::Options("only a free run has a band".into()));
        }
        let runs = || records.iter().zip(&evaluation.runs);
        let starts: Vec<_> = runs().map(|(record, run)| (record, &run.initial_state[..])).collect();
        let half_widths = half_widths(model, &starts, Some(evaluation.start), level)?;
        let ny = model.architecture().outputs;
        let coverage = |j: usize| {
            let inside = runs().zip(&half_widths).flat_map(|((record, run), widths)| {
                let scored = (evaluation.start.outputs() * ny + j..widths.len()).step_by(ny);
                let measured = scored.filter(|&k| !record.y[k].is_nan());
                measured.map(|k| (record.y[k] - run.outputs[k]).abs() <= widths[k])
            });
            let (held, all) =
                inside.fold((0.0, 0.0), |(held, all), is| (held + f64::from(is), all + 1.0));
            100.0 * held / all
        };
        Ok(Self { level, coverage: (0..ny).map(coverage).collect(), half_widths })
    }

    /// The coverage of these outputs in one line.
    pub fn line(&self, outputs: &[Signal]) -> String {
        let each = outputs.iter().zip(&self.coverage).filter(|(_, share)| !share.is_nan());
        let each: Vec<String> =
            each.map(|(y, share)| format!("{share:.1}% of {}", y.name)).collect();
        format!("The {} band holds {}.", self.level, each.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_those_of_the_normal_distribution() {
        for (text, z) in [("95", 1.959_963_985), ("50%", 0.674_489_750), ("99.9", 3.290_526_731)] {
            assert!((text.parse::<Level>().unwrap().deviations() - z).abs() < 1e-8);
        }
        assert!(["0.95", "100", "nan", "wide"].iter().all(|text| text.parse::<Level>().is_err()));
    }
}
