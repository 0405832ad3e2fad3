//! A model's run and its derivatives, for every structure.
//!
//! Time runs in order and the lanes hold weights, so a weight of a modal A costs the same at any order, and a noise filter
//! is one more recursion.

mod normal;
mod rest;
mod rollout;
mod rows;
mod sensitivity;
mod sketch;
mod system;
mod tape;
mod units;
mod wiring;

pub use normal::{Linearize, Normal};
pub use rest::{Rest, at_rest};
pub use rollout::{Run, errors, simulate};
pub use rows::each_sample;
pub use sketch::Sketch;
pub(crate) use wiring::Wiring;
