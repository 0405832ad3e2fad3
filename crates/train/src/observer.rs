//! Progress and cancellation.

/// Where a fit is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The model being fitted, in a few words.
    pub stage: &'a str,
    /// A rough share of the work that is done, from 0 to 1. It never falls.
    pub fraction: f64,
    /// That model's NRMSe, on held-out data where there is any.
    pub nrmse: f64,
}

/// Watches a fit, from any of its threads. `()` watches nothing.
pub trait Observer: Sync {
    /// Called after each iteration.
    fn progress(&self, _progress: &Progress) {}

    /// Asked before each iteration. Once it is true, the fit ends with the best model so far.
    fn cancelled(&self) -> bool {
        false
    }
}

impl Observer for () {}
