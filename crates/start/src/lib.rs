#![doc = include_str!("../README.md")]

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
mod spec;

pub use fresh::{arx, changes, channels, subspaces};
pub use grow::grow;
pub use rebase::Grid;
pub use reduce::reduced;
pub use spec::{LOW_ORDER, Spec, View};

use lpvss::{Family, Record, Scaling};
use lpvss_estimate::Meter;
use rand::rngs::ChaCha8Rng;

/// What makes the starts of one candidate on one fold.
pub struct Starts<'a> {
    /// What is to be fitted.
    pub spec: &'a Spec,
    /// Its family.
    pub family: &'a Family,
    /// The records, as it reads them.
    pub records: &'a [Record],
    /// Counts the work.
    pub meter: &'a Meter<'a>,
    /// Of all the scheduling signals.
    pub grid: &'a Grid,
    /// The scaling of all the signals.
    pub scaling: &'a Scaling,
    /// The longest time constant that a new pole gets.
    pub slowest: f64,
    /// Draws poles and hidden units.
    pub rng: ChaCha8Rng,
}
