#![doc = include_str!("../README.md")]

mod attempt;
mod candidate;
mod choice;
mod finish;
mod folds;
mod saved;
mod score;
mod search;
mod shared_inputs;
mod space;
mod stages;
mod start;

pub use candidate::{Candidate, Spec, View};
pub use finish::Outcome;
pub use score::Score;
pub use search::Search;
pub use space::{Gain, Nonlinear, Rule, Space};
