#![doc = include_str!("../README.md")]

mod flop;
mod workload;

pub use flop::{gradient_flop, normal_flop};
pub use workload::{Epoch, Problem, affine, chain, chain_design, learned, model, records};
