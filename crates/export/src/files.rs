//! From a model and a path to the files of an export.

use crate::{Error, c, fmu, mat, names};
use lpvss::Model;
use std::path::{Path, PathBuf};

/// What to export to. It parses from `json`, `mat`, `c` or `fmu`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The whole model at the path, which [`Model::load`] reads back to the same bits.
    Json,
    /// A MAT v5 file at the path, with `.mat` if that has no extension, and `NAME_simulate.m` beside it. Its
    /// [extra](Export::extras) is `NAME_lpvss.m`, if the model has frozen matrices.
    Mat,
    /// `PATH.c` and `PATH.h`. The path may already end in either extension. A name that the C library has, such as
    /// `string`, gains `_model`.
    C,
    /// An FMI 2.0 unit for co-simulation at the path, with `.fmu` if that has no extension. It has the C source, and a
    /// binary if `$CC` or `cc` compiles one.
    Fmu,
}

impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name.to_ascii_lowercase().as_str() {
            "json" => Ok(Self::Json),
            "mat" => Ok(Self::Mat),
            "c" => Ok(Self::C),
            "fmu" => Ok(Self::Fmu),
            _ => Err(Error::Usage(format!("the format must be json, mat, c or fmu, not {name:?}"))),
        }
    }
}

/// The type that C code computes in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// `double`
    #[default]
    Double,
    /// `float`
    Float,
}

/// The choices of an [`export`]. Start from the default and set fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// For [`Format::C`]: the floating-point type.
    pub precision: Precision,
    /// For [`Format::Mat`]: the number of grid values for each scheduling signal, at least two. Without it, an affine
    /// model has no grid and others have as many values as linear interpolation needs to agree with the model.
    pub grid: Option<usize>,
}

/// One file of an [`Export`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Where it belongs.
    pub path: PathBuf,
    /// Its bytes.
    pub contents: Vec<u8>,
}

/// Files that are not written yet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "nothing is written until `write` is called"]
pub struct Export {
    /// The files. Their number and order are fixed for each format.
    pub files: Vec<File>,
    /// Further files, of which a later release may add more.
    pub extras: Vec<File>,
    /// What the user should know, such as a name that had to change.
    pub warnings: Vec<String>,
}

impl Export {
    /// Writes each file atomically, after checking that all can be written and that none is among `inputs`.
    ///
    /// # Errors
    /// [`Error::Io`].
    pub fn write(&self, inputs: &[&Path]) -> Result<(), Error> {
        let all = || self.files.iter().chain(&self.extras);
        all().try_for_each(|file| lpvss_io::check_writable(&file.path, inputs))?;
        all().try_for_each(|file| lpvss_io::write_atomic(&file.path, &file.contents))?;
        Ok(())
    }
}

/// The files that hold `model` in a format, in the user's units. It touches no file, but to compile an FMU
/// in a temporary folder.
///
/// Functions are named after the stem of `path`, made into an identifier.
///
/// # Errors
/// [`Error::Usage`] for a path that names no file, an option of another format, too large a grid, or a model whose
/// numbers do not fit the precision.
pub fn export(
    model: &Model,
    format: Format,
    path: impl AsRef<Path>,
    options: &Options,
) -> Result<Export, Error> {
    let path = path.as_ref();
    let usage = |message: &str| Err(Error::Usage(message.into()));
    if options.precision != Precision::Double && format != Format::C {
        return usage("only the c format has a choice of precision");
    }
    if options.grid.is_some() && format != Format::Mat {
        return usage("only the mat format has a grid");
    }
    names_a_file(path)?;
    let (mut warnings, mut extras) = (Vec::new(), Vec::new());
    let files = match format {
        Format::Json => vec![(path.into(), model.to_json().into())],
        Format::Mat => {
            let name = name_after(path, "simulate", &mut warnings);
            // MATLAB's `load cell` looks for cell.mat.
            let data = path.with_extension(path.extension().unwrap_or("mat".as_ref()));
            if model.architecture().can_freeze() {
                let code = mat::data_function(
                    &name,
                    &data.file_name().unwrap_or_default().to_string_lossy(),
                );
                extras.push(File {
                    path: path.with_file_name(format!("{name}_lpvss.m")),
                    contents: code.into(),
                });
            }
            vec![
                (data, mat::data(model, options.grid, &mut warnings)?),
                (path.with_file_name(format!("{name}_simulate.m")), mat::simulator(&name).into()),
            ]
        }
        Format::C => c_files(path, &mut warnings, |name, header, warnings| {
            c::generate(model, name, header, options.precision, warnings)
        })?,
        Format::Fmu => {
            let name = names::identifier(&path.file_stem().unwrap_or_default().to_string_lossy());
            let name = if names::is_taken_in_c(&name) { name + "_model" } else { name };
            let unit = path.with_extension(path.extension().unwrap_or("fmu".as_ref()));
            vec![(unit, fmu::archive(model, &name, &mut warnings)?)]
        }
    };
    let files = files.into_iter().map(|(path, contents)| File { path, contents }).collect();
    Ok(Export { files, extras, warnings })
}

pub(crate) fn names_a_file(path: &Path) -> Result<(), Error> {
    if path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return Err(Error::Usage(format!("{} names a folder, not a file", path.display())));
    }
    Ok(())
}

/// The identifier that functions are named after, such as `NAME_suffix`.
fn name_after(path: &Path, suffix: &str, warnings: &mut Vec<String>) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = names::identifier(&stem);
    if name != stem {
        warnings.push(format!("{stem:?} cannot name a function, so it is {name}_{suffix}"));
    }
    name
}

/// `PATH.c` and `PATH.h`, from code for an identifier and the header's file name.
pub(crate) fn c_files(
    path: &Path,
    warnings: &mut Vec<String>,
    generate: impl FnOnce(&str, Option<&str>, &mut Vec<String>) -> Result<c::Code, Error>,
) -> Result<Vec<(PathBuf, Vec<u8>)>, Error> {
    let mut source = match path.extension() {
        Some(extension) if extension == "c" || extension == "h" => path.with_extension("c"),
        _ => path.with_added_extension("c"),
    };
    let stem = source.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    if names::is_taken_in_c(&stem) {
        source.set_file_name(format!("{stem}_model.c"));
        warnings.push(format!("{stem:?} would clash with the C library, so the files and functions are named {stem}_model"));
    }
    let (header, name) = (source.with_extension("h"), name_after(&source, "step", warnings));
    let code = generate(&name, header.file_name().and_then(|name| name.to_str()), warnings)?;
    Ok(vec![(source, code.source.into()), (header, code.header.into())])
}
