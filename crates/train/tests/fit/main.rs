//! `fit` from end to end, on systems that are simulated here.

mod control;
mod guarantees;
mod noise;
mod recovery;
mod systems;
mod warnings;
