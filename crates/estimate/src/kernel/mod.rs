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

pub(crate) use normal::{Linearize, Normal};
pub(crate) use rest::{Rest, at_rest};
pub(crate) use rollout::errors;
pub use rollout::{Run, simulate};
pub(crate) use rows::each_sample;
pub(crate) use sensitivity::panels;

pub(crate) use system::System;
pub(crate) use wiring::Wiring;
