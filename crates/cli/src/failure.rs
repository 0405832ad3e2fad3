//! Why a command ended early, and whose fault that is.

use std::io;

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub enum Failure {
    /// The command was wrong: exit status 2.
    Usage(String),
    /// The work failed: exit status 1.
    Work(String),
    /// The printed result is a failed check: exit status 1.
    Check,
    /// Whoever read the output has gone.
    ClosedPipe,
}

impl From<lpvss_io::Error> for Failure {
    fn from(error: lpvss_io::Error) -> Self {
        match error.kind() {
            lpvss_io::ErrorKind::Usage => Self::Usage(error.to_string()),
            lpvss_io::ErrorKind::Io(io::ErrorKind::BrokenPipe) => Self::ClosedPipe,
            _ => Self::Work(error.to_string()),
        }
    }
}

impl From<lpvss::Error> for Failure {
    fn from(error: lpvss::Error) -> Self {
        Self::Work(error.to_string())
    }
}

impl From<lpvss_train::Error> for Failure {
    fn from(error: lpvss_train::Error) -> Self {
        match error {
            lpvss_train::Error::Options(message) => Self::Usage(message),
            other => Self::Work(other.to_string()),
        }
    }
}

impl From<lpvss_export::Error> for Failure {
    fn from(error: lpvss_export::Error) -> Self {
        match error {
            lpvss_export::Error::Usage(message) => Self::Usage(message),
            lpvss_export::Error::Evaluation(error) => error.into(),
            lpvss_export::Error::Io(error) => error.into(),
            other => Self::Work(other.to_string()),
        }
    }
}

impl From<lpvss_control::Error> for Failure {
    fn from(error: lpvss_control::Error) -> Self {
        match error {
            lpvss_control::Error::Options(message) => Self::Usage(message),
            other => Self::Work(other.to_string()),
        }
    }
}
