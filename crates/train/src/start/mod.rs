//! Where refinements start: models from the data, and trials carried into other families.

mod certify;
mod grow;
mod inside;
mod lift;
mod local;
mod poles;
mod project;
mod random;
mod rebase;
mod reduce;
mod subspace;

pub(crate) use certify::{certified, common_norm};
pub(crate) use grow::{grow, pole_bank};
pub(crate) use inside::move_inside;
pub(crate) use lift::lift;
pub(crate) use local::locally_contracting;
pub(crate) use poles::tamed;
pub(crate) use rebase::{rebased, with_frozen_dynamics};
pub(crate) use reduce::reduced;
pub(crate) use subspace::Subspace;
