#![doc = include_str!("../README.md")]

mod arx;
mod cva;
mod windows;

pub use arx::arx;
pub use cva::Subspace;

use faer::Mat;

/// A linear model on scaled signals: [x⁺; y] = W [x; u; 1] + [K; I] e.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Realization {
    /// W = [A B bx; C D by]
    pub w: Mat<f64>,
    /// The innovation gain.
    pub k: Mat<f64>,
}
