//! What a file holds, for a user who wants to know what to select.

use crate::error::{count, quote};

/// One channel of a signal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    /// A selector for just this channel, which can be used on other files like this one.
    pub name: String,
    /// Its unit, if the file gives one.
    pub unit: Option<String>,
}

/// The signals of a file, and what else was found in it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The numeric columns or arrays, in the file's order.
    pub signals: Vec<SignalSummary>,
    /// Columns and variables that are not signals.
    pub skipped: Vec<Skipped>,
    /// What the user should know about the file. Each starts with the file's name.
    pub warnings: Vec<String>,
}

/// A numeric column or array.
///
/// The statistics are per channel, over the finite values; they are NaN where there is none.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignalSummary {
    /// Its name, or its number in a table without a header.
    pub name: String,
    /// Its unit, if the file gives one.
    pub unit: Option<String>,
    /// Its length. A column filled only in its first row has one sample.
    pub samples: usize,
    /// The number of values in each sample.
    pub channels: usize,
    /// The smallest value.
    pub min: Vec<f64>,
    /// The largest value.
    pub max: Vec<f64>,
    /// The mean.
    pub mean: Vec<f64>,
    /// How many values, over all channels, are empty, NaN, or marked as bad by the instrument.
    pub missing: usize,
    /// How many values, over all channels, are infinite.
    pub infinite: usize,
    /// The name and unit of each channel. Empty unless the file names them, as an `iddata` does.
    pub labels: Vec<Channel>,
    /// The sample time that the file states for it.
    pub sample_time: Option<f64>,
    /// The unit of that sample time.
    pub time_unit: Option<String>,
    /// The length of each experiment. Empty unless it holds several.
    pub experiments: Vec<usize>,
}

/// A column or variable that is not a signal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Skipped {
    /// Its name.
    pub name: String,
    /// Why, as a clause such as "it is text".
    pub reason: String,
}

pub(crate) const DATES: &str = "it holds dates or times, for --time";

/// No measurement is this large, and every overload value is.
pub(crate) const HUGE: f64 = 9e36;

/// What instruments write in place of a value: SCPI's infinity and NaN, the largest single, and
/// netCDF's default fill.
pub(crate) fn is_overload(value: f64) -> bool {
    const MARKS: [f64; 6] = [9.9e37, 9.91e37, 9.99e37, 1e38, f32::MAX as f64, 9.96921e36];
    value.abs() >= HUGE && MARKS.iter().any(|mark| (value.abs() / mark - 1.0).abs() < 1e-5)
}

pub(crate) fn overload_warning(name: &str, overloads: usize) -> Option<String> {
    let (name, values) = (quote(name), count(overloads, "overload value"));
    (overloads > 0).then(|| format!("{name} has {values}, such as 9.9e37, read as missing"))
}

/// Running statistics of one channel.
#[derive(Clone, Copy)]
pub(crate) struct Statistics {
    min: f64,
    max: f64,
    sum: f64,
    finite: usize,
    infinite: usize,
    overloads: usize,
}

impl Statistics {
    pub const EMPTY: Self =
        Self { min: f64::NAN, max: f64::NAN, sum: 0.0, finite: 0, infinite: 0, overloads: 0 };

    pub fn add(&mut self, value: f64) {
        if is_overload(value) {
            self.overloads += 1;
        } else if value.is_finite() {
            self.min = self.min.min(value);
            self.max = self.max.max(value);
            self.sum += value;
            self.finite += 1;
        } else if value.is_infinite() {
            self.infinite += 1;
        }
    }

    pub fn present(&self) -> usize {
        self.finite + self.infinite
    }
}

impl Summary {
    /// Lists a signal. The caller adds what the file says about it.
    pub(crate) fn add(
        &mut self,
        name: String,
        samples: usize,
        channels: &[Statistics],
    ) -> &mut SignalSummary {
        let infinite = channels.iter().map(|c| c.infinite).sum();
        if infinite > 0 {
            let values = count(infinite, "infinite value");
            self.warnings.push(format!("{} has {values}", quote(&name)));
        }
        self.warnings.extend(overload_warning(&name, channels.iter().map(|c| c.overloads).sum()));
        self.signals.push_mut(SignalSummary {
            name,
            unit: None,
            samples,
            channels: channels.len(),
            min: channels.iter().map(|c| c.min).collect(),
            max: channels.iter().map(|c| c.max).collect(),
            mean: channels.iter().map(|c| c.sum / c.finite as f64).collect(),
            missing: channels.iter().map(|c| samples - c.present()).sum(),
            infinite,
            labels: Vec::new(),
            sample_time: None,
            time_unit: None,
            experiments: Vec::new(),
        })
    }
}
