//! The state in which a model stays.

use crate::{Error, Model, Record};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

/// The steps that a nonlinear model runs first, so that Newton's method finds an equilibrium that attracts.
const SETTLING: usize = 5000;
const ITERATIONS: usize = 60;
const SMALL_STEP: f64 = 1e-7;
/// Other equilibria are sought from either side of so many of the state's main axes.
const AXES: usize = 4;
/// A state of so many standard deviations is an integrator's, divided by a rounding error.
const FARTHEST: f64 = 1e12;

impl Model {
    /// The equilibrium for a constant input and constant measured scheduling, with the delay lines full of that input.
    ///
    /// It need not be stable. A model with learned scheduling, or an LFR, may have several: this is the one near where
    /// a run from x = 0 goes. The sums of [`integrators`](Self::integrators) are zero, and need not stay so.
    ///
    /// # Errors
    /// [`Error::Data`] if the signals do not suit the model, or if no equilibrium is found.
    pub fn rest_state(&self, u: &[f64], p: &[f64]) -> Result<Vec<f64>, Error> {
        let (a, n) = (self.architecture(), self.order());
        Record::new(1, u.to_vec(), p.to_vec(), Vec::new()).check(a, false)?;
        if a.integrators.is_some() {
            let mut x = self.without_delays().without_integrators()?.rest_state(u, p)?;
            x.resize(n, 0.0);
            return Ok(self.with_lines(&x, u));
        }
        let (mut drift, is_linear) = (self.drift(u, p), a.is_linear_in_state());
        let mut settled = Col::zeros(n);
        for _ in 0..if is_linear { 0 } else { SETTLING } {
            settled += drift(&settled);
        }
        let step = if is_linear { 1.0 } else { SMALL_STEP };
        let x = [settled, Col::zeros(n)].into_iter().find_map(|x| newton(&mut drift, x, step));
        let x = x.ok_or_else(|| Error::Data(format!(
            "the model has no equilibrium that could be found for the input {u:?} and the scheduling {p:?}: it \
             integrates or runs away there"
        )))?;
        Ok(self.with_lines(&x.iter().copied().collect::<Vec<_>>(), u))
    }

    /// The [`rest_state`](Self::rest_state) until a record begins: under its first scheduling, and under the inputs that are
    /// [known](crate::Knowledge::inputs_before) or else its first ones.
    ///
    /// # Errors
    /// As that, and [`Error::Data`] for a record without samples.
    pub fn rest_before(&self, record: &Record) -> Result<Vec<f64>, Error> {
        record.slice(0..record.samples.min(1)).check(self.architecture(), false)?;
        if record.samples == 0 {
            return Err(Error::Data("the record has no samples".into()));
        }
        let (u, p) = self.signals_at(record, 0);
        self.rest_state(&self.info().knowledge.input_before(u), p)
    }

    /// The outputs at equilibria other than `x`, of a model without delays, from starts where its state has been.
    pub(crate) fn other_rest_outputs(&self, x: &[f64], u: &[f64], p: &[f64]) -> Vec<Vec<f64>> {
        let (n, prior) = (x.len(), self.info().state_prior.as_ref());
        if self.architecture().is_linear_in_state() || n == 0 {
            return Vec::new();
        }
        let mean = Col::from_fn(n, |i| prior.map_or(0.0, |prior| prior.mean[i]));
        let covariance =
            prior.map_or_else(|| Mat::identity(n, n), |prior| prior.covariance.clone());
        let Ok(eigen) = covariance.self_adjoint_eigen(Side::Lower) else { return Vec::new() };
        let axis = |k: usize| eigen.U().col(k) * eigen.S()[k].abs().sqrt();
        let starts = (0..n)
            .rev()
            .take(AXES)
            .flat_map(|k| [-2.0, -1.0, 1.0, 2.0].map(|far| &mean + far * axis(k)));
        let (mut drift, mut found) = (self.drift(u, p), vec![Col::from_fn(n, |i| x[i])]);
        for other in starts.filter_map(|start| newton(&mut drift, start, SMALL_STEP)) {
            if found.iter().all(|known| (known - &other).norm_l2() > 1e-3 * axis(n - 1).norm_l2()) {
                found.push(other);
            }
        }
        let held = Record::new(1, u.to_vec(), p.to_vec(), Vec::new());
        let output =
            |x: &Col<f64>| self.simulate(&held, Some(&x.iter().copied().collect::<Vec<_>>())).ok();
        found[1..].iter().filter_map(output).collect()
    }

    /// x⁺ − x as a function of x, without delay lines.
    fn drift(&self, u: &[f64], p: &[f64]) -> impl FnMut(&Col<f64>) -> Col<f64> {
        let mut stepper = self.bare(self.explicit().weights.clone()).stepper();
        let mut y = vec![0.0; self.architecture().outputs];
        move |x| {
            stepper.set_state(&x.iter().copied().collect::<Vec<_>>());
            stepper.step(u, p, &mut y);
            Col::from_iter(stepper.state()) - x
        }
    }
}

/// A zero of `drift`, by damped steps with forward differences of a relative size `step`.
fn newton(
    drift: &mut impl FnMut(&Col<f64>) -> Col<f64>,
    mut x: Col<f64>,
    step: f64,
) -> Option<Col<f64>> {
    let (n, mut residual) = (x.nrows(), drift(&x));
    for _ in 0..ITERATIONS {
        let (h, mut jacobian) = (step * (1.0 + x.norm_max()), Mat::zeros(n, n));
        for j in 0..n {
            let moved = Col::from_fn(n, |i| x[i] + if i == j { h } else { 0.0 });
            jacobian.col_mut(j).copy_from((drift(&moved) - &residual) / h);
        }
        let change = jacobian.partial_piv_lu().solve(&residual);
        let tried = (0..20).map(|halvings| &x - &change * 0.5_f64.powi(halvings));
        let is_better =
            |(_, r): &(_, Col<f64>)| r.is_all_finite() && r.norm_l2() < residual.norm_l2();
        let Some(better) = tried.map(|x| (x.clone(), drift(&x))).find(is_better) else { break };
        (x, residual) = better;
    }
    let (size, is_finite) = (1.0 + x.norm_max(), x.is_all_finite() && residual.is_all_finite());
    (is_finite && size < FARTHEST && residual.norm_max() <= 1e-11 * size.min(1e6)).then_some(x)
}
