//! The simulation error.
/// The simulation error.
pub struct Objective;
