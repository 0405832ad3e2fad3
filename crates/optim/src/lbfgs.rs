//! Limited-memory BFGS with a backtracking line search.

use crate::{Step, dot};
use std::collections::VecDeque;

/// L-BFGS (Liu and Nocedal, 1989).
#[derive(Clone, Debug)]
pub struct Lbfgs {
    memory: usize,
    /// Recent changes of the point and of the gradient, the oldest first.
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
    /// The cost and gradient where the last step ended.
    here: Option<(f64, Vec<f64>)>,
}

impl Lbfgs {
    /// Remembers so many steps.
    pub fn new(memory: usize) -> Self {
        Self { memory, pairs: VecDeque::new(), here: None }
    }

    /// Call this after changing the point or the function between steps. The curvature learned so far is kept.
    pub fn refresh(&mut self) {
        self.here = None;
    }

    /// One step. `function` writes the gradient at a point and returns the cost.
    pub fn step(
        &mut self,
        x: &mut [f64],
        mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
    ) -> Step {
        let mut next_gradient = vec![0.0; x.len()];
        let (before, gradient) = self
            .here
            .take()
            .unwrap_or_else(|| (function(x, &mut next_gradient), next_gradient.clone()));
        let direction = self.direction(&gradient);
        let (slope, mut length) = (dot(&gradient, &direction), 1.0);
        for _ in 0..if slope < 0.0 { 30 } else { 0 } {
            let trial: Vec<f64> = x.iter().zip(&direction).map(|(x, d)| x + length * d).collect();
            let after = function(&trial, &mut next_gradient);
            if after < before + 1e-4 * length * slope {
                let s: Vec<f64> = direction.iter().map(|d| length * d).collect();
                let y: Vec<f64> =
                    next_gradient.iter().zip(&gradient).map(|(new, old)| new - old).collect();
                // Without a curvature condition in the search, a pair may not be convex.
                if dot(&s, &y) > 1e-10 * (dot(&s, &s) * dot(&y, &y)).sqrt() {
                    self.pairs.push_back((s, y));
                    self.pairs.drain(..self.pairs.len().saturating_sub(self.memory));
                } else {
                    self.pairs.clear();
                }
                x.copy_from_slice(&trial);
                self.here = Some((after, next_gradient));
                return Step { before, after };
            }
            length *= if after.is_finite() { 0.4 } else { 0.2 };
        }
        self.pairs.clear();
        Step { before, after: before }
    }

    /// −H g, by the two-loop recursion.
    fn direction(&self, gradient: &[f64]) -> Vec<f64> {
        let add = |q: &mut [f64], factor: f64, v: &[f64]| {
            q.iter_mut().zip(v).for_each(|(q, v)| *q += factor * v)
        };
        let (mut q, mut alphas) = (gradient.iter().map(|g| -g).collect::<Vec<_>>(), Vec::new());
        for (s, y) in self.pairs.iter().rev() {
            let alpha = dot(s, &q) / dot(s, y);
            add(&mut q, -alpha, y);
            alphas.push(alpha);
        }
        let scale = self
            .pairs
            .back()
            .map_or(0.1 / dot(gradient, gradient).sqrt(), |(s, y)| dot(s, y) / dot(y, y));
        q.iter_mut().for_each(|q| *q *= scale);
        for ((s, y), alpha) in self.pairs.iter().zip(alphas.iter().rev()) {
            let beta = dot(y, &q) / dot(s, y);
            add(&mut q, alpha - beta, s);
        }
        q
    }
}
