//! Outputs that look wrong with no model at all. They stay out of the fit until one can judge them.

use lpvss::Record;
use lpvss_numeric::series::{quantile, robust_size};
use std::borrow::Cow;
use std::ops::Range;

/// An input as extreme as an output excuses it for so many samples.
const ECHO: usize = 20;

/// A value so many interquartile ranges from the median, reached by a jump, is kept out until a model can judge it.
const GROSS: f64 = 8.0;
/// A run of equal values is suspect from this length, if that is also so many times the usual one.
const STUCK: (usize, f64) = (8, 5.0);

/// What is wrong with some samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// They lie far from their neighbours.
    Outlier,
    /// They keep one value while the plant moves.
    Stuck,
    /// They lie at an end of the sensor's range.
    Clipped,
    /// They repeat the last value that was measured.
    Repeated,
}

/// Samples of one output that are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mark {
    /// The output's index.
    pub output: usize,
    /// The record's index.
    pub record: usize,
    /// The samples, counted from 0.
    pub samples: Range<usize>,
    /// What is wrong with them.
    pub fault: Fault,
}

/// The records with the marked outputs missing.
pub fn without<'a>(records: &'a [Record], marks: &[Mark]) -> Cow<'a, [Record]> {
    let mut records = Cow::Borrowed(records);
    for mark in marks {
        let record = &mut records.to_mut()[mark.record];
        let ny = record.y.len() / record.samples;
        mark.samples.clone().for_each(|t| record.y[t * ny + mark.output] = f64::NAN);
    }
    records
}

/// The stretches in which `is_in` holds.
pub(crate) fn stretches(len: usize, is_in: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut found: Vec<Range<usize>> = Vec::new();
    for t in (0..len).filter(|&t| is_in(t)) {
        match found.last_mut().filter(|last| last.end == t) {
            Some(last) => last.end += 1,
            None => found.push(t..t + 1),
        }
    }
    found
}

pub(crate) fn column(values: &[f64], k: usize, count: usize) -> Vec<f64> {
    values.iter().skip(k).step_by(count).copied().collect()
}

/// The median, and the distance from it at which a value is gross.
fn bulk(series: &[Vec<f64>]) -> (f64, f64) {
    let stride = series.iter().map(Vec::len).sum::<usize>().div_ceil(crate::SAMPLES) | 1;
    let [low, middle, high] = [0.25, 0.5, 0.75]
        .map(|share| quantile(series.iter().flatten().copied().step_by(stride), share));
    (middle, GROSS * (high - low))
}

/// The suspect outputs of records with so many inputs and outputs.
pub fn suspects(records: &[Record], nu: usize, ny: usize) -> Vec<Mark> {
    let of_input = |k: usize| {
        let series: Vec<_> = records.iter().map(|record| column(&record.u, k, nu)).collect();
        (bulk(&series), spikes(&series))
    };
    let ((inputs, pulses), mut marks): ((Vec<_>, Vec<_>), _) =
        ((0..nu).map(of_input).unzip(), Vec::new());
    for output in 0..ny {
        let mut series: Vec<Vec<f64>> =
            records.iter().map(|record| column(&record.y, output, ny)).collect();
        let (middle, far) = bulk(&series);
        for (record, y) in series.iter_mut().enumerate().filter(|_| far > 0.0) {
            for samples in stretches(y.len(), |t| (y[t] - middle).abs() > far) {
                // A plant's peak rises or falls gradually, or comes with a peak of its input.
                let jumps = |inside: usize, outside: Option<&f64>| {
                    outside.is_none_or(|near| {
                        near.is_nan() || (y[inside] - near).abs() > 0.7 * (y[inside] - middle).abs()
                    })
                };
                let (first, last) = (samples.start, samples.end - 1);
                let u = &records[record].u[first.saturating_sub(ECHO) * nu..samples.end * nu];
                let is_driven = u
                    .iter()
                    .zip(inputs.iter().cycle())
                    .any(|(u, (middle, far))| (u - middle).abs() > *far);
                let is_cut_off = samples.len() < y.len()
                    && jumps(first, y.get(first.wrapping_sub(1)))
                    && jumps(last, y.get(last + 1));
                if is_cut_off
                    && (!is_driven || (y[first] - middle).abs() > 1e3 * far && samples.len() == 1)
                {
                    y[samples.clone()].fill(f64::NAN);
                    marks.push(Mark { output, record, samples, fault: Fault::Outlier });
                }
            }
        }
        let lone = spikes(&series);
        let is_driven = |&(record, t): &(usize, usize)| {
            let echoes = |own: &Vec<(usize, usize)>| {
                (t.saturating_sub(2)..=t).any(|t| own.binary_search(&(record, t)).is_ok())
            };
            pulses.iter().any(echoes)
        };
        marks.extend(lone.into_iter().filter(|at| !is_driven(at)).map(|(record, t)| Mark {
            output,
            record,
            samples: t..t + 1,
            fault: Fault::Outlier,
        }));
        marks.extend(repeats(&series).map(|(record, samples)| Mark {
            output,
            record,
            samples,
            fault: Fault::Stuck,
        }));
    }
    marks
}

/// The record and the sample of each value that stands alone, far from a signal that is smooth around it.
fn spikes(series: &[Vec<f64>]) -> Vec<(usize, usize)> {
    let stride = series.iter().map(Vec::len).sum::<usize>().div_ceil(crate::SAMPLES) | 1;
    let steps = series.iter().flat_map(|y| y.windows(2)).step_by(stride);
    let usual = robust_size(steps.map(|pair| pair[1] - pair[0]));
    let least = (crate::OUTLIER[0] * usual).max(bulk(series).1 / GROSS / 4.0);
    let stands_alone = |near: &[f64]| {
        let others = || near[..3].iter().chain(&near[4..]).copied();
        let middle = quantile(others(), 0.5);
        let own = (near[3] - middle).abs();
        own > least && own > 4.0 * quantile(others().map(|y| (y - middle).abs()), 0.7)
    };
    let of_record = |(record, y): (usize, &Vec<f64>)| {
        let leaps = |near: &[f64]| (near[3] - near[2]).abs().max((near[3] - near[4]).abs()) > least;
        let found = y.windows(7).enumerate().filter(|(_, near)| leaps(near) && stands_alone(near));
        found.map(|(t, _)| (record, t + 3)).collect::<Vec<_>>()
    };
    series.iter().enumerate().flat_map(of_record).collect()
}

/// Runs of one value that are far longer than a coarse sensor's usual ones, and are no saturation.
fn repeats(series: &[Vec<f64>]) -> impl Iterator<Item = (usize, Range<usize>)> {
    let pairs = || series.iter().flat_map(|y| y.windows(2));
    let usual = pairs().count() as f64 / pairs().filter(|pair| pair[0] != pair[1]).count() as f64;
    let shortest = (STUCK.1 * usual).max(STUCK.0 as f64);
    let ends = series
        .iter()
        .flatten()
        .fold([f64::MAX, f64::MIN], |[low, high], y| [low.min(*y), high.max(*y)]);
    let stride = pairs().count().div_ceil(crate::SAMPLES) | 1;
    let jump = 2.0 * quantile(pairs().step_by(stride).map(|pair| (pair[1] - pair[0]).abs()), 0.99);
    series.iter().enumerate().flat_map(move |(record, y)| {
        let is_suspect = move |run: &Range<usize>| {
            let is_limit = ends.contains(&y[run.start])
                && !(run.start > 1 && (y[run.start] - y[run.start - 2]).abs() > jump);
            run.len() as f64 + 1.0 >= shortest && !is_limit
        };
        // The first of equal values may still have been measured.
        stretches(y.len(), |t| t > 0 && y[t] == y[t - 1])
            .into_iter()
            .filter(is_suspect)
            .map(move |run| (record, run))
    })
}
