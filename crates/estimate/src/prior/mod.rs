//! What is likely before any data: quiet matrices that vary smoothly, modes that die out within a record, and records that
//! start alike.
//!
//! The states have unit size. Each prior is a sum of squares that counts as much as independent errors do.

mod gains;
mod poles;
mod starts;
mod weights;

pub(crate) use gains::GainPrior;
pub(crate) use poles::PolePrior;
pub(crate) use starts::StartPrior;
pub(crate) use weights::{HOLDS_BASIS, WeightPrior, group, is_adapted, row_sizes};

/// Coordinate `j` of the `k`th of some points that fill a box of unit sides evenly, by steps of the square roots of primes.
fn evenly(k: usize, j: usize) -> f64 {
    (0.5 + k as f64 * [2.0, 3.0, 5.0, 7.0, 11.0_f64][j % 5].sqrt()).fract()
}
