//! An open file of any format.

use std::{
    collections::HashMap,
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::{
    Decimal, Error, Recording, Result, Selection, Summary, Values,
    catalog::{Catalog, loose},
    error::quote,
    input::Input,
    load::{self, Body, Joined, Long},
    typed::{Memory, Typed},
};

/// Settings for files that do not say how they are to be read.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    decimal: Option<Decimal>,
    long: Option<String>,
    join: bool,
}

impl ReadOptions {
    /// Everything is detected.
    pub fn new() -> Self {
        Self::default()
    }

    /// The decimal mark of a text file, for numbers such as `1,234` that could be read two ways.
    pub fn decimal(mut self, mark: impl Into<Option<Decimal>>) -> Self {
        self.decimal = mark.into();
        self
    }

    /// For a table with a row for each value: the column of the signals' names and that of their
    /// values, as in `entity_id,state`.
    pub fn long<'a>(mut self, columns: impl Into<Option<&'a str>>) -> Self {
        self.long = columns.into().map(str::to_owned);
        self
    }

    /// Whether files that are opened together are parts of one experiment, each with its own times.
    pub fn join(mut self, join: bool) -> Self {
        self.join = join;
        self
    }

    /// Opens several files, which become one if they are to be [joined](Self::join).
    pub fn open_all(
        &self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Vec<DataFile>> {
        self.together(paths.into_iter().map(|path| self.open(path)).collect::<Result<_>>()?)
    }

    /// The same for files that are open.
    pub fn together(&self, mut files: Vec<DataFile>) -> Result<Vec<DataFile>> {
        if self.join && !files.is_empty() {
            return Ok(vec![Joined::of(files)?]);
        }
        let mut elsewhere = HashMap::new();
        for DataFile { path, catalog, .. } in files.iter().filter(|_| files.len() > 1) {
            let names = catalog.variables.iter().flat_map(|v| v.aliases.iter().chain([&v.name]));
            let stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            let names = names.flat_map(|name| [name.clone(), format!("{stem}.{name}")]);
            elsewhere.extend(names.chain([stem.clone()]).map(|name| (loose(&name), path.clone())));
        }
        let elsewhere = Arc::new(elsewhere);
        files.iter_mut().for_each(|file| file.catalog.elsewhere = elsewhere.clone());
        Ok(files)
    }

    /// Takes named columns of one length, such as those of a data frame. Messages call them `name`.
    pub fn open_columns(
        &self,
        name: impl AsRef<Path>,
        columns: Vec<(String, Values)>,
    ) -> Result<DataFile> {
        let (name, mut catalog) = (name.as_ref(), Catalog::default());
        Memory::new(columns)
            .and_then(|memory| Typed::new(memory, &mut catalog))
            .and_then(|source| self.arranged(name, catalog, Body::Wide(Box::new(source))))
            .map_err(|e| e.in_file(name))
    }

    /// Opens a file or a pipe.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<DataFile> {
        let path = path.as_ref();
        Input::open(path).and_then(|input| self.read(path, input)).map_err(|e| e.in_file(path))
    }

    /// Opens a file that is in memory. Messages call it `name`.
    pub fn open_bytes(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<DataFile> {
        let name = name.as_ref();
        self.read(name, Input::Memory(bytes.into())).map_err(|e| e.in_file(name))
    }

    fn read(&self, path: &Path, input: Input) -> Result<DataFile> {
        let mut catalog = Catalog::default();
        let source = crate::format::open(input, path, self.decimal, &mut catalog)?;
        self.arranged(path, catalog, Body::Wide(source))
    }

    fn arranged(&self, path: &Path, catalog: Catalog, body: Body) -> Result<DataFile> {
        let file = DataFile { path: path.to_owned(), catalog, body };
        match &self.long {
            Some(columns) => Long::of(file, columns),
            None => Ok(file),
        }
    }
}

/// A file of signals: delimited text, xlsx, Parquet, MAT, HDF5, NPY or NPZ, told apart by content.
///
/// Opening reads the names. The values are read by each call that needs them, and are not kept.
pub struct DataFile {
    pub(crate) path: PathBuf,
    pub(crate) catalog: Catalog,
    pub(crate) body: Body,
}

impl DataFile {
    /// Opens a file with the default [`ReadOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        ReadOptions::new().open(path)
    }

    /// Whether the selector finds anything in this file.
    pub fn contains(&self, selector: &str) -> bool {
        self.catalog.resolve(selector).is_ok() || self.has_time(selector)
    }

    /// The path that it was opened with.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The name of each channel that the selectors find, as [`load`](Self::load) gives it. No value is read.
    pub fn channels(
        &self,
        selectors: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for selector in selectors {
            let found = self.resolve(selector.as_ref()).map_err(|e| e.in_file(&self.path))?;
            names.extend(found.into_iter().map(|address| self.catalog.selector(address)));
        }
        Ok(names)
    }

    /// The selectors of the inputs and of the outputs, where the file tells them apart as MATLAB's
    /// `iddata` does. If it has several such objects, the error says how to name one.
    pub fn inputs_and_outputs(&self) -> Result<Option<[String; 2]>> {
        match &self.catalog.objects[..] {
            [] => Ok(None),
            [only] => Ok(Some([format!("{only}.u"), format!("{only}.y")])),
            all @ [first, ..] => {
                let names = crate::catalog::listing(all.iter().map(|name| quote(name)));
                let advice = format!("name one, as in -u {first}.u -y {first}.y");
                let message = format!("there are several iddata objects, {names}; {advice}");
                Err(Error::usage(message).in_file(&self.path))
            }
        }
    }

    /// Lists the signals with their shapes and ranges.
    pub fn summary(&self) -> Result<Summary> {
        let mut summary = Summary::default();
        self.summarize(&mut summary).map_err(|e| e.in_file(&self.path))?;
        summary.skipped.extend_from_slice(&self.catalog.skipped);
        summary.warnings.extend(self.catalog.variables.iter().filter_map(|v| v.warning.clone()));
        summary.warnings = self.all_warnings(&summary.warnings);
        Ok(summary)
    }

    /// Loads the selected signals, split into experiments.
    pub fn load(&self, selection: &Selection) -> Result<Recording> {
        selection.validate()?;
        let mut recording = load::load(self, selection).map_err(|e| e.in_file(&self.path))?;
        recording.warnings = self.all_warnings(&recording.warnings);
        Ok(recording)
    }

    fn all_warnings(&self, from_reading: &[String]) -> Vec<String> {
        let warnings = self.catalog.warnings.iter().chain(from_reading);
        warnings.map(|warning| format!("{}: {warning}", self.path.display())).collect()
    }
}

impl fmt::Debug for DataFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataFile").field("path", &self.path).finish_non_exhaustive()
    }
}
