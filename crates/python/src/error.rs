//! The crates' errors as Python's: `OSError` if the system refused, and otherwise `ValueError`.

use pyo3::PyErr;
use pyo3::exceptions::PyValueError;
use std::{fmt::Display, io};

pub type Result<T> = std::result::Result<T, Error>;

pub struct Error(PyErr);

impl Error {
    pub fn value(message: impl Display) -> Self {
        Self(PyValueError::new_err(message.to_string()))
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self(error.into())
    }
}

impl From<lpvss::Error> for Error {
    fn from(error: lpvss::Error) -> Self {
        match &error {
            lpvss::Error::Io { source, .. } => {
                io::Error::new(source.kind(), error.to_string()).into()
            }
            _ => Self::value(error),
        }
    }
}

impl From<lpvss_io::Error> for Error {
    fn from(error: lpvss_io::Error) -> Self {
        match error.kind() {
            lpvss_io::ErrorKind::Io(kind) => io::Error::new(kind, error.to_string()).into(),
            _ => Self::value(error),
        }
    }
}

impl From<lpvss_train::Error> for Error {
    fn from(error: lpvss_train::Error) -> Self {
        Self::value(error)
    }
}

impl From<lpvss_export::Error> for Error {
    fn from(error: lpvss_export::Error) -> Self {
        match error {
            lpvss_export::Error::Io(error) => error.into(),
            other => Self::value(other),
        }
    }
}

impl From<lpvss_control::Error> for Error {
    fn from(error: lpvss_control::Error) -> Self {
        Self::value(error)
    }
}
