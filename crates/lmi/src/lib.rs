#![doc = include_str!("../README.md")]

mod barrier;
mod interior;
mod norm;
mod program;

pub use barrier::{Barrier, Polytope};
pub use faer;
pub use norm::{common_norm, norms};
pub use program::{Affine, Program, ProgramError, Solution};
