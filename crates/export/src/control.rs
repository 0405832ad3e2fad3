//! The files of a controller or a filter.

use crate::files::{c_files, names_a_file};
use crate::{Error, Export, File, c};
use lpvss_control::{Design, Filter};
use std::path::Path;

/// `PATH.c` and `PATH.h` with `NAME_reset` and `NAME_step`, and [`PATH.json`](Design::to_json). It touches no file.
///
/// # Errors
/// [`Error::Usage`] for a path that names no file, or numbers that are too large for the C code.
pub fn export_controller(design: &Design, path: impl AsRef<Path>) -> Result<Export, Error> {
    let (path, mut warnings) = (path.as_ref(), Vec::new());
    names_a_file(path)?;
    let is_json = path.extension().is_some_and(|extension| extension == "json");
    let path = if is_json { path.with_extension("c") } else { path.into() };
    let mut files = c_files(&path, &mut warnings, |name, header, _| {
        c::controller::generate(design, name, header)
    })?;
    files.push((files[0].0.with_extension("json"), design.to_json().into()));
    let files = files.into_iter().map(|(path, contents)| File { path, contents }).collect();
    Ok(Export { files, extras: Vec::new(), warnings })
}

/// The filter's model as in [`Format::C`](crate::Format::C), with `NAME_filter_reset` and `NAME_filter_step` too. It
/// touches no file.
///
/// # Errors
/// As [`export_controller`].
pub fn export_filter(filter: &Filter, path: impl AsRef<Path>) -> Result<Export, Error> {
    let (path, mut warnings) = (path.as_ref(), filter.warnings.clone());
    names_a_file(path)?;
    let files = c_files(path, &mut warnings, |name, header, warnings| {
        c::filter::generate(filter, name, header, warnings)
    })?;
    let files = files.into_iter().map(|(path, contents)| File { path, contents }).collect();
    Ok(Export { files, extras: Vec::new(), warnings })
}
