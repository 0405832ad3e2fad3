//! From a data set to the best model.

use crate::{Dataset, Error, FitOptions, Observer, Scores};
use lpvss::Model;

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The chosen model. Its [`Info`](lpvss::Info) holds the candidates and the history.
    pub model: Model,
    /// Its errors on the data that it was fitted to: those of one-step predictions for an innovation model.
    pub training: Scores,
    /// The errors on held-out data when it was chosen, if there was enough data to hold some out.
    pub held_out: Option<Scores>,
    /// What the user should know before trusting the model.
    pub warnings: Vec<String>,
    /// Whether the observer cancelled the fit, so that this is only the best model until then.
    pub interrupted: bool,
}

/// Fits a model.
///
/// # Errors
/// If the options contradict each other or the data, or the data cannot support any model.
pub fn fit(_data: &Dataset, options: &FitOptions, _observer: &dyn Observer) -> Result<Fit, Error> {
    options.check()?;
    Err(Error::Data("the search is not written yet".into()))
}
