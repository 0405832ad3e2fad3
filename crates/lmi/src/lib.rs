#![doc = include_str!("../README.md")]

mod program;

pub use faer;
pub use program::{Affine, Program, ProgramError, Solution};
