//! Where refinements start: linear models from the data, and simpler trials carried into richer families.

mod grow;
mod inside;
mod lift;
mod project;
mod random;
mod subspace;

pub(crate) use grow::{grow, pole_bank};
pub(crate) use inside::{certified, move_inside};
pub(crate) use lift::lift;
pub(crate) use subspace::Subspace;
