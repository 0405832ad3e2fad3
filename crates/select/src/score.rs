//! Judging a model as it will be used: from a few outputs for its initial state, to the end of what it has not seen.

use crate::folds::Fold;
use lpvss::Model;
use lpvss_estimate::{Noise, initial_state, run_from};
use lpvss_numeric::series::{correlation_time, mean, mean_root};

/// Errors count as white up to this correlation time.
pub(crate) const WHITE: f64 = 1.5;
/// The held-out samples are cut into about so many blocks, which give a comparison its standard error.
const BLOCKS: usize = 24;

/// The scaled errors of one held-out record, by output, with the samples that gave its initial state.
pub(crate) struct Errors {
    by_output: Vec<Vec<f64>>,
    init: usize,
    /// Where it ends and what one sample is, as shares of the fold.
    place: [f64; 2],
}

/// Those of a model that was fitted to the fold's records; none if it overflows. An innovation model predicts one step.
pub(crate) fn errors(model: &Model, fold: &Fold) -> Option<Vec<Errors>> {
    let (scales, horizon) =
        (&model.family().scaling().y, model.architecture().innovation.then_some(1));
    let total = fold.held.last().map_or(1, |held| held.end) as f64;
    let of_held = |held: &crate::folds::Held| {
        // A predictor corrects its state itself, and its free run may diverge.
        let x = initial_state(
            model,
            &held.record,
            if horizon.is_some() { held.init.min(8) } else { held.init },
        )
        .ok()?;
        let outputs = run_from(model, &held.record, &x, horizon).ok()?;
        let of_output = |(j, scale): (usize, &lpvss::Scale)| {
            let pairs = held.record.y.iter().zip(&outputs).skip(j).step_by(scales.len());
            pairs.map(|(y, run)| ((y - run) / scale.scale).clamp(-1e50, 1e50)).collect()
        };
        let by_output = scales.iter().enumerate().map(of_output).collect();
        Some(Errors { by_output, init: held.init, place: [held.end as f64 / total, total.recip()] })
    };
    fold.held.iter().map(of_held).collect()
}

/// Errors in blocks, so that two models can be compared on each.
#[derive(Clone, Debug, Default)]
pub(crate) struct Blocks {
    /// The RMS error, averaged over the outputs.
    pub mean: f64,
    /// What each block adds to that, to first order. It is NaN for a block without samples.
    shares: Vec<f64>,
}

impl Blocks {
    /// Also the mean square of each output. `change` is applied to an output's errors in each record, with
    /// the number that are not scored.
    fn of(
        folds: &[Vec<Errors>],
        outputs: usize,
        change: impl Fn(usize, &[f64], usize) -> Vec<f64>,
    ) -> (Self, Vec<f64>) {
        let each = BLOCKS.div_ceil(folds.len());
        let mut sums = vec![vec![[0.0; 2]; outputs]; each * folds.len()];
        for (fold, sums) in folds.iter().zip(sums.chunks_mut(each)) {
            for (record, j) in fold.iter().flat_map(|record| (0..outputs).map(move |j| (record, j)))
            {
                let errors = change(j, &record.by_output[j], record.init);
                for (back, error) in errors[record.init..]
                    .iter()
                    .rev()
                    .enumerate()
                    .filter(|(_, error)| !error.is_nan())
                {
                    let block = ((record.place[0] - (back as f64 + 0.5) * record.place[1])
                        * each as f64) as usize;
                    let [sum, count] = &mut sums[block.min(each - 1)][j];
                    (*sum, *count) = (*sum + error * error, *count + 1.0);
                }
            }
        }
        let total = |j: usize, k: usize| sums.iter().map(|block| block[j][k]).sum::<f64>();
        let squares: Vec<f64> = (0..outputs).map(|j| total(j, 0) / total(j, 1)).collect();
        let share = |block: &Vec<[f64; 2]>| {
            let terms = block
                .iter()
                .zip(&squares)
                .map(|([sum, count], whole)| (sum / count + whole) / (2.0 * whole.sqrt()));
            mean(terms.filter(|term| !term.is_nan()))
        };
        (Self { mean: mean_root(&squares), shares: sums.iter().map(share).collect() }, squares)
    }

    /// The standard error of the difference from another's mean, paired by block.
    pub fn standard_error(&self, other: &Self) -> f64 {
        let gaps =
            self.shares.iter().zip(&other.shares).map(|(a, b)| a - b).filter(|gap| !gap.is_nan());
        let count = gaps.clone().count() as f64;
        Some((lpvss_numeric::series::variation(gaps) / (count * (count - 1.0))).sqrt())
            .filter(|error| error.is_finite())
            .unwrap_or(0.0)
    }
}

/// Less the straight line that fits best.
fn detrended(errors: &[f64]) -> Vec<f64> {
    let known =
        (0..).map(f64::from).zip(errors.iter().copied()).filter(|(_, error)| !error.is_nan());
    let (middle, level) =
        (mean(known.clone().map(|pair| pair.0)), mean(known.clone().map(|pair| pair.1)));
    let slope = mean(known.clone().map(|(t, error)| (t - middle) * error))
        / mean(known.map(|(t, _)| (t - middle).powi(2))).max(1e-9);
    (0..).zip(errors).map(|(t, error)| error - level - slope * (f64::from(t) - middle)).collect()
}

/// A candidate's errors on held-out data, in units of each output's scale.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Score {
    /// The mean square of each output's errors; empty if nothing was held out.
    pub squares: Vec<f64>,
    /// The same of their white part: what is left after the noise filter that suits them best.
    pub white: Vec<f64>,
    /// The correlation time of each output's errors, in samples.
    pub correlation_times: Vec<f64>,
    pub(crate) free: Blocks,
    pub(crate) filtered: Blocks,
    pub(crate) detrended: Blocks,
}

impl Score {
    pub(crate) fn of(folds: &[Vec<Errors>], outputs: usize) -> Self {
        let of_output = |j: usize| -> Vec<Vec<f64>> {
            folds.iter().flatten().map(|record| record.by_output[j].clone()).collect()
        };
        let series: Vec<_> = (0..outputs).map(of_output).collect();
        let correlation_times: Vec<f64> =
            series.iter().map(|series| correlation_time(series)).collect();
        let filter = |(series, time): (&Vec<Vec<f64>>, &f64)| {
            (*time > WHITE).then(|| Noise::of(series, Noise::default()))
        };
        let filters: Vec<Option<Noise>> =
            series.iter().zip(&correlation_times).map(filter).collect();
        let (free, squares) = Blocks::of(folds, outputs, |_, errors, _| errors.to_vec());
        let (filtered, white) = Blocks::of(folds, outputs, |j, errors, _| {
            filters[j].map_or(errors.to_vec(), |noise| noise.innovations(errors))
        });
        let detrended = Blocks::of(folds, outputs, |_, errors, init| {
            [&errors[..init], &detrended(&errors[init..])].concat()
        })
        .0;
        Self { squares, white, correlation_times, free, filtered, detrended }
    }

    /// Where nothing is held out: Akaike's final prediction error, from the error in training and the share of the values
    /// that were spent on unknowns.
    pub(crate) fn penalised(error: f64, spent: f64) -> Self {
        let free =
            Blocks { mean: error * ((1.0 + spent) / (1.0 - spent).max(1e-3)), shares: Vec::new() };
        Self { filtered: free.clone(), detrended: free.clone(), free, ..Self::default() }
    }

    /// Whether the errors are white, so that no model could do better on them.
    pub fn is_white(&self) -> bool {
        self.correlation_times.iter().all(|time| *time <= WHITE)
    }

    /// The RMS error, averaged over the outputs.
    pub fn error(&self) -> f64 {
        self.free.mean
    }
}
