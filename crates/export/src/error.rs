//! What can go wrong with an export or a report.

/// An error of this crate. Its message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The format, the path or an option is wrong, or does not suit the model.
    #[error("{0}")]
    Usage(String),
    /// The model could not be evaluated.
    #[error(transparent)]
    Model(#[from] lpvss::Error),
    /// The data of a report could not be scored.
    #[error(transparent)]
    Evaluation(#[from] lpvss_train::Error),
    /// A file could not be encoded or written.
    #[error(transparent)]
    Io(#[from] lpvss_io::Error),
    /// The archive of an FMU could not be made.
    #[error("cannot pack the FMU: {0}")]
    Archive(std::io::Error),
}
