//! The cost of a fit: squared errors, a prior on the weights, and the barrier.

use super::barrier::Barrier;
use faer::MatMut;
use lpvss::Family;
use lpvss::objective::Objective;
use lpvss_optim::LeastSquares;

pub(super) struct Problem<'a> {
    pub objective: Objective<'a>,
    pub barrier: Option<Barrier>,
    /// The weights of the prior and of the barrier.
    pub ridge: f64,
    pub mu: f64,
    /// Whether the next linearization rescales the prior.
    pub rescale: bool,
    roles: Vec<Role>,
    centre: Vec<f64>,
    /// The prior's precision for each weight, over `ridge`.
    precision: Vec<f64>,
    /// How much each kind of weight moves the outputs, as a mean square.
    sensitivity: Vec<f64>,
    samples: f64,
    hessian: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// The constant part of an entry, which has no prior.
    Constant,
    /// How an entry varies. It is drawn to zero, on the scale of the constant part at this index.
    Varying(usize),
    /// A weight before the last layer, or of the learner. It is drawn to where it started.
    Hidden,
}

/// Weights of order one that barely move the outputs still count as this sensitive.
const LEAST_SENSITIVITY: f64 = 0.01;

impl<'a> Problem<'a> {
    pub fn new(objective: Objective<'a>, family: &Family, start: &[f64], samples: usize) -> Self {
        let mut roles = vec![Role::Hidden; start.len()];
        for network in family.networks() {
            let (layer, first) = (network.mlp.output_layer(), network.weights.start);
            for entry in 0..layer.outputs {
                let bias = first + layer.biases.start + entry;
                roles[bias] = Role::Constant;
                roles[first + layer.weights.start + entry * layer.inputs..][..layer.inputs]
                    .fill(Role::Varying(bias));
            }
        }
        let by_role = |constant, varying, hidden: &dyn Fn(usize) -> f64| {
            let value = |(k, role): (usize, &Role)| match role {
                Role::Constant => constant,
                Role::Varying(_) => varying,
                Role::Hidden => hidden(k),
            };
            roles.iter().enumerate().map(value).collect()
        };
        Self {
            objective,
            barrier: None,
            ridge: 0.0,
            mu: 0.0,
            rescale: true,
            centre: by_role(0.0, 0.0, &|k| start[k]),
            precision: by_role(0.0, 1.0, &|_| LEAST_SENSITIVITY),
            sensitivity: vec![1.0; start.len()],
            roles,
            samples: samples as f64,
            hessian: Vec::new(),
        }
    }

    /// The prior and the barrier.
    fn penalty(&self, variables: &[f64]) -> f64 {
        let prior = variables
            .iter()
            .zip(&self.centre)
            .zip(&self.precision)
            .map(|((w, c), h)| h * (w - c).powi(2));
        self.ridge * prior.sum::<f64>()
            + self.barrier.as_ref().map_or(0.0, |b| self.mu * b.value(variables))
    }

    fn add_penalty(
        &self,
        variables: &[f64],
        gradient: &mut [f64],
        mut hessian: Option<MatMut<f64>>,
    ) {
        for (k, (centre, precision)) in self.centre.iter().zip(&self.precision).enumerate() {
            gradient[k] += 2.0 * self.ridge * precision * (variables[k] - centre);
            if let Some(hessian) = &mut hessian {
                hessian[(k, k)] += 2.0 * self.ridge * precision;
            }
        }
        if let Some(barrier) = &self.barrier {
            barrier.add_derivatives(variables, self.mu, gradient, hessian);
        }
    }

    /// The cost and its gradient, for first-order methods.
    pub fn gradient(&mut self, variables: &[f64], gradient: &mut [f64]) -> f64 {
        let (penalty, count) = (self.penalty(variables), self.roles.len());
        gradient.fill(0.0);
        if !penalty.is_finite() {
            return f64::INFINITY;
        }
        let loss = self.objective.gradient(&variables[..count], &mut gradient[..count]);
        self.add_penalty(variables, gradient, None);
        loss + penalty
    }

    fn measure_sensitivity(&mut self) {
        let count = self.roles.len();
        let own = |k: usize| self.hessian[k * count + k] / (2.0 * self.samples);
        let hidden = || (0..count).filter(|&k| self.roles[k] == Role::Hidden).map(own);
        let of_hidden = hidden().sum::<f64>() / hidden().count() as f64;
        let (floor, power, hd): (f64, f64, f64) = (LEAST_SENSITIVITY, 1.0, 1.0);
        for k in 0..count {
            let sensitivity = floor
                + match self.roles[k] {
                    Role::Constant => own(k),
                    Role::Varying(constant) => own(constant),
                    Role::Hidden => of_hidden * hd,
                };
            self.sensitivity[k] = sensitivity.powf(power);
            if self.rescale && matches!(self.roles[k], Role::Varying(_)) {
                self.precision[k] = sensitivity.powf(1.0);
            }
        }
        self.rescale = false;
    }
}

impl LeastSquares for Problem<'_> {
    fn cost(&mut self, variables: &[f64]) -> f64 {
        let penalty = self.penalty(variables);
        if penalty.is_finite() {
            penalty + self.objective.loss(&variables[..self.roles.len()])
        } else {
            f64::INFINITY
        }
    }

    fn linearize(&mut self, variables: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        let (count, size) = (self.roles.len(), variables.len());
        gradient.fill(0.0);
        hessian.fill(0.0);
        self.hessian.resize(count * count, 0.0);
        let loss = self.objective.normal_equations(
            &variables[..count],
            &mut gradient[..count],
            &mut self.hessian,
        );
        self.measure_sensitivity();
        for (column, of_loss) in hessian.chunks_mut(size).zip(self.hessian.chunks(count)) {
            column[..count].copy_from_slice(of_loss);
        }
        self.add_penalty(
            variables,
            gradient,
            Some(MatMut::from_column_major_slice_mut(hessian, size, size)),
        );
        loss + self.penalty(variables)
    }

    /// The barrier's curvature is left out: near the boundary it would also damp the steps along it.
    fn damping(&self, diagonal: &[f64]) -> Vec<f64> {
        let of_weights = self.sensitivity.iter().map(|s| 2.0 * self.samples * s);
        let of_certificate = 1e-3 * self.samples;
        of_weights.chain(std::iter::repeat(of_certificate)).take(diagonal.len()).collect()
    }
}
