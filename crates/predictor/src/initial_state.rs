//! The state at the start of a record, from its first outputs.

use faer::{Col, ColRef, Mat, MatMut};
use lpvss::{Error, Model, Record, Stepper};
use lpvss_numeric::linalg::{log_det, principal_axes};
use lpvss_numeric::series::mean;
use lpvss_optim::{LeastSquares, LevenbergMarquardt};

/// A model's outputs from a state: a free run, or predictions `horizon` samples ahead. Every score is of this run.
///
/// # Errors
/// If the record does not suit the model, or the model overflows.
pub fn run_from(
    model: &Model,
    record: &Record,
    x: &[f64],
    horizon: Option<usize>,
) -> Result<Vec<f64>, Error> {
    horizon.map_or_else(|| model.simulate(record, Some(x)), |h| model.predict(record, Some(x), h))
}

/// The most probable initial state, given the first `samples` outputs and where the state was in training.
/// Delay lines hold the input before the record. With no samples it is x = 0.
///
/// # Errors
/// If the record does not suit the model or is shorter than `samples`.
pub fn initial_state(model: &Model, record: &Record, samples: usize) -> Result<Vec<f64>, Error> {
    let (a, nx) = (model.architecture(), model.architecture().states);
    if samples == 0 || nx == 0 {
        return Ok(vec![0.0; nx]);
    }
    record.check(a, true)?;
    if samples > record.samples {
        return Err(Error::Data(format!(
            "the initial state needs {samples} samples, and the record has {}",
            record.samples
        )));
    }
    if nx > model.order() {
        let (first, knowledge) = (&record.u[..a.inputs], &model.info().knowledge);
        let (before, mut start) = (knowledge.input_before(first), record.slice(0..samples));
        start = start.delayed_after(model.delays(), &before);
        // Unknown earlier inputs drove the first outputs, so those count only if there are few others.
        let unknown = model.delays().iter().copied().max().unwrap_or(0);
        if samples >= unknown + 10 + 4 * model.order() && knowledge.inputs_before.is_empty() {
            start.y[..unknown * a.outputs].fill(f64::NAN);
        }
        let core = initial_state(&model.without_delays(), &start, samples)?;
        return Ok(model.with_lines(&core, &before));
    }
    Ok(most_probable(
        model,
        &mut model.stepper(),
        &record.slice(0..samples),
        &priors(model, record),
    ))
}

/// Where the state may be.
#[derive(Clone)]
struct Prior {
    mean: Col<f64>,
    covariance: Mat<f64>,
}

/// For the start of a record: anywhere that the state was in training, or where the training records began.
fn priors(model: &Model, record: &Record) -> Vec<Prior> {
    let (a, info) = (model.architecture(), model.info());
    let prior = |mean: &[f64], covariance: &Mat<f64>| Prior {
        mean: ColRef::from_slice(mean).to_owned(),
        covariance: covariance.clone(),
    };
    let vague = || prior(&vec![0.0; a.states], &Mat::identity(a.states, a.states));
    let usual = info
        .state_prior
        .as_ref()
        .map_or_else(vague, |stored| prior(&stored.mean, &stored.covariance));
    let start = info.start_prior.as_ref().and_then(|stored| {
        let mut start = prior(&stored.mean, &stored.covariance);
        if stored.from_rest {
            start.mean += ColRef::from_slice(&model.rest_before(record).ok()?);
        }
        Some(start)
    });
    [usual].into_iter().chain(start).collect()
}

/// The most probable state at the start of `record`, under the prior that makes its outputs most probable. The model
/// has no delays.
fn most_probable(
    model: &Model,
    stepper: &mut Stepper,
    record: &Record,
    priors: &[Prior],
) -> Vec<f64> {
    let (a, nx, scales) =
        (model.architecture(), model.architecture().states, &model.family().scaling().y);
    let known = model
        .info()
        .state_prior
        .as_ref()
        .map_or(vec![0.0; a.outputs], |stored| stored.noise.clone());
    let mut noise: Vec<f64> =
        known.iter().zip(scales).map(|(noise, y)| noise.max(1e-6 * y.scale)).collect();
    // Errors that last are fewer pieces of evidence than samples, and must not outweigh where the records began.
    let colour = |j: usize| {
        let Some(own) = model.info().errors.as_ref().map(|all| all[j]) else {
            return Colour::default();
        };
        let lasting = (1.0 - (own.noise / noise[j]).powi(2)).clamp(0.0, 1.0 - 1e-6);
        Colour {
            lasting,
            pole: ((own.correlation_time - 1.0) / (own.correlation_time + 1.0)).max(0.0).sqrt(),
        }
    };
    let colours: Vec<Colour> = (0..a.outputs).map(colour).collect();
    // A model that does not know the colour of its errors takes it from these.
    if model.info().errors.is_none() && model.info().start_prior.is_some() && record.samples > 2 {
        let mut problem = Posterior {
            stepper,
            record,
            noise: &noise,
            colours: &colours,
            mean: &priors[priors.len() - 1].mean,
            axes: Mat::zeros(nx, 0),
            log_det: 0.0,
        };
        let errors: Vec<f64> =
            problem.residuals(&[]).iter().flat_map(|errors| errors.iter().copied()).collect();
        for (j, noise) in noise.iter_mut().enumerate() {
            let own: Vec<f64> = errors
                .iter()
                .skip(j)
                .step_by(a.outputs)
                .copied()
                .filter(|error| *error != 0.0)
                .collect();
            // White noise of unit variance has second differences of variance six.
            let white = mean(own.windows(3).map(|e| (e[0] - 2.0 * e[1] + e[2]).powi(2))) / 6.0;
            *noise *= (0.5 / white).min(own.len() as f64).max(1.0).sqrt();
        }
    }
    // A nonlinear model may have several minima, so it also starts along the state's main axes.
    let nonlinear = !a.is_linear_in_state();
    // Each iteration runs the model once for each state, so at a high order there is one start, and it ends once a step
    // gains less than one sample's error.
    let is_dear = nx > 12;
    let (starts, iterations) =
        if nonlinear { (if is_dear { 1 } else { 1 + 2 * nx.min(3) }, 50) } else { (1, 2) };
    let mut best = (f64::INFINITY, vec![0.0; nx]);
    for prior in priors.iter().filter(|_| nx > 0) {
        let (variances, axes) = principal_axes(prior.covariance.as_ref());
        let size = |j: usize| {
            if variances[j].is_nan() {
                1.0
            } else {
                variances[j].max(1e-10 * variances[0].abs()).sqrt()
            }
        };
        let axes = Mat::from_fn(nx, nx, |i, j| axes[(i, j)] * size(j));
        let mut problem = Posterior {
            stepper,
            record,
            noise: &noise,
            colours: &colours,
            mean: &prior.mean,
            axes,
            log_det: 0.0,
        };
        for start in 0..starts {
            let (mut xi, mut method) =
                (vec![0.0; nx], LevenbergMarquardt::new(if nonlinear { 1e-3 } else { 1e-14 }));
            if start > 0 {
                xi[(start - 1) / 2] = if start.is_multiple_of(2) { 2.0 } else { -2.0 };
            }
            (0..iterations).find(|_| {
                let step = method.step(&mut xi, &mut problem);
                !step.improved() || (nonlinear && is_dear && step.before - step.after < 1.0)
            });
            // A prior that would allow any outputs says less for these.
            let cost = problem.cost(&xi) + if priors.len() > 1 { problem.log_det } else { 0.0 };
            if cost < best.0 {
                best = (cost, problem.state(&xi));
            }
        }
    }
    best.1
}

/// Errors of unit variance as white noise, plus a first-order process with this pole that has this share.
#[derive(Clone, Copy, Default)]
struct Colour {
    lasting: f64,
    pole: f64,
}

impl Colour {
    /// Replaces each error by its innovation over that one's deviation, or by zero where it is missing.
    fn whiten<'a>(self, errors: impl Iterator<Item = &'a mut f64>) {
        let (mut process, mut variance) = (0.0, self.lasting);
        for error in errors {
            let total = variance + 1.0 - self.lasting;
            let (new, gain) =
                if error.is_nan() { (0.0, 0.0) } else { (*error - process, variance / total) };
            *error = new / total.sqrt();
            process = self.pole * (process + gain * new);
            variance =
                self.lasting + self.pole * self.pole * ((1.0 - gain) * variance - self.lasting);
        }
    }
}

/// The negative log-posterior of ξ, where x = mean + axes ξ.
struct Posterior<'a> {
    stepper: &'a mut Stepper,
    record: &'a Record,
    noise: &'a [f64],
    colours: &'a [Colour],
    mean: &'a Col<f64>,
    axes: Mat<f64>,
    /// Of JᵀJ at the last linearisation.
    log_det: f64,
}

impl Posterior<'_> {
    fn state(&self, xi: &[f64]) -> Vec<f64> {
        (&self.axes * ColRef::from_slice(xi) + self.mean).iter().copied().collect()
    }

    fn residuals(&mut self, xi: &[f64]) -> Option<Col<f64>> {
        let (record, state, mut y) = (self.record, self.state(xi), vec![0.0; self.record.y.len()]);
        let [nu, np] = [&record.u, &record.p].map(|values| values.len() / record.samples.max(1));
        self.stepper.set_state(&state);
        for (t, y) in y.chunks_mut(self.noise.len()).enumerate() {
            self.stepper.step(&record.u[t * nu..][..nu], &record.p[t * np..][..np], y);
        }
        y.iter().all(|y| y.is_finite()).then_some(())?;
        for ((y, measured), noise) in y.iter_mut().zip(&record.y).zip(self.noise.iter().cycle()) {
            *y = (*y - measured) / noise;
        }
        for (j, colour) in self.colours.iter().enumerate() {
            colour.whiten(y.iter_mut().skip(j).step_by(self.noise.len()));
        }
        Some(y.into_iter().chain(xi.iter().copied()).collect())
            .filter(|r: &Col<f64>| r.is_all_finite())
    }
}

impl LeastSquares for Posterior<'_> {
    fn cost(&mut self, xi: &[f64]) -> f64 {
        self.residuals(xi).map_or(f64::INFINITY, |r| r.squared_norm_l2())
    }

    fn linearize(&mut self, xi: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        const STEP: f64 = 1e-5;
        let Some(r) = self.residuals(xi) else { return f64::INFINITY };
        let mut jacobian = Mat::zeros(r.nrows(), xi.len());
        for k in 0..xi.len() {
            let mut moved = xi.to_vec();
            moved[k] += STEP;
            let Some(ahead) = self.residuals(&moved) else { return f64::INFINITY };
            jacobian.col_mut(k).copy_from((ahead - &r) / STEP);
            gradient[k] = 2.0 * (jacobian.col(k).transpose() * &r);
        }
        let gram = jacobian.transpose() * &jacobian;
        self.log_det = log_det(gram.as_ref(), 0.0);
        MatMut::from_column_major_slice_mut(hessian, xi.len(), xi.len()).copy_from(2.0 * gram);
        r.squared_norm_l2()
    }
}
