//! What to take from a file.

use std::str::FromStr;

use crate::{Error, Result, error::quote, step::Step};

/// How gaps in the inputs and the scheduling are filled.
///
/// A gap at the start or the end of an experiment takes the nearest value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fill {
    /// Repeat the last value.
    Hold,
    /// Join the values on both sides by a straight line, in time if there is a time column.
    Linear,
}

impl FromStr for Fill {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "hold" => Ok(Self::Hold),
            "linear" => Ok(Self::Linear),
            _ => Err(Error::usage(format!("{} is neither `hold` nor `linear`", quote(text)))),
        }
    }
}

/// A range of data rows, counted from 1 with both ends included.
///
/// It parses from `A:B`, `A:`, `A:end` and `:B`. The default is every row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub(crate) skip: usize,
    pub(crate) last: Option<usize>,
}

impl Rows {
    /// Rows `first` to `last`, or to the end of the file.
    pub fn new(first: usize, last: Option<usize>) -> Result<Self> {
        if first == 0 || last.is_some_and(|last| last < first) {
            return Err(Error::usage("rows A:B count from 1, and A cannot be above B"));
        }
        Ok(Self { skip: first - 1, last })
    }

    /// Whether the two ranges share a row.
    pub fn overlaps(self, other: Self) -> bool {
        self.last.is_none_or(|last| other.skip < last)
            && other.last.is_none_or(|last| self.skip < last)
    }

    /// These rows as indices into a signal of `samples` samples.
    pub(crate) fn within(self, samples: usize) -> Result<std::ops::Range<usize>> {
        let (first, last) = (self.skip + 1, self.last.unwrap_or(samples));
        if first.max(last) > samples {
            let row = first.max(last);
            return Err(Error::usage(format!(
                "--rows asks for row {row}, but the last is {samples}"
            )));
        }
        Ok(self.skip..last)
    }
}

impl FromStr for Rows {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let malformed = || Error::usage(format!("{} is not a range such as 1:500", quote(text)));
        let (first, last) = text.split_once(':').ok_or_else(malformed)?;
        let bound = |text: &str, open: &str| match text.trim() {
            text if text.is_empty() || text == open => Ok(None),
            text => text.parse().map(Some).map_err(|_| malformed()),
        };
        Self::new(bound(first, "")?.unwrap_or(1), bound(last, "end")?)
    }
}

/// Splits a list such as `soc,exp_p:2` at its commas.
///
/// A comma inside brackets or double quotes belongs to the name; the quotes are removed.
///
/// ```
/// assert_eq!(lpvss_io::split_columns(r#"a, F (x,y),"T, in""#), ["a", "F (x,y)", "T, in"]);
/// ```
pub fn split_columns(list: &str) -> Vec<String> {
    let mut selectors = Vec::new();
    let mut pending = String::new();
    for piece in list.split(',') {
        pending.push_str(piece);
        let text = pending.trim();
        let unquoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
        let open = text.starts_with('"')
            || text.matches(['(', '[']).count() > text.matches([')', ']']).count();
        if unquoted.is_none() && open {
            pending.push(',');
        } else {
            selectors.push(unquoted.unwrap_or(text).to_owned());
            pending.clear();
        }
    }
    // A bracket that never closes is part of a name.
    selectors.extend(pending.split_terminator(',').map(|piece| piece.trim().to_owned()));
    selectors
}

/// The columns and rows to load, and how to treat gaps and time.
///
/// A selector is a name (`soc`), a column number (`3`), a struct field (`meas.Current`), a matrix
/// (`exp_p`), one of its channels (`exp_p:2`), or a range of either (`2:5`, `exp_p:1:2`).
/// The setters of single options take a value or an `Option`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Selection {
    pub(crate) inputs: Vec<String>,
    pub(crate) scheduling: Vec<String>,
    pub(crate) outputs: Vec<String>,
    pub(crate) experiment: Option<String>,
    pub(crate) time: Option<String>,
    pub(crate) rows: Rows,
    pub(crate) fill: Option<Fill>,
    pub(crate) sample_time: Option<f64>,
    pub(crate) resample: Option<f64>,
    pub(crate) preferred_step: Option<Step>,
    pub(crate) held: Vec<String>,
    pub(crate) held_back: Vec<String>,
    pub(crate) unwrapped: Vec<String>,
}

fn owned(selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    selectors.into_iter().map(|selector| selector.as_ref().to_owned()).collect()
}

impl Selection {
    /// No columns, and every row.
    pub fn new() -> Self {
        Self::default()
    }

    /// The selectors of the inputs u.
    pub fn inputs(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { inputs: owned(selectors), ..self }
    }

    /// The selectors of the scheduling p.
    pub fn scheduling(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { scheduling: owned(selectors), ..self }
    }

    /// The selectors of the outputs y.
    pub fn outputs(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { outputs: owned(selectors), ..self }
    }

    /// A column of numbers or text, each value of which is an experiment.
    pub fn experiment<'a>(self, selector: impl Into<Option<&'a str>>) -> Self {
        Self { experiment: selector.into().map(str::to_owned), ..self }
    }

    /// A column of numbers, clock times or dates that gives the sample time, or a date and a time
    /// of day as `date,time`. Each of several joined files uses those of the list that it has.
    /// A pause in the times begins a new experiment.
    pub fn time<'a>(self, selector: impl Into<Option<&'a str>>) -> Self {
        Self { time: selector.into().map(str::to_owned), ..self }
    }

    /// The rows of the file, taken before it is split into experiments.
    pub fn rows(self, rows: impl Into<Option<Rows>>) -> Self {
        Self { rows: rows.into().unwrap_or_default(), ..self }
    }

    /// Fills gaps in u and p, which are otherwise an error.
    pub fn fill(self, fill: impl Into<Option<Fill>>) -> Self {
        Self { fill: fill.into(), ..self }
    }

    /// The sample time of a file without a time column. It overrides one that the file states.
    pub fn sample_time(self, step: impl Into<Option<f64>>) -> Self {
        Self { sample_time: step.into(), ..self }
    }

    /// Interpolates the signals linearly at this step. It needs a time column or a sample time.
    /// An output is missing where none was measured within half a step.
    pub fn resample(self, step: impl Into<Option<f64>>) -> Self {
        Self { resample: step.into(), ..self }
    }

    /// The step for signals that have their own times, such as a model's, where
    /// [`resample`](Self::resample) sets none. The default is that of the fastest signal.
    pub fn preferred_step(self, step: impl Into<Option<f64>>, unit: Option<&str>) -> Self {
        Self { preferred_step: step.into().and_then(|step| Step::new(step, unit)), ..self }
    }

    /// Signals that are logged on change. Each keeps its last value through its gaps, and between
    /// rows when it is resampled.
    pub fn hold(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { held: owned(selectors), ..self }
    }

    /// The same for a logger that stamps the end of each interval: a value holds back to the one
    /// before it.
    pub fn hold_back(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { held_back: owned(selectors), ..self }
    }

    /// Angles or counts that wrap around. The period is that of the unit, or else the signal's
    /// range, unless it follows the selector as in `angle=4096`.
    pub fn unwrap(self, selectors: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self { unwrapped: owned(selectors), ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        for (option, step) in [("--sample-time", self.sample_time), ("--resample", self.resample)] {
            if let Some(step) = step.filter(|step| !(step.is_finite() && *step > 0.0)) {
                return Err(Error::usage(format!("{option} must be positive, and is {step}")));
            }
        }
        if self.time.is_some() && self.sample_time.is_some() {
            return Err(Error::usage(
                "--time and --sample-time both give the sample time; drop one",
            ));
        }
        Ok(())
    }
}
