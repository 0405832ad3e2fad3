//! The validation folds: which outputs are fitted, and which judge the fit.

use crate::Spec;
use lpvss::Record;
use lpvss_estimate::samples;
use lpvss_numeric::series::{known, mean, variation};
use lpvss_start::channels;
use std::ops::Range;

/// One part in so many is held out.
const PARTS: usize = 4;
/// Under so many samples, one part in so many is: each fit misses the samples more, and costs less.
const SHORT: (usize, usize) = (4000, 6);
/// Candidates are compared on at most about so many samples. The chosen one is then refined on all.
const MOST_SAMPLES: usize = 80_000;
/// With fewer samples nothing is held out.
const LEAST_SAMPLES: usize = 48;
/// Parts are held out in turn until they hold about so many independent errors.
const ENOUGH: f64 = 300.0;
/// A signal that moves fewer times than this would leave a part without some of its range. Each part is then so many stretches.
const SELDOM: (f64, usize) = (10.0, 5);
/// A fold scores at most so many experiments.
const MOST_HELD: usize = 200;

/// A record whose first `init` outputs give the initial state, and whose others are scored.
pub(crate) struct Held {
    pub record: Record,
    pub init: usize,
    /// Where its end lies among all that the fold holds out.
    pub end: usize,
}

/// The records without what is held out, in their places, and what is.
pub(crate) struct Fold {
    pub records: Vec<Record>,
    pub held: Vec<Held>,
}

pub(crate) struct Folds {
    /// All that the search sees, and then the validation records.
    records: Vec<Record>,
    fitted: usize,
    /// For each fold, its stretches of those.
    held: Vec<Vec<(usize, Range<usize>)>>,
    /// How many of them are in use.
    active: usize,
    /// For each fold, the range of each scheduling signal in what it fits.
    ranges: Vec<Vec<[f64; 2]>>,
    /// The samples for each that has an output.
    spacing: usize,
    /// Whether so little can be held out that its score says little.
    pub is_weak: bool,
    /// Whether the search sees less than half of the samples.
    pub is_thinned: bool,
    /// Whether the scheduling sweeps its range seldom.
    pub sweeps_seldom: bool,
    /// Whether no input moves often.
    pub moves_seldom: bool,
    /// Whether whole experiments are held out.
    pub has_experiments: bool,
}

impl Folds {
    /// `is_unstable` says that no model can run through a gap in its outputs.
    pub fn new(records: &[Record], validation: &[Record], is_unstable: bool) -> Self {
        let all = thinned(records, MOST_SAMPLES);
        let (total, count, longest) =
            (samples(&all), all.len(), all.iter().map(|r| r.samples).max().unwrap_or(0));
        let (p, y) = (channels(&all, |r| &r.p), channels(&all, |r| &r.y));
        // No other experiment can stand in for one with a constant scheduling of its own.
        let is_static = p.iter().any(|signal| is_static(signal)) && count < 4 * PARTS;
        let has_experiments = count >= 3 && 2 * longest <= total && !is_static;
        let sweeps_seldom =
            !is_static && p.iter().any(|signal| (1.0..SELDOM.0).contains(&sweeps(signal)));
        let inputs = channels(&all, |r| &r.u);
        let moves_seldom =
            !has_experiments && !inputs.is_empty() && inputs.iter().all(|u| moves(u) < SELDOM.0);
        let measured = y.iter().map(|output| known(output).count()).max().unwrap_or(0);
        let (is_weak, is_thinned) = (moves_seldom || measured < 400, 2 * total < samples(records));
        let mut folds = Self {
            records: all,
            fitted: count,
            held: Vec::new(),
            active: 1,
            ranges: Vec::new(),
            spacing: total / measured.max(1),
            is_weak,
            is_thinned,
            sweeps_seldom,
            moves_seldom,
            has_experiments,
        };
        folds.records.extend(thinned(validation, MOST_SAMPLES / 2));
        if folds.records.len() > count {
            folds.held = vec![
                (count..folds.records.len()).map(|k| (k, 0..folds.records[k].samples)).collect(),
            ];
            folds.is_weak = false;
            return folds;
        }
        let parts = if measured < SHORT.0 { SHORT.1 } else { PARTS };
        let parts = if has_experiments { parts.min(count) } else { parts };
        let stretches = parts
            * if (sweeps_seldom || moves_seldom) && !is_unstable {
                SELDOM.1.min(total / 100 + 1)
            } else {
                1
            };
        // Without the one move of an input, or what came just before it, nothing could be fitted.
        let is_vital = |index: usize, stretch: &Range<usize>| {
            let change = |values: &[f64]| {
                values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>()
            };
            let is_most = |u: &Vec<Vec<f64>>| {
                change(&u[index][stretch.start.saturating_sub(1)..stretch.end])
                    > 0.5 * u.iter().map(|all| change(all)).sum::<f64>()
            };
            moves_seldom && (stretch.start == 0 || inputs.iter().any(is_most))
        };
        let part = |k: usize| -> Vec<(usize, Range<usize>)> {
            let lengths = folds.records.iter().map(|record| record.samples).enumerate();
            if has_experiments {
                return lengths.skip(k).step_by(parts).map(|(index, n)| (index, 0..n)).collect();
            }
            let cut = |(index, n): (usize, usize)| {
                (k..stretches)
                    .step_by(parts)
                    .map(move |s| (index, n * s / stretches..n * (s + 1) / stretches))
            };
            lengths
                .flat_map(cut)
                .filter(|(index, stretch)| !stretch.is_empty() && !is_vital(*index, stretch))
                .collect()
        };
        let needed = if is_unstable { 1 } else { (2 * MOST_SAMPLES / total.max(1)).max(1) };
        let made = (0..parts)
            .rev()
            .map(part)
            .filter(|held| measured >= LEAST_SAMPLES && folds.leaves_outputs(held));
        folds.held = made.take(needed).collect();
        if measured < SHORT.0 || moves_seldom {
            folds.active = folds.held.len().max(1);
        }
        let range = |signal: &Vec<Vec<f64>>, held: &[(usize, Range<usize>)]| {
            let mut fitted = signal.clone();
            held.iter().for_each(|(index, stretch)| fitted[*index][stretch.clone()].fill(f64::NAN));
            let [low, high] = known(&fitted)
                .fold([f64::MAX, f64::MIN], |[low, high], p| [low.min(p), high.max(p)]);
            // A signal that stands still in what is fitted must show there that it is of no use.
            if low < high {
                [low - 0.01 * (high - low), high + 0.01 * (high - low)]
            } else {
                [f64::MIN, f64::MAX]
            }
        };
        folds.ranges = folds
            .held
            .iter()
            .map(|held| p.iter().map(|signal| range(signal, held)).collect())
            .collect();
        folds
    }

    /// Whether some output is held out, and each is fitted.
    fn leaves_outputs(&self, held: &[(usize, Range<usize>)]) -> bool {
        let ny = self.records[0].y.len() / self.records[0].samples;
        let known =
            |y: &[f64], j: usize| y.iter().skip(j).step_by(ny).filter(|y| !y.is_nan()).count();
        let of_held = |j| {
            held.iter()
                .map(|(k, t)| known(&self.records[*k].y[t.start * ny..t.end * ny], j))
                .sum::<usize>()
        };
        let is_fitted = |j| {
            self.records.iter().map(|record| known(&record.y, j)).sum::<usize>()
                > 3 * of_held(j) / 2
        };
        (0..ny).all(is_fitted) && (0..ny).map(of_held).sum::<usize>() >= 8
    }

    pub fn has_held_out(&self) -> bool {
        !self.held.is_empty()
    }

    /// Without any held-out part there is one fold, which fits all.
    pub fn count(&self) -> usize {
        self.active
    }

    /// A search on much data begins with one fold. This takes up as many as errors with this correlation time need, and says whether those
    /// are more.
    pub fn widen(&mut self, correlation_time: f64) -> bool {
        let held = self.held.iter().take(1).flatten().map(|(_, stretch)| stretch.len());
        let independent = held.sum::<usize>() as f64 / (correlation_time * self.spacing as f64);
        let needed = ((ENOUGH / independent).ceil() as usize).min(self.held.len());
        let is_more = needed > self.active;
        self.active = self.active.max(needed);
        is_more
    }

    pub fn fitted(&self) -> &[Record] {
        &self.records[..self.fitted]
    }

    pub fn longest(&self) -> usize {
        self.fitted().iter().map(|record| record.samples).max().unwrap_or(0)
    }

    /// A fold as a candidate reads it.
    pub fn fold(&self, k: usize, spec: &Spec) -> Fold {
        let (mut records, lead) =
            (spec.read((&self.records).into()).into_owned(), |index: usize| {
                spec.lead(&self.records[index])
            });
        let (stretches, mut held, mut end) =
            (self.held.get(k).map_or(&[][..], Vec::as_slice), Vec::new(), 0);
        let mut origins = Vec::new();
        for (index, stretch) in stretches.iter().step_by(stretches.len().div_ceil(MOST_HELD).max(1))
        {
            // The outputs before a stretch give its initial state, and at a record's start its own first ones do.
            let (first, length) = (spec.hidden(), stretch.len());
            let scored = stretch.start.max(
                first + (length / 10).clamp(8 * self.spacing, 256 * self.spacing).min(length / 2),
            );
            let from = scored
                .saturating_sub((length / 4).clamp(30 * self.spacing, 400 * self.spacing))
                .max(first);
            end += length;
            if scored < stretch.end {
                held.push(Held {
                    record: records[*index].slice(lead(*index) + from..lead(*index) + stretch.end),
                    init: scored - from,
                    end,
                });
                origins.push((*index, from));
            }
        }
        for (index, stretch) in stretches {
            let (record, ny, lead) =
                (&mut records[*index], spec.architecture.outputs, lead(*index));
            record.y[(lead + stretch.start) * ny..(lead + stretch.end) * ny].fill(f64::NAN);
            if lead + stretch.end == record.samples {
                *record = record.slice(0..stretch.start + lead * stretch.start.min(1));
            }
        }
        records.truncate(self.fitted);
        // The last fit sees the whole range of the scheduling, so what lies outside this fold's says nothing about it.
        for (k, &[low, high]) in self.ranges.get(k).into_iter().flatten().enumerate() {
            let (np, ny) = (self.ranges[0].len(), spec.architecture.outputs);
            for (own, (index, from)) in held.iter_mut().zip(&origins) {
                let p = self.records[*index].p[(from + own.init) * np..].iter().skip(k).step_by(np);
                let rows = p.zip(own.record.y[own.init * ny..].chunks_mut(ny));
                rows.filter(|(p, _)| !(low..=high).contains(p)).for_each(|(_, y)| y.fill(f64::NAN));
            }
        }
        Fold { records, held }
    }
}

/// Whether a signal differs between records, but hardly within any.
fn is_static(signal: &[Vec<f64>]) -> bool {
    signal.iter().map(|values| variation(values.iter().copied())).sum::<f64>()
        < 0.05_f64.powi(2) * variation(known(signal))
}

/// How often a signal passes from well below its mean to well above it, or back.
fn sweeps(signal: &[Vec<f64>]) -> f64 {
    let (centre, count) = (mean(known(signal)), known(signal).count() as f64);
    let deviation = (variation(known(signal)) / count).sqrt();
    let sides: Vec<bool> = known(signal)
        .filter(|value| (value - centre).abs() > 0.7 * deviation)
        .map(|value| value > centre)
        .collect();
    sides.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64
}

/// About how often a signal changes: (Σ Δu²)² / Σ Δu⁴.
fn moves(signal: &[Vec<f64>]) -> f64 {
    let squares =
        signal.iter().flat_map(|values| values.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)));
    let total: f64 = squares.clone().sum();
    if total > 0.0 {
        squares.map(|square| (square / total).powi(2)).sum::<f64>().recip()
    } else {
        0.0
    }
}

/// About `most` of the samples of the records with outputs, from all over and in order.
pub(crate) fn thinned(records: &[Record], most: usize) -> Vec<Record> {
    let measured = records.iter().filter(|record| record.y.iter().any(|y| !y.is_nan()));
    if samples(records) <= most + most / 4 {
        return measured.cloned().collect();
    }
    let pieces = measured.flat_map(|record| {
        let count = record.samples.div_ceil(most / 5);
        (0..count)
            .map(move |k| (record, record.samples * k / count..record.samples * (k + 1) / count))
    });
    // Golden-ratio steps miss any period.
    let mut pieces: Vec<_> = pieces.enumerate().collect();
    let (rank, mut taken) = (|k: usize| (k as f64 * 0.618_033_988_749_895).fract(), 0);
    pieces.sort_by(|a, b| rank(a.0).total_cmp(&rank(b.0)));
    pieces.retain(|(_, (_, piece))| {
        taken += piece.len();
        taken < most + piece.len()
    });
    pieces.sort_by_key(|piece| piece.0);
    pieces.into_iter().map(|(_, (record, piece))| record.slice(piece)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Space;
    use lpvss::{Architecture, Scaling};

    fn record(samples: usize, u: impl Fn(f64) -> f64) -> Record {
        let times = || (0..samples).map(|t| t as f64);
        Record::new(samples, times().map(u).collect(), vec![], times().collect())
    }

    fn spec(delay: usize) -> Spec {
        let mut space = Space::new(Scaling::identity(&Architecture::new(1, 1, 1, 0)), vec![]);
        space.delays = vec![delay];
        space.linear(1, &Default::default())
    }

    #[test]
    fn no_output_is_both_fitted_and_scored_or_driven_from_before_its_record() {
        for (input, delay) in
            [(f64::sin as fn(f64) -> f64, 0), (f64::sin, 40), (|t| f64::from(t > 9.0), 7)]
        {
            let (folds, mut scored) = (Folds::new(&[record(1000, input)], &[], false), 0);
            for fold in (0..folds.count()).map(|k| folds.fold(k, &spec(delay))) {
                let held: Vec<f64> =
                    fold.held.iter().flat_map(|held| held.record.y[held.init..].to_vec()).collect();
                assert!(
                    fold.records[0]
                        .y
                        .iter()
                        .all(|y| y.is_nan() || (*y >= delay as f64 && !held.contains(y)))
                );
                assert!(held.iter().all(|y| *y >= delay as f64));
                scored += held.len();
            }
            assert!(scored > 900 && folds.is_weak == (delay == 7));
        }
    }

    #[test]
    fn experiments_are_held_out_whole() {
        let fold = Folds::new(&vec![record(900, f64::sin); 6], &[], false).fold(0, &spec(0));
        assert_eq!(
            (fold.held[0].record.samples, fold.records[3].samples, fold.records[0].samples),
            (900, 0, 900)
        );
    }
}
