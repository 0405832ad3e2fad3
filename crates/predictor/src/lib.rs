#![doc = include_str!("../README.md")]

mod coordinates;
mod estimate;
mod initial_state;
pub mod kernel;
mod noise;
mod point;
mod support;
pub mod variables;

pub use coordinates::{blocks, conditioned, modal};
pub use estimate::{Estimate, GROUPS, Method, NoiseModel};
pub use initial_state::{initial_state, run_from};
pub use kernel::{Run, simulate};
pub use noise::{Noise, Step};
pub use point::{MATRICES, Point, spline_shape};
pub use support::Support;

/// The samples of all records.
pub fn samples(records: &[lpvss::Record]) -> usize {
    records.iter().map(|record| record.samples).sum()
}
