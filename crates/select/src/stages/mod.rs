//! The stages of a search. Each proposes candidates, and none judges them.

mod climb;
mod delays;
mod forms;
mod gain;
mod guarantee;
mod linear;
mod neighbours;
mod scheduled;
mod stored;
mod switched_on;

pub(crate) use forms::NONLINEAR_WORK;
