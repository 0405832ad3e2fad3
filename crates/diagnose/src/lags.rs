//! Regressions of one signal on the past of others.

use faer::{Col, Mat};
use lpvss::{Record, Scaling};
use lpvss_numeric::linalg::{add_gram, solve_ridged};
use lpvss_numeric::series::robust_size;
use std::ops::Range;

/// A channel, and how many samples back it is read.
pub(crate) type Lag = (usize, usize);

/// The scaled inputs, then the outputs. The records follow each other, with a missing value between two.
pub(crate) struct Signals {
    channels: Vec<Vec<f64>>,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    pub longest: usize,
}

pub(crate) fn lags(channels: impl IntoIterator<Item = usize>, back: Range<usize>) -> Vec<Lag> {
    channels.into_iter().flat_map(|channel| back.clone().map(move |lag| (channel, lag))).collect()
}

impl Signals {
    pub fn new(records: &[Record], scaling: &Scaling) -> Self {
        let (nu, ny) = (scaling.u.len(), scaling.y.len());
        let (mut channels, mut longest) = (vec![Vec::new(); nu + ny], 0);
        for record in records {
            let count = record.samples.min(crate::SAMPLES.saturating_sub(channels[0].len()));
            for (k, channel) in channels.iter_mut().enumerate().filter(|_| count > 0) {
                let (values, scales, k) = if k < nu {
                    (&record.u, &scaling.u, k)
                } else {
                    (&record.y, &scaling.y, k - nu)
                };
                let own = values.iter().skip(k).step_by(scales.len()).take(count);
                channel.extend(own.map(|&value| scales[k].apply(value)).chain([f64::NAN]));
            }
            longest = longest.max(count);
        }
        Self { channels, inputs: 0..nu, outputs: nu..nu + ny, longest }
    }

    pub fn channel(&self, channel: usize) -> &[f64] {
        &self.channels[channel]
    }

    /// A constant, `regressors` and `target` at each sample that has them all. None if those are too few.
    pub fn regression(&self, target: usize, regressors: &[Lag]) -> Option<Regression> {
        let mut depths = vec![None; self.channels.len()];
        for &(channel, lag) in regressors.iter().chain(&[(target, 0)]) {
            depths[channel] = depths[channel].max(Some(lag));
        }
        let (len, mut known) = (self.channels[0].len(), vec![0; self.channels.len()]);
        let is_whole = |&t: &usize| {
            known
                .iter_mut()
                .zip(&self.channels)
                .for_each(|(run, values)| *run = if values[t].is_nan() { 0 } else { *run + 1 });
            known.iter().zip(&depths).all(|(run, depth)| depth.is_none_or(|depth| *run > depth))
        };
        let times: Vec<usize> = (0..len).filter(is_whole).collect();
        let all = [regressors, &[(target, 0)]].concat();
        let value = |i: usize, j: usize| {
            if j == 0 { 1.0 } else { self.channels[all[j - 1].0][times[i] - all[j - 1].1] }
        };
        let values = (times.len() > 5 * all.len())
            .then(|| Mat::from_fn(times.len(), all.len() + 1, value))?;
        Some(Regression { gram: gram(&values), values, times, len })
    }
}

pub(crate) struct Regression {
    values: Mat<f64>,
    gram: Mat<f64>,
    times: Vec<usize>,
    len: usize,
}

pub(crate) struct Solution {
    /// The constant's first.
    pub factors: Col<f64>,
    pub errors: Col<f64>,
}

fn gram(values: &Mat<f64>) -> Mat<f64> {
    let mut gram = Mat::zeros(values.ncols(), values.ncols());
    add_gram(gram.as_mut(), values.transpose(), 1.0);
    gram
}

impl Regression {
    pub fn rows(&self) -> usize {
        self.times.len()
    }

    /// By least squares on the first `count` regressors.
    pub fn solve(&self, count: usize, ridge: f64) -> Solution {
        self.solve_with(&self.gram, count, ridge)
    }

    fn solve_with(&self, gram: &Mat<f64>, count: usize, ridge: f64) -> Solution {
        let (last, size) = (gram.nrows() - 1, count + 1);
        let right = gram.submatrix(last, 0, 1, size).transpose().to_owned();
        let factors =
            solve_ridged(gram.submatrix(0, 0, size, size), right, ridge).col(0).to_owned();
        Solution {
            errors: self.values.col(last) - self.values.subcols(0, size) * &factors,
            factors,
        }
    }

    /// The same with a Cauchy loss: the law that most samples obey.
    pub fn solve_robustly(&self, count: usize) -> Solution {
        (0..5).fold(self.solve(count, 1e-10), |solution, _| {
            let size = 3.0 * robust_size(solution.errors.iter().copied()).max(1e-6);
            let weights: Vec<f64> =
                solution.errors.iter().map(|e| (e / size).hypot(1.0).recip()).collect();
            let weighted = Mat::from_fn(self.rows(), self.values.ncols(), |i, j| {
                weights[i] * self.values[(i, j)]
            });
            self.solve_with(&gram(&weighted), count, 1e-10)
        })
    }

    /// The errors at their samples, and zero elsewhere.
    pub fn in_time(&self, solution: &Solution) -> Vec<f64> {
        let mut errors = vec![0.0; self.len];
        self.times.iter().zip(solution.errors.iter()).for_each(|(&t, error)| errors[t] = *error);
        errors
    }
}
