//! What loading needs from a format.

use crate::{
    Error, Result, Rows, Summary,
    catalog::{Address, Catalog},
    error::{count, quote},
};

pub(crate) trait Source: Send + Sync {
    /// One series per request, all of one length, holding the given rows.
    fn read(
        &self,
        requests: &[Request],
        rows: Rows,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Series>>;

    /// The length of the longest signal, for a selection without any column.
    fn samples(&self) -> Result<usize>;

    fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    Signal,
    /// Dates and clock times are allowed.
    Time,
    /// Any text is allowed.
    Label,
}

pub(crate) struct Request {
    pub address: Address,
    pub purpose: Purpose,
    pub name: String,
}

impl Request {
    /// Checks that the signals, given with their lengths, are equally long.
    pub fn same_length<'a>(mut lengths: impl Iterator<Item = (&'a Self, usize)>) -> Result<()> {
        let Some((first, expected)) = lengths.next() else { return Ok(()) };
        match lengths.find(|&(_, length)| length != expected) {
            None => Ok(()),
            Some((other, length)) => Err(Error::data(format!(
                "the signals differ in length: {} has {} and {} has {length}",
                quote(&first.name),
                count(expected, "sample"),
                quote(&other.name),
            ))),
        }
    }
}

/// The values of one channel. NaN marks a missing one.
#[derive(Default)]
pub(crate) struct Series {
    pub values: Vec<f64>,
    /// If not empty, each value is an index into these.
    pub labels: Vec<String>,
    /// The values were dates or clock times.
    pub in_seconds: bool,
    pub lines: Lines,
}

/// Where each loaded value stands in its file.
#[derive(Clone, Default)]
pub(crate) struct Lines {
    /// Data rows before the first that was loaded.
    pub skipped_rows: usize,
    /// Index and line of each value whose line does not follow the one before. Empty for arrays.
    pub jumps: Vec<(usize, usize)>,
}

impl Lines {
    pub fn push(&mut self, index: usize, line: usize) {
        if self.jumps.last().is_none_or(|&(i, l)| l + (index - i) != line) {
            self.jumps.push((index, line));
        }
    }

    /// The row as `--rows` counts it.
    pub fn row(&self, index: usize) -> usize {
        self.skipped_rows + index + 1
    }

    pub fn place(&self, index: usize) -> String {
        match self.jumps.iter().rfind(|&&(i, _)| i <= index) {
            Some((i, line)) => format!("row {} (line {})", self.row(index), line + (index - i)),
            None => format!("row {}", self.row(index)),
        }
    }
}
