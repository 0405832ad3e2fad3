//! What can go wrong with a design or a filter.

use lpvss::Signal;

/// An error of this crate. Its message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is wrong, or does not suit the model.
    #[error("{0}")]
    Options(String),
    /// No controller can be designed for this model.
    #[error("{0}")]
    Unsuitable(String),
    /// The model could not be evaluated.
    #[error(transparent)]
    Model(#[from] lpvss::Error),
}

/// The index of the signal with this name, or with it before a unit in brackets.
pub(crate) fn find(name: &str, signals: &[Signal], role: &str) -> Result<usize, Error> {
    let has_unit = |signal: &Signal| {
        signal.name.strip_prefix(name).is_some_and(|rest| rest.trim_start().starts_with(['[', '(']))
    };
    let exact = signals.iter().position(|signal| signal.name == name);
    exact.or_else(|| signals.iter().position(has_unit)).ok_or_else(|| {
        let known = if signals.is_empty() { "none".into() } else { names(signals).join(", ") };
        Error::Options(format!("the model has no {role} {name:?}: it has {known}"))
    })
}

pub(crate) fn names(signals: &[Signal]) -> Vec<&str> {
    signals.iter().map(|signal| signal.name.as_str()).collect()
}
