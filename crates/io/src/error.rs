//! The one error type, and the helpers that word its messages.

use std::{fmt, io, path::Path};

/// The result of reading or writing a file.
pub type Result<T> = std::result::Result<T, Error>;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is wrong: an unknown column, a bad selector, options that contradict each other.
    Usage,
    /// The file is damaged, foreign, past a limit, or holds values that cannot be used.
    Data,
    /// The operating system refused.
    Io(io::ErrorKind),
}

/// A failure, with a one-line message for the user that names the file and the cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Usage, message: message.into() }
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Data, message: message.into() }
    }

    pub(crate) fn damaged(detail: impl fmt::Display) -> Self {
        Self::data(format!("the file is damaged or truncated ({})", printable(&detail.to_string())))
    }

    pub(crate) fn context(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    pub(crate) fn advise(self, advice: impl fmt::Display) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.context(path.display())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
        match error.kind() {
            UnexpectedEof => Self::damaged("it ends too early"),
            InvalidData | InvalidInput if error.raw_os_error().is_none() => Self::damaged(error),
            kind => Self { kind: ErrorKind::Io(kind), message: error.to_string() },
        }
    }
}

/// Text from a file, without the control characters that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// How many of the bytes belong in no text.
pub(crate) fn binary_bytes(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)).count()
}

/// Text from a file as it stands in a message: in backticks, and not too long.
pub(crate) fn quote(text: &str) -> String {
    if binary_bytes(text.as_bytes()) > 0 {
        return "(binary data)".to_owned();
    }
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("`{}…`", printable(&text[..end])),
        None => format!("`{}`", printable(text)),
    }
}

/// Selectors as they are typed after an option, in a shell.
pub(crate) fn typed<'a>(selectors: impl IntoIterator<Item = &'a str>) -> String {
    let one = |name: &str| if name.contains(',') { format!("\"{name}\"") } else { name.to_owned() };
    let list = printable(&selectors.into_iter().map(one).collect::<Vec<_>>().join(","));
    match list.chars().all(|c| c.is_alphanumeric() || ",._:/-".contains(c)) {
        true => list,
        false => format!("'{}'", list.replace('\'', r"'\''")),
    }
}

/// `1 row`, `2 rows`.
pub(crate) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}
