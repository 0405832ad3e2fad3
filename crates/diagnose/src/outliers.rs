//! Which outputs a model cannot have missed by its own fault.
//!
//! A model errs most where the plant is driven hardest, and for several samples on end. An outlier stands alone, at
//! a sample like many others that the model gets right.

use super::suspects::{Fault, Mark, stretches};
use lpvss::Record;
use lpvss_numeric::series::{correlation_time, known, mean, quantile, robust_size, variation};
use std::ops::Range;

/// The samples to each side that give an error's level, and its usual size; and the samples of like activity.
const NEAR: usize = 5;
const AROUND: usize = 25;
const ALIKE: usize = 6;
/// About the most samples that give the usual error, and among which those of like activity are sought.
const RANKED: usize = 200_000;
/// No error under this share of the output's deviation matters.
const NEGLIGIBLE: f64 = 1e-3;

/// One output along the records.
struct Output<'a> {
    records: &'a [Record],
    simulated: &'a [Vec<f64>],
    errors: &'a [Vec<f64>],
    /// The errors, with the suspects missing.
    trusted: Vec<Vec<f64>>,
    /// The usual error, and the least that matters.
    size: f64,
    least: f64,
}

/// The suspects that a model's run over `records` confirms, and the outliers that only it shows.
///
/// `simulated` and `errors` are scaled, and go by output and then by record. The errors are measured less simulated, with
/// every output as it was measured. `whiten` takes an output's disturbance out of its errors.
pub fn confirmed(
    records: &[Record],
    [simulated, errors]: [&[Vec<Vec<f64>>]; 2],
    whiten: impl Fn(usize, &[f64]) -> Vec<f64>,
    suspects: &[Mark],
) -> Vec<Mark> {
    let mut marks = Vec::new();
    for (j, (simulated, errors)) in simulated.iter().zip(errors).enumerate() {
        let (mut trusted, own) = (errors.clone(), suspects.iter().filter(|mark| mark.output == j));
        own.clone().for_each(|mark| trusted[mark.record][mark.samples.clone()].fill(f64::NAN));
        let some = trusted
            .iter()
            .step_by(trusted.iter().map(Vec::len).sum::<usize>().div_ceil(RANKED).max(1));
        let new: Vec<Vec<f64>> = some.map(|errors| whiten(j, errors)).collect();
        let size = robust_size(known(&new));
        let measured = |(errors, simulated): (&Vec<f64>, &Vec<f64>)| {
            errors.iter().zip(simulated).take(crate::SAMPLES).map(|(e, y)| e + y).collect()
        };
        let measured: Vec<Vec<f64>> =
            trusted.iter().zip(simulated).take(100).map(measured).collect();
        let steps =
            measured.iter().flat_map(|y| y.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        let least = NEGLIGIBLE.max(quantile(steps.filter(|step| *step > 1e-9), 0.02) / 2.0);
        let mut output =
            Output { records, simulated, errors, trusted, size: size.max(least), least };
        let limit = crate::OUTLIER[usize::from(correlation_time(&new) > 1.5)];
        // A lone suspect is judged like any other sample. Several on end would hide each other.
        for mark in
            own.clone().filter(|mark| mark.fault == Fault::Outlier && mark.samples.len() == 1)
        {
            output.trusted[mark.record][mark.samples.start] =
                errors[mark.record][mark.samples.start];
        }
        let gross = own.clone().filter(|mark| {
            mark.fault == Fault::Outlier && mark.samples.len() > 1 && output.is_offset(mark)
        });
        let found = output.outliers(
            limit,
            gross.flat_map(|mark| mark.samples.clone().map(|t| (mark.record, t))).collect(),
        );
        found
            .iter()
            .for_each(|(record, samples)| output.trusted[*record][samples.clone()].fill(f64::NAN));
        marks.extend(found.into_iter().map(|(record, samples)| Mark {
            output: j,
            record,
            samples,
            fault: Fault::Outlier,
        }));
        let value = |mark: &Mark| {
            errors[mark.record][mark.samples.start] + simulated[mark.record][mark.samples.start]
        };
        let middle = mean(known(&measured));
        let is_upper = |mark: &Mark| value(mark) > middle;
        let beyond = [false, true].map(|upper| {
            let marks = own.clone().filter(|m| m.fault == Fault::Clipped && is_upper(m) == upper);
            output.passes(marks, if upper { 1.0 } else { -1.0 })
        });
        let stands = |mark: &&Mark| match mark.fault {
            Fault::Outlier => false,
            Fault::Stuck => output.is_stuck(mark),
            Fault::Clipped => beyond[usize::from(is_upper(mark))],
            Fault::Repeated => true,
        };
        marks.extend(own.filter(stands).cloned());
    }
    marks.sort_by_key(|mark| (mark.output, mark.record, mark.samples.start));
    marks
}

fn around(
    values: &[f64],
    samples: Range<usize>,
    reach: usize,
) -> impl Iterator<Item = f64> + Clone {
    values[samples.start.saturating_sub(reach)..values.len().min(samples.end + reach)]
        .iter()
        .copied()
}

impl Output<'_> {
    /// An error less the level around it.
    fn jump(&self, record: usize, t: usize) -> f64 {
        self.errors[record][t] - self.level(record, t..t + 1, NEAR)
    }

    fn level(&self, record: usize, samples: Range<usize>, reach: usize) -> f64 {
        Some(quantile(around(&self.trusted[record], samples, reach), 0.5))
            .filter(|level| !level.is_nan())
            .unwrap_or(0.0)
    }

    fn is_offset(&self, mark: &Mark) -> bool {
        let own = mean(self.errors[mark.record][mark.samples.clone()].iter().copied());
        (own - self.level(mark.record, mark.samples.clone(), AROUND)).abs()
            > crate::OUTLIER[1] * self.size
    }

    /// Whether the model goes on past a limit in the direction of `sign`. If it stops there too, so did the plant.
    fn passes<'m>(&self, marks: impl Iterator<Item = &'m Mark>, sign: f64) -> bool {
        let excess = marks
            .flat_map(|mark| &self.errors[mark.record][mark.samples.clone()])
            .map(|e| -sign * e);
        mean(excess) > self.size
    }

    /// A stuck output errs by all that the plant does meanwhile, and a coarse one by less than its resolution.
    fn is_stuck(&self, mark: &Mark) -> bool {
        let (errors, length) =
            (&self.errors[mark.record][mark.samples.clone()], mark.samples.len());
        let whole = self.trusted.iter().flat_map(|errors| {
            errors.chunks(length).map(|chunk| chunk.iter().copied().filter(|e| !e.is_nan()))
        });
        let moves = whole
            .filter(|chunk| 2 * chunk.clone().count() > length)
            .map(|chunk| variation(chunk.clone()) / chunk.count() as f64);
        let usual = quantile(moves, 0.75).max(self.least.powi(2));
        self.is_offset(mark) || variation(errors.iter().copied()) > 6.0 * length as f64 * usual
    }

    /// Those among the trusted samples and the `suspects`.
    fn outliers(&self, limit: f64, suspects: Vec<(usize, usize)>) -> Vec<(usize, Range<usize>)> {
        let stands_out = |record: usize, t: usize| {
            let errors = &self.trusted[record];
            let (low, high) = around(errors, t..t + 1, NEAR)
                .fold((f64::MAX, f64::MIN), |(low, high), e| (low.min(e), high.max(e)));
            if errors[t].is_nan() || high - low < limit * self.size {
                return false;
            }
            let level = quantile(around(errors, t..t + 1, AROUND), 0.5);
            let nearby = quantile(around(errors, t..t + 1, AROUND).map(|e| (e - level).abs()), 0.6);
            // A model with faults may miss a good part of a move that it makes itself.
            let own = self.simulated[record][t]
                - quantile(around(&self.simulated[record], t..t + 1, NEAR), 0.5);
            let moves = around(&self.simulated[record], t..t + 1, 1)
                .map(|y| (y - self.simulated[record][t]).abs())
                .fold(own.abs(), f64::max);
            self.jump(record, t).abs()
                > (limit * self.size.max(nearby)).max(if limit > crate::OUTLIER[0] {
                    2.0 * moves
                } else {
                    0.0
                })
        };
        let all = self
            .trusted
            .iter()
            .enumerate()
            .flat_map(|(record, errors)| (0..errors.len()).map(move |t| (record, t)));
        let mut found: Vec<(usize, usize)> =
            all.clone().filter(|&(record, t)| stands_out(record, t)).collect();
        found.extend(suspects);
        found.sort_unstable();
        let stride = self.trusted.iter().map(Vec::len).sum::<usize>().div_ceil(RANKED) | 1;
        for activity in self.activities() {
            if found.is_empty() {
                break;
            }
            let measured = all
                .clone()
                .step_by(stride)
                .filter(|&(record, t)| !self.trusted[record][t].is_nan());
            // Samples that are equally active are in no order of time.
            let key = |(record, t): (usize, usize)| {
                (activity(record, t), (t as f64 * 0.618_033_988_749_895).fract(), record, t)
            };
            let order = |a: &(f64, f64, usize, usize), b: &(f64, f64, usize, usize)| {
                a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))
            };
            let mut ranked: Vec<_> = measured.map(key).collect();
            ranked.sort_unstable_by(order);
            found.retain(|&(record, t)| {
                let place = ranked.partition_point(|other| order(other, &key((record, t))).is_lt());
                let alike =
                    &ranked[place.saturating_sub(ALIKE)..ranked.len().min(place + ALIKE + 1)];
                self.jump(record, t).abs()
                    > limit
                        * quantile(alike.iter().map(|other| self.jump(other.2, other.3).abs()), 0.5)
            });
        }
        let of_record = |record: usize| {
            let own = stretches(self.trusted[record].len(), |t| {
                found.binary_search(&(record, t)).is_ok()
            });
            own.into_iter().map(move |samples| (record, samples))
        };
        (0..self.trusted.len()).filter(|_| !found.is_empty()).flat_map(of_record).collect()
    }

    /// What a nonlinearity's errors would follow: the simulated output, each input and scheduling signal, and how
    /// much each has just changed. Each gives its value in a record at a sample.
    fn activities(&self) -> impl Iterator<Item = impl Fn(usize, usize) -> f64> {
        let widest = self.records.iter().max_by_key(|record| record.samples);
        let [nu, np] = widest.map_or([0; 2], |record| {
            [record.u.len(), record.p.len()].map(|values| values / record.samples)
        });
        let level = move |k: usize, record: usize, t: usize| match k.checked_sub(1) {
            None => self.simulated[record][t],
            Some(k) if k < nu.min(8) => self.records[record].u[t * nu + k],
            Some(k) => self.records[record].p[t * np + k - nu.min(8)],
        };
        let count = 1 + nu.min(8) + np.min(4);
        (0..2 * count).map(move |k| {
            move |record: usize, t: usize| {
                let change =
                    |t| (level(k - count, record, t + 1) - level(k - count, record, t)).abs();
                if k < count {
                    level(k, record, t)
                } else {
                    (t.saturating_sub(2)..t).map(change).sum()
                }
            }
        })
    }
}
