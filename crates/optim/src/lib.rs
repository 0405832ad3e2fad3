#![doc = include_str!("../README.md")]

mod adam;
mod lbfgs;
mod levenberg_marquardt;

pub use adam::{Adam, Schedule};
pub use lbfgs::Lbfgs;
pub use levenberg_marquardt::{LeastSquares, LevenbergMarquardt, newton_step};

/// The cost before and after a step. They are equal if no step lowered it, and the point is then unchanged.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The cost at the old point.
    pub before: f64,
    /// The cost at the new point.
    pub after: f64,
}

impl Step {
    /// A step from one cost to another.
    pub fn new(before: f64, after: f64) -> Self {
        Self { before, after }
    }

    /// Whether the point moved.
    pub fn improved(self) -> bool {
        self.after < self.before
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
