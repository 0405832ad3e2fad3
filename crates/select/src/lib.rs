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

pub use candidate::Candidate;
pub use finish::Outcome;
pub use lpvss_start::{Spec, View};
pub use score::Score;
pub use search::Search;
pub use space::{Gain, Nonlinear, Rule, Space};
