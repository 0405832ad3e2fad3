//! The paths that users type.

use clap::builder::{PathBufValueParser, TypedValueParser};
use std::path::{Path, PathBuf};

/// A file to read, where `-` is standard input.
pub fn readable() -> impl TypedValueParser<Value = PathBuf> {
    dash_for("/dev/stdin")
}

/// A file to write, where `-` is standard output.
pub fn writable() -> impl TypedValueParser<Value = PathBuf> {
    dash_for("/dev/stdout")
}

fn dash_for(stream: &'static str) -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(move |path| match path == Path::new("-") {
        true if cfg!(unix) => Ok(stream.into()),
        true => Err("`-` stands for a stream only on Unix: name a file"),
        false => Ok(path),
    })
}

/// Whether two paths lead to one file, which need not exist yet.
pub fn are_same(a: &Path, b: &Path) -> bool {
    let resolved = |path: &Path| {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    resolved(a).is_some_and(|a| Some(a) == resolved(b))
}
