//! The cost of one stage: weighted errors, the priors, and the guarantee's barrier.

use crate::Estimate;
use crate::evidence::Evidence;
use crate::guarantee::{Penalty, barrier};
use crate::prior::{GainPrior, PolePrior, StartPrior, WeightPrior, row_sizes};
use faer::{Col, Mat};
use lpvss::{Component, Record};
use lpvss_lmi::Barrier;
use lpvss_optim::{LeastSquares, newton_step};
use lpvss_predictor::kernel::{Linearize, Normal, errors};
use lpvss_predictor::variables::Variable;

/// The barrier's weight, in independent errors: too little to show in any score.
const BARRIER: f64 = 0.1;

pub(crate) struct Problem<'a> {
    /// The point whose cost was taken last.
    pub estimate: Estimate,
    records: &'a [Record],
    variables: Vec<Variable>,
    /// The factor of each output's errors.
    pub weights: Vec<f64>,
    /// The squared error that one independent sample brings.
    pub variance: f64,
    sizes: Vec<f64>,
    pub of_weights: WeightPrior,
    pub of_starts: StartPrior,
    of_poles: PolePrior,
    pub of_gains: GainPrior,
    barrier: Option<Barrier>,
    exterior: Option<Penalty>,
    /// The last linearisation, and its variables.
    normal: Option<Normal>,
    anchor: Vec<f64>,
    /// The condensed errors of the last cost, and what the next one adds to each initial state.
    errors: Vec<f64>,
    shifts: Option<Col<f64>>,
    /// The least cost since the linearisation, with its initial states.
    least: (f64, Mat<f64>),
}

impl<'a> Problem<'a> {
    /// Around an estimate whose errors are known. It moves these variables, and the initial states.
    pub fn new(mut estimate: Estimate, records: &'a [Record], variables: Vec<Variable>) -> Self {
        estimate.starts.resize_with(estimate.order(), records.len(), |_, _| 0.0);
        // Without a filter these weights minimise the sum of the RMS errors, and with one they are the likelihood's.
        let (power, typical) =
            (if estimate.is_free_run() { 0.25 } else { 0.5 }, estimate.rms().powi(2).max(1e-20));
        let weight = |square: &f64| (typical / square).powf(power).min(30.0);
        let (weights, variance) =
            (estimate.innovations.iter().map(weight).collect(), estimate.variance);
        let sizes = row_sizes(&estimate);
        Self {
            of_weights: WeightPrior::new(&estimate, &variables, &sizes, variance),
            of_starts: StartPrior::new(&estimate, records, variance),
            of_poles: PolePrior::new(&estimate, &variables),
            of_gains: GainPrior::new(&estimate, records),
            barrier: barrier(&estimate, &variables),
            exterior: Penalty::new(&estimate, &variables),
            estimate,
            records,
            variables,
            weights,
            variance,
            sizes,
            anchor: Vec::new(),
            normal: None,
            errors: Vec::new(),
            shifts: None,
            least: (f64::INFINITY, Mat::new()),
        }
    }

    /// The variables at the estimate: its weights, then the barrier's own.
    pub fn start(&self) -> Vec<f64> {
        let weights = self.variables.iter().map(|v| self.estimate.point.weights[v.at]);
        weights
            .chain(std::iter::repeat_n(
                0.0,
                self.barrier.as_ref().map_or(0, Barrier::extra_variables),
            ))
            .collect()
    }

    /// Sets the estimate to `x`, with each initial state at its best to first order.
    pub fn move_to(&mut self, x: &[f64]) {
        self.variables.iter().zip(x).for_each(|(v, x)| self.estimate.point.weights[v.at] = *x);
        if let Some(normal) = &self.normal {
            let (change, shifts) = (self.change(x).collect(), self.shifts.take());
            normal.follow(&change, shifts, &mut self.estimate.starts);
        }
        if let Some(barrier) = &self.barrier {
            let (metric, point) = (barrier.certificate(x), &mut self.estimate.point);
            let nx = point.x.nrows();
            point.x.copy_from(metric.submatrix(0, 0, nx, nx));
            point.multipliers = (nx..metric.nrows()).map(|k| metric[(k, k)].sqrt()).collect();
        }
    }

    /// Sets the estimate to where a step ended: the point of least cost.
    pub fn settle(&mut self, x: &[f64]) {
        self.move_to(x);
        self.estimate.starts.clone_from(&self.least.1);
    }

    /// From the last linearisation, if there was one.
    pub fn evidence(&self, x: &[f64]) -> Option<Evidence> {
        Some(Evidence::new(
            &self.variables,
            x,
            &self.normal.as_ref()?.gram,
            &self.of_weights,
            self.variance,
        ))
    }

    fn change(&self, x: &[f64]) -> impl Iterator<Item = f64> {
        self.anchor.iter().zip(x).map(|(anchor, x)| x - anchor)
    }

    fn mu(&self) -> f64 {
        BARRIER * self.variance
    }

    fn penalty(&self, x: &[f64]) -> f64 {
        let barrier = self.barrier.as_ref().map_or(0.0, |barrier| self.mu() * barrier.value(x));
        let exterior = self
            .exterior
            .as_ref()
            .map_or(0.0, |exterior| exterior.value(&self.estimate.point.weights));
        barrier
            + exterior
            + self.of_poles.value(&self.estimate.point.weights)
            + self.of_gains.value(&self.estimate)
            + self.of_weights.value(x)
            + self.of_starts.value(&self.estimate, self.records)
    }
}

impl LeastSquares for Problem<'_> {
    fn cost(&mut self, x: &[f64]) -> f64 {
        self.move_to(x);
        let (penalty, Some(normal)) = (self.penalty(x), &self.normal) else { return f64::INFINITY };
        if !penalty.is_finite() {
            return f64::INFINITY;
        }
        let (loss, errors) = errors(&self.estimate, self.records, &self.weights, normal.sketch);
        let cost = penalty + loss;
        self.errors = errors;
        if cost < self.least.0 {
            self.least = (cost, self.estimate.starts.clone());
        }
        cost
    }

    fn curvature(&mut self, x: &[f64]) -> Option<Vec<f64>> {
        let change: Col<f64> = self.change(x).collect();
        let (gradient, shifts) =
            self.normal.as_ref()?.curvature(&self.estimate, change.as_ref(), &self.errors)?;
        self.shifts = Some(shifts);
        Some(gradient.iter().map(|g| 2.0 * g).chain(std::iter::repeat(0.0)).take(x.len()).collect())
    }

    /// The estimate must be at `x` already.
    fn linearize(&mut self, x: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        self.normal = None;
        let (count, size, Self { estimate, records, variables, weights, .. }) =
            (self.variables.len(), x.len(), &*self);
        let normal = Linearize {
            estimate,
            records,
            variables,
            weights,
            prior: (&self.of_starts.centre, &self.of_starts.precision),
        }
        .normal();
        gradient.fill(0.0);
        hessian.fill(0.0);
        for j in 0..count {
            gradient[j] = 2.0 * normal.gradient[j];
            for i in j..count {
                let value = 2.0 * normal.gram[(i, j)];
                (hessian[j * size + i], hessian[i * size + j]) = (value, value);
            }
        }
        self.of_weights.add_derivatives(x, gradient, hessian);
        self.of_poles.add_derivatives(&self.estimate.point.weights, gradient, hessian);
        self.of_gains.add_derivatives(&self.estimate, variables, gradient, hessian);
        // X enters as XᵀX, so Gauss-Newton sees no curvature where it passes zero, as it does for slow poles. What is
        // missing is the errors' product with the state's effect on the outputs: a share of its largest size stands in.
        let is =
            |v: &Variable, component| v.entry.is_some_and(|entry| entry.component == component);
        let biases: Vec<usize> = (0..count)
            .filter(|&k| is(&variables[k], Component::Bx) && variables[k].term == 0)
            .collect();
        for (k, v) in variables.iter().enumerate().filter(|(_, v)| is(v, Component::X)) {
            let effect = v
                .entry
                .and_then(|entry| biases.get(entry.column))
                .map_or(0.0, |&at| normal.gram[(at, at)]);
            hessian[k * (size + 1)] += (2.0 * normal.loss * effect.abs()).sqrt();
        }
        if let Some(exterior) = &self.exterior {
            exterior.add_derivatives(&self.estimate.point.weights, gradient, hessian);
        }
        self.anchor = x[..count].to_vec();
        self.least = (normal.loss + self.penalty(x), self.estimate.starts.clone());
        (self.normal, self.shifts) = (Some(normal), None);
        self.least.0
    }

    /// Marquardt's scaling, with a floor so that weights which the data barely sees take no long steps.
    fn damping(&self, diagonal: &[f64]) -> Vec<f64> {
        let samples = self.records.iter().map(|record| record.samples).sum::<usize>() as f64;
        let floors = self
            .variables
            .iter()
            .map(|v| 0.02 * samples / v.row().map_or(1.0, |row| self.sizes[row]));
        floors
            .chain(std::iter::repeat(1e-3 * samples))
            .zip(diagonal)
            .map(|(floor, own)| floor + own)
            .collect()
    }

    fn minimise_model(
        &self,
        x: &[f64],
        gradient: &[f64],
        hessian: &[f64],
    ) -> Option<(Vec<f64>, f64)> {
        if let Some(barrier) = &self.barrier {
            return barrier.minimise_model(self.mu(), x, gradient, hessian);
        }
        let step = newton_step(gradient, hessian)?;
        let value = step.iter().zip(gradient).map(|(d, g)| d * g / 2.0).sum();
        Some((step, value))
    }
}

#[cfg(test)]
mod tests;
