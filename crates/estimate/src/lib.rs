#![doc = include_str!("../README.md")]

mod colour;
mod coordinates;
mod covariance;
mod descent;
mod estimate;
mod evidence;
mod guarantee;
mod initial_state;
mod kernel;
mod meter;
mod noise;
mod point;
mod prior;
mod problem;
mod support;
mod variables;

pub use coordinates::{blocks, conditioned, modal};
pub use covariance::covariance_root;
pub use descent::{Descent, measured, race, with_best_outputs};
pub use estimate::{Estimate, Method, NoiseModel};
pub use evidence::{Evidence, evidence};
pub use guarantee::{Shrink, certified, move_inside, within};
pub use initial_state::{initial_state, run_from};
pub use kernel::{Run, simulate};
pub use meter::{Meter, SECOND};
pub use noise::Noise;
pub use point::{MATRICES, Point, spline_shape};
pub use support::Support;
pub use variables::{Variable, iteration_work};

/// The samples of all records.
pub fn samples(records: &[lpvss::Record]) -> usize {
    records.iter().map(|record| record.samples).sum()
}
