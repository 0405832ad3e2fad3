//! What is likely before any data: quiet matrices that vary smoothly, modes that die out within a record, and records that
//! start alike.
//!
//! The states have unit size. Each prior is a sum of squares that counts as much as independent errors do.

mod poles;
mod starts;
mod weights;

pub(crate) use poles::PolePrior;
pub(crate) use starts::StartPrior;
pub(crate) use weights::{GROUPS, HOLDS_BASIS, WeightPrior, group, is_adapted, row_sizes};
