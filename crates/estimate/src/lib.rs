#![doc = include_str!("../README.md")]

mod colour;
mod covariance;
mod descent;
mod evidence;
mod guarantee;
mod meter;
mod prior;
mod problem;

pub use covariance::covariance_root;
pub use descent::{Descent, measured, race, with_best_outputs};
pub use evidence::{Evidence, evidence};
pub use guarantee::{Shrink, certified, move_inside, within};
pub use lpvss_predictor::variables::{Variable, iteration_work};
pub use lpvss_predictor::{
    Estimate, MATRICES, Method, Noise, NoiseModel, Point, Run, Support, blocks, conditioned,
    initial_state, modal, run_from, samples, simulate, spline_shape,
};
pub use meter::{Meter, SECOND};
