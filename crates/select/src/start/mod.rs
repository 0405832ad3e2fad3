//! Where a candidate's descents start on one fold: from that fold's data, or from other candidates' estimates on it.

mod carry;
mod fresh;
mod grow;
mod lift;
mod local;
mod poles;
mod project;
mod random;
mod rebase;
mod reduce;

pub(crate) use fresh::{arx, changes, subspaces};
pub(crate) use grow::grow;
pub(crate) use rebase::Grid;
pub(crate) use reduce::reduced;

use crate::Spec;
use lpvss::{Family, Record, Scaling};
use lpvss_estimate::Meter;
use rand::rngs::ChaCha8Rng;

/// What makes the starts of one candidate on one fold.
pub(crate) struct Starts<'a> {
    pub spec: &'a Spec,
    pub family: &'a Family,
    pub records: &'a [Record],
    pub meter: &'a Meter<'a>,
    /// Of all the scheduling signals.
    pub grid: &'a Grid,
    pub scaling: &'a Scaling,
    /// The longest time constant that a new pole gets.
    pub slowest: f64,
    pub rng: ChaCha8Rng,
}
