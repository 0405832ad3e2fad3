#![doc = include_str!("../README.md")]

mod excitation;
mod measure;
pub mod paper;

pub use excitation::{Multisine, gaussian, uniform};
pub use measure::{Noise, measure};
pub use rand;
