//! `fit` from end to end, on systems that are simulated here.

mod analysis;
mod control;
mod guarantees;
mod knowledge;
mod noise;
mod nonlinear;
mod options;
mod recovery;
mod shapes;
mod systems;
mod untidy;
mod warnings;
