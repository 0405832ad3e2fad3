//! What unsure weights and an unsure initial state add to the error of a free run, to first order.

use crate::matrix::inverse;
use crate::{Error, Model, Record, Stepper};
use faer::{Col, Mat, Side};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The change of a weight or a state in a finite difference.
const STEP: f64 = 1e-7;
/// About the operations that all runs may take. Beyond that, random sums stand for the directions of the covariance.
const BUDGET: usize = 1 << 29;
const LEAST_DIRECTIONS: usize = 16;
/// The most sensitivities to the initial state that are kept in memory.
const MOST_KEPT: usize = 1 << 22;
/// A change of coordinates may move the initial state by about a hundred times its spread.
const LOOSE_PRIOR: f64 = 1e-4;
/// The most samples of the run at the centre of the training data.
const CENTRE_SAMPLES: usize = 2000;

/// Gives the variance of each output along free runs of one model. It comes from [`Model::output_variance`].
///
/// It leaves out what the weights do to the outputs at the mean of the training data. A fit that filters a drift cannot
/// tell the model's offset from that drift, and the errors on held-out data hold the sum of the two.
#[derive(Debug)]
pub struct OutputVariance<'a> {
    model: &'a Model,
    noise: &'a [f64],
    /// The state's main axes in training, each as long as its standard deviation.
    axes: Mat<f64>,
    most_directions: usize,
    unmoved: Direction,
    moved: Vec<Direction>,
}

/// The model a small share along one direction of its weights' covariance.
#[derive(Debug)]
struct Direction {
    stepper: Stepper,
    share: f64,
    /// The slope of each output at the mean of the training data, over its noise.
    offsets: Vec<f64>,
}

/// A free run, to compare slightly changed ones with.
struct Run<'a> {
    model: &'a Model,
    noise: &'a [f64],
    axes: &'a Mat<f64>,
    record: &'a Record,
    initial: &'a [f64],
    y: Vec<f64>,
}

impl Run<'_> {
    /// Of the first outputs over their noise, along a direction together with a shift of the state along its axes.
    fn slope(&self, direction: &mut Direction, shift: &Col<f64>, samples: usize) -> Col<f64> {
        let (Direction { stepper, share, offsets }, ny) = (direction, self.noise.len());
        let (mut x, mut changed) = (self.initial.to_vec(), Col::zeros(samples * ny));
        x.iter_mut().zip((self.axes * shift).iter()).for_each(|(x, shift)| *x += *share * shift);
        stepper.set_state(&x);
        let mut y = vec![0.0; ny];
        for t in 0..samples {
            let (u, p) = self.model.signals_at(self.record, t);
            stepper.step(u, p, &mut y);
            for j in 0..ny {
                changed[t * ny + j] =
                    (y[j] - self.y[t * ny + j]) / (*share * self.noise[j]) - offsets[j];
            }
        }
        changed
    }

    /// The slopes along each of the state's axes.
    fn by_state(&self, unmoved: &mut Direction, samples: usize) -> Mat<f64> {
        let n = self.axes.nrows();
        let mut slopes = Mat::zeros(samples * self.noise.len(), n);
        for j in 0..n {
            slopes.col_mut(j).copy_from(self.slope(
                unmoved,
                &Col::from_fn(n, |i| f64::from(i == j)),
                samples,
            ));
        }
        slopes
    }
}

/// That of the coefficients of these columns in a regression, for a prior of this precision on each.
fn covariance(columns: &Mat<f64>, precision: impl Fn(usize) -> f64) -> Mat<f64> {
    let mut gram = columns.transpose() * columns;
    let rounding = 1e-14 * gram.norm_max();
    (0..gram.nrows()).for_each(|k| gram[(k, k)] += precision(k) + rounding);
    inverse(gram.as_ref())
}

/// At most `most` columns with about the same sum of outer products.
fn sketched(directions: Mat<f64>, most: usize) -> Mat<f64> {
    if directions.ncols() <= most {
        return directions;
    }
    let (mut rng, size) = (ChaCha8Rng::seed_from_u64(0), (most as f64).sqrt().recip());
    &directions
        * Mat::from_fn(directions.ncols(), most, |_, _| if rng.random() { size } else { -size })
}

impl Model {
    /// The errors that a band rests on: those that the fit stored, or else a model's training errors, raised as far as its
    /// candidate's were on held-out data and all counted as its own. None if it has neither.
    pub fn output_errors(&self) -> Option<Vec<crate::OutputError>> {
        let info = self.info();
        // The training errors of an innovation model are those of predictions, not of a free run.
        let training = info.state_prior.as_ref().filter(|_| !self.architecture().innovation);
        let chosen = info.candidates.iter().find(|candidate| candidate.chosen);
        let ratio = chosen
            .and_then(|c| Some(c.errors.held_out? / c.errors.training))
            .filter(|r| r.is_finite());
        let raised =
            |&rms: &f64| crate::OutputError::new(0.0, rms * ratio.unwrap_or(1.0).max(1.0), 1.0);
        info.errors.clone().or_else(|| Some(training?.noise.iter().map(raised).collect()))
    }

    /// Prepares for runs of so many samples in all, from its [`Uncertainty`](crate::Uncertainty) and its
    /// [`StatePrior`](crate::StatePrior). `noise` has the positive RMS error of each output's measurements.
    ///
    /// # Panics
    /// If `noise` has the wrong length.
    pub fn output_variance<'a>(&'a self, samples: usize, noise: &'a [f64]) -> OutputVariance<'a> {
        assert_eq!(noise.len(), self.architecture().outputs, "each output needs its noise");
        let (weights, n) = (&self.explicit().weights, self.order());
        let most_directions =
            (BUDGET / samples.saturating_mul(weights.len()).max(1)).max(LEAST_DIRECTIONS);
        let all = self.info().uncertainty.as_ref().map_or(&[][..], |u| &u.directions);
        let directions =
            sketched(Mat::from_fn(weights.len(), all.len(), |i, j| all[j][i]), most_directions);
        let along = |model: &Model, share| Direction {
            stepper: model.stepper(),
            share,
            offsets: vec![0.0; noise.len()],
        };
        let moved = directions.col_iter().filter(|d| d.norm_max() > 1e-100).map(|direction| {
            let share = STEP / direction.norm_max();
            let mut model = self
                .bare(weights.iter().zip(direction.iter()).map(|(w, d)| w + share * d).collect());
            model.delays.clone_from(&self.delays);
            along(&model, share)
        });
        let prior = self.info().state_prior.as_ref().filter(|_| n > 0);
        let eigen = prior.and_then(|prior| prior.covariance.self_adjoint_eigen(Side::Lower).ok());
        let axes = eigen.map_or(Mat::identity(n, n), |eigen| {
            let size = |j: usize| eigen.S()[j].max(1e-12 * eigen.S()[n - 1].abs()).sqrt();
            Mat::from_fn(n, n, |i, j| eigen.U()[(i, j)] * size(j))
        });
        let (unmoved, moved) = (along(self, 1e3 * STEP), moved.collect());
        let mut variance =
            OutputVariance { model: self, noise, axes, most_directions, unmoved, moved };
        variance.find_offsets();
        variance
    }
}

impl OutputVariance<'_> {
    /// The samples over which the slopes along every axis are affordable.
    fn window(&self) -> usize {
        let n = self.axes.nrows().max(1);
        (MOST_KEPT / (n * self.noise.len()))
            .min(BUDGET / (n * self.model.explicit().weights.len()))
            .max(4 * n)
    }

    /// Regresses each direction's slope at constant signals on those of the state, and on a constant for each output.
    fn find_offsets(&mut self) {
        let samples = if self.moved.is_empty() { 0 } else { self.window().min(CENTRE_SAMPLES) };
        let Self { model, noise, axes, unmoved, moved, .. } = self;
        let (scaling, n, ny) = (model.family().scaling(), axes.nrows(), noise.len());
        let [u, p] = [&scaling.u, &scaling.p]
            .map(|scales| scales.iter().map(|s| s.offset).collect::<Vec<_>>());
        let mean =
            model.info().state_prior.as_ref().map_or(vec![0.0; n], |prior| prior.mean.clone());
        let (initial, record) = (
            &model.with_lines(&mean, &u),
            &Record::new(samples, u.repeat(samples), p.repeat(samples), Vec::new()),
        );
        let Ok(y) = model.simulate(record, Some(initial)) else { return };
        let run = Run { model, noise, axes, record, initial, y };
        let constants = Mat::from_fn(samples * ny, ny, |k, j| f64::from(k % ny == j));
        let columns = faer::concat![[constants, run.by_state(unmoved, samples)]];
        let solver = covariance(&columns, |k| if k < ny { 0.0 } else { LOOSE_PRIOR });
        for direction in moved {
            let fitted =
                &solver * (columns.transpose() * run.slope(direction, &Col::zeros(n), samples));
            direction.offsets = fitted.iter().take(ny).copied().collect();
        }
    }

    /// The variances along [`Model::simulate`] from `initial`, sample by sample.
    ///
    /// With `estimated_from`, that state is only as sure as so many first outputs make it. Without, it is exact.
    ///
    /// # Errors
    /// As [`Model::simulate`].
    pub fn along(
        &mut self,
        record: &Record,
        initial: &[f64],
        estimated_from: Option<usize>,
    ) -> Result<Vec<f64>, Error> {
        let known = estimated_from.unwrap_or(0).min(record.samples);
        let window =
            if self.moved.is_empty() { known } else { self.window().clamp(known, record.samples) };
        let Self { model, noise, axes, most_directions, unmoved, moved } = self;
        let run =
            Run { model, noise, axes, record, initial, y: model.simulate(record, Some(initial))? };
        let (by_state, n, ny) = (run.by_state(unmoved, window), axes.nrows(), noise.len());
        let is_measured = |k: usize| record.y.get(k).is_none_or(|y| !y.is_nan());
        let first =
            Mat::from_fn(known * ny, n, |k, j| f64::from(is_measured(k)) * by_state[(k, j)]);
        let (loose, posterior) =
            (covariance(&by_state, |_| LOOSE_PRIOR), covariance(&first, |_| 1.0));

        let mut variances = vec![0.0; run.y.len()];
        let mut add = |slope: Col<f64>| {
            let each = variances.iter_mut().zip(slope.iter()).zip(noise.iter().cycle());
            each.for_each(|((sum, slope), noise)| *sum += (slope * noise).powi(2));
        };
        for direction in moved {
            // A direction may change the state's coordinates. That moves only the initial state, so first take out all
            // that one could explain, and then estimate it again as the run did.
            let raw = run.slope(direction, &Col::zeros(n), window);
            let mut shift = -(&loose * (by_state.transpose() * &raw));
            let rest = &raw + &by_state * &shift;
            shift -= &posterior * (first.transpose() * rest.subrows(0, known * ny));
            add(if window == record.samples {
                raw + &by_state * shift
            } else {
                run.slope(direction, &shift, record.samples)
            });
        }
        if let Some(Ok(eigen)) =
            estimated_from.filter(|_| n > 0).map(|_| posterior.self_adjoint_eigen(Side::Lower))
        {
            let root = Mat::from_fn(n, n, |i, j| eigen.U()[(i, j)] * eigen.S()[j].max(0.0).sqrt());
            for shift in sketched(root, *most_directions).col_iter() {
                add(run.slope(unmoved, &shift.to_owned(), record.samples));
            }
        }
        Ok(variances)
    }
}
