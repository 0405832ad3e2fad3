//! What loading needs from a format.

use std::sync::Arc;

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
    /// Numbers, or the two words of a switch.
    Signal,
    /// The values of several signals, whose words are left to be settled for each.
    Mixed,
    /// Dates and clock times are allowed.
    Time,
    /// Any text is allowed.
    Label,
    /// A label that names a signal.
    Name,
}

#[derive(Clone)]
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
    /// The distinct texts. In a column of labels, each value is an index into these.
    pub labels: Vec<String>,
    /// The index and the label of each word that has no value yet.
    pub words: Vec<(usize, usize)>,
    /// The values were words, so nothing lies between them.
    pub is_switch: bool,
    /// If the values were dates or clock times: from when they count seconds.
    pub epoch: Option<Epoch>,
    pub lines: Lines,
}

/// An instant, in seconds since 1970 or, without a date, since midnight.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Epoch {
    pub seconds: i64,
    pub fraction: f64,
    pub calendar: Calendar,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Calendar {
    /// Clock times or durations.
    #[default]
    Undated,
    /// Dates without a zone, which summer time may shift.
    Local,
    Universal,
}

impl Epoch {
    pub fn since(self, other: Self) -> f64 {
        (self.seconds as f64 - other.seconds as f64) + (self.fraction - other.fraction)
    }
}

/// Where each loaded value stands in its file.
#[derive(Clone, Default)]
pub(crate) struct Lines {
    /// Data rows before the first that was loaded.
    pub skipped_rows: usize,
    /// Index and line of each value whose line does not follow the one before. Empty for arrays.
    jumps: Arc<Vec<(usize, usize)>>,
    /// The index among the loaded rows of each value, if only some were kept.
    kept: Option<Arc<[usize]>>,
}

impl Lines {
    pub fn after(skipped_rows: usize) -> Self {
        Self { skipped_rows, ..Self::default() }
    }

    pub fn keeping(&self, indices: &[usize]) -> Self {
        Self { kept: Some(indices.into()), ..self.clone() }
    }

    #[inline]
    pub fn push(&mut self, index: usize, line: usize) {
        if self.jumps.last().is_none_or(|&(i, l)| l + (index - i) != line) {
            Arc::make_mut(&mut self.jumps).push((index, line));
        }
    }

    fn loaded(&self, index: usize) -> usize {
        self.kept.as_ref().map_or(index, |kept| kept[index])
    }

    /// The row as `--rows` counts it.
    pub fn row(&self, index: usize) -> usize {
        self.skipped_rows + self.loaded(index) + 1
    }

    fn line(&self, index: usize) -> Option<usize> {
        let index = self.loaded(index);
        let (i, line) = self.jumps[..self.jumps.partition_point(|&(i, _)| i <= index)].last()?;
        Some(line + (index - i))
    }

    pub fn line_or_row(&self, index: usize) -> String {
        self.line(index).map_or_else(|| self.place(index), |line| format!("line {line}"))
    }

    pub fn place(&self, index: usize) -> String {
        let line = self.line(index).map(|line| format!(" (line {line})"));
        format!("row {}{}", self.row(index), line.unwrap_or_default())
    }
}
