//! The crate through its public interface, in one binary so that it links once.

mod analysis;
mod delays;
mod derivatives;
mod files;
mod guarantees;
mod integrators;
mod nonlinear;
mod random;
mod reference;
mod region;
mod stepping;
mod structures;
mod variance;
