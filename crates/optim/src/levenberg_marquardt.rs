//! Levenberg-Marquardt on the normal equations, with Nielsen's update of the damping.

use crate::{Step, dot};
use faer::linalg::solvers::Solve;
use faer::{ColRef, MatRef, Side};

/// A cost with a positive semidefinite model of its Hessian, such as 2JᵀJ.
pub trait LeastSquares {
    /// The cost, or infinity outside its domain.
    fn cost(&mut self, x: &[f64]) -> f64;

    /// The cost. Writes the gradient and the whole symmetric Hessian.
    fn linearize(&mut self, x: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64;

    /// How strongly each variable is damped, from the Hessian's diagonal. The default is Marquardt's: the diagonal.
    fn damping(&self, diagonal: &[f64]) -> Vec<f64> {
        let floor = 1e-12 * diagonal.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        diagonal.iter().map(|d| d.max(floor)).collect()
    }
}

/// The Levenberg-Marquardt method.
#[derive(Clone, Debug)]
pub struct LevenbergMarquardt {
    lambda: f64,
    gradient: Vec<f64>,
    hessian: Vec<f64>,
}

impl LevenbergMarquardt {
    /// With this first damping factor: about 1e-3 near a solution, and 1 far from one.
    pub fn new(lambda: f64) -> Self {
        Self { lambda, gradient: Vec::new(), hessian: Vec::new() }
    }

    /// Linearizes once, and raises the damping until a step lowers the cost.
    pub fn step(&mut self, x: &mut [f64], problem: &mut impl LeastSquares) -> Step {
        const TRIALS: usize = 12;
        let (n, first_lambda) = (x.len(), self.lambda);
        self.gradient.resize(n, 0.0);
        self.hessian.resize(n * n, 0.0);
        let before = problem.linearize(x, &mut self.gradient, &mut self.hessian);
        let hessian = MatRef::from_column_major_slice(&self.hessian, n, n);
        let damping = problem.damping(&(0..n).map(|i| hessian[(i, i)]).collect::<Vec<_>>());
        let mut growth = 2.0;
        for _ in 0..if before.is_finite() { TRIALS } else { 0 } {
            let mut damped = hessian.to_owned();
            (0..n).for_each(|i| damped[(i, i)] += self.lambda * damping[i]);
            if let Ok(factor) = damped.llt(Side::Lower) {
                let step: Vec<f64> =
                    factor.solve(ColRef::from_slice(&self.gradient)).iter().map(|s| -s).collect();
                let slope = dot(&self.gradient, &step);
                if -slope <= 1e-13 * before.abs() {
                    break;
                }
                let curvature = -slope
                    - self.lambda * step.iter().zip(&damping).map(|(s, d)| s * s * d).sum::<f64>();
                // A step that leaves the domain often points the right way, and more damping would turn it.
                let tried = [1.0, 0.5, 0.25].into_iter().map(|length| {
                    let trial: Vec<f64> =
                        x.iter().zip(&step).map(|(x, s)| x + length * s).collect();
                    (problem.cost(&trial), length, trial)
                });
                if let Some((after, length, trial)) =
                    tried.into_iter().find(|t| t.0.is_finite()).filter(|t| t.0 < before)
                {
                    let gain =
                        (after - before) / (length * slope + length * length * curvature / 2.0);
                    let change = if length < 1.0 {
                        1.0
                    } else {
                        (1.0 - (2.0 * gain - 1.0).powi(3)).max(0.2)
                    };
                    self.lambda = (self.lambda * change).max(1e-14);
                    x.copy_from_slice(&trial);
                    return Step { before, after };
                }
            }
            self.lambda *= growth;
            growth *= 2.0;
        }
        self.lambda = first_lambda;
        Step { before, after: before }
    }
}
