//! Outputs that look wrong with no model at all. They stay out of the fit until one can judge them.

use crate::dropouts::dropouts;
use crate::sensors::{clipped, repeated};
use lpvss::Record;
use lpvss_numeric::series::{mean, quantile, robust_size};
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

/// A record, and some of its samples.
pub(crate) type Span = (usize, Range<usize>);

/// Where an input steps, by record and sample.
pub(crate) struct Changes(Vec<Vec<bool>>);

impl Changes {
    fn of(series: &[Vec<f64>]) -> Self {
        let least = crate::OUTLIER[0] * quantile(sampled_steps(series), 0.5);
        let steps =
            |u: &Vec<f64>| (0..u.len()).map(|t| t > 0 && (u[t] - u[t - 1]).abs() > least).collect();
        Self(series.iter().map(steps).collect())
    }

    pub fn has(&self, record: usize, t: usize, lag: usize) -> bool {
        t >= lag && self.0[record][t - lag]
    }

    /// The lag at which this share of the events follow a step, and far more than would by chance.
    pub fn lag_of(&self, events: &[(usize, usize)], share: f64) -> Option<usize> {
        let chance = mean(self.0.iter().flatten().map(|&step| f64::from(step)));
        let count =
            |lag: usize| events.iter().filter(|&&(record, t)| self.has(record, t, lag)).count();
        let (count, lag) = (0..=ECHO).map(|lag| (count(lag), lag)).max()?;
        (count >= 2 && count as f64 >= share.max(1.8 * chance) * events.len() as f64).then_some(lag)
    }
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
    let (mut inputs, mut pulses, mut changes) = (Vec::new(), Vec::new(), Vec::new());
    for k in 0..nu {
        let series: Vec<_> = records.iter().map(|record| column(&record.u, k, nu)).collect();
        inputs.push(bulk(&series));
        pulses.push(spikes(&series, least_jump(&series)));
        changes.push(Changes::of(&series));
    }
    let mut marks = Vec::new();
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
        let mut take = |series: &mut [Vec<f64>], spans: Vec<Span>, fault| {
            for (record, samples) in spans {
                series[record][samples.clone()].fill(f64::NAN);
                marks.push(Mark { output, record, samples, fault });
            }
        };
        let spans = repeated(&series, &changes);
        take(&mut series, spans, Fault::Repeated);
        // A coarse sensor's steps are no jumps.
        let steps = |share| quantile(sampled_steps(&series).filter(|&step| step > 0.0), share);
        let (least, resolution) = (least_jump(&series).max(2.5 * steps(0.5)), steps(0.02));
        let spans = dropouts(&series, least, &changes);
        take(&mut series, spans, Fault::Outlier);
        let (lone, limits) = (spikes(&series, least), clipped(&series));
        let frozen: Vec<_> = stuck(&series, resolution).collect();
        // A sensor that mostly jumps to its limit has failed, and not clipped.
        let jumped = frozen
            .iter()
            .filter(|(record, run)| limits.contains(&(*record, run.start - 1..run.end)));
        let samples = |span: &Span| span.1.len();
        let has_failed = 2 * jumped.map(samples).sum::<usize>() > limits.iter().map(samples).sum();
        let mut both = [(limits, Fault::Clipped), (frozen, Fault::Stuck)];
        both.rotate_left(usize::from(has_failed));
        for (mut spans, fault) in both {
            spans.retain(|(record, run)| !series[*record][run.end - 1].is_nan());
            take(&mut series, spans, fault);
        }
        let is_driven = |&(record, t): &(usize, usize)| {
            let echoes = |own: &Vec<(usize, usize)>| {
                (t.saturating_sub(2)..=t).any(|t| own.binary_search(&(record, t)).is_ok())
            };
            pulses.iter().any(echoes)
        };
        marks.extend(
            lone.into_iter().filter(|at| !is_driven(at) && !series[at.0][at.1].is_nan()).map(
                |(record, t)| Mark { output, record, samples: t..t + 1, fault: Fault::Outlier },
            ),
        );
    }
    marks.sort_by_key(|mark| (mark.output, mark.record, mark.samples.start));
    marks
}

/// The sizes of the steps, or of enough of them.
fn sampled_steps(series: &[Vec<f64>]) -> impl Iterator<Item = f64> {
    let stride = series.iter().map(Vec::len).sum::<usize>().div_ceil(crate::SAMPLES) | 1;
    series.iter().flat_map(|y| y.windows(2)).step_by(stride).map(|pair| (pair[1] - pair[0]).abs())
}

/// The step from which a signal jumps: far more than its usual ones, and a good part of its range.
fn least_jump(series: &[Vec<f64>]) -> f64 {
    let usual = robust_size(sampled_steps(series));
    (crate::OUTLIER[0] * usual).max(bulk(series).1 / GROSS / 4.0)
}

/// The record and the sample of each value that stands alone, far from a signal that is smooth around it.
fn spikes(series: &[Vec<f64>], least: f64) -> Vec<(usize, usize)> {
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
fn stuck(series: &[Vec<f64>], resolution: f64) -> impl Iterator<Item = Span> {
    let pairs = || series.iter().flat_map(|y| y.windows(2));
    let usual = pairs().count() as f64 / pairs().filter(|pair| pair[0] != pair[1]).count() as f64;
    let shortest = (STUCK.1 * usual).max(STUCK.0 as f64);
    let ends = series
        .iter()
        .flatten()
        .fold([f64::MAX, f64::MIN], |[low, high], y| [low.min(*y), high.max(*y)]);
    let jump = 2.0 * quantile(sampled_steps(series), 0.99);
    series.iter().enumerate().flat_map(move |(record, y)| {
        let is_suspect = move |run: &Range<usize>| {
            let is_limit = ends.contains(&y[run.start])
                && !(run.start > 1 && (y[run.start] - y[run.start - 2]).abs() > jump);
            // A sensor that comes unstuck catches up.
            let creeps =
                y.get(run.end).is_some_and(|next| (next - y[run.start]).abs() < 1.5 * resolution);
            run.len() as f64 + 1.0 >= shortest && !is_limit && !creeps
        };
        // The first of equal values may still have been measured.
        stretches(y.len(), |t| t > 0 && y[t] == y[t - 1])
            .into_iter()
            .filter(is_suspect)
            .map(move |run| (record, run))
    })
}
