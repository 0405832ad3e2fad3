//! What a file holds, for a user who wants to know what to select.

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
    /// How many values, over all channels, are empty or NaN.
    pub missing: usize,
    /// How many values, over all channels, are infinite.
    pub infinite: usize,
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

/// Running statistics of one channel.
#[derive(Clone, Copy)]
pub(crate) struct Statistics {
    min: f64,
    max: f64,
    sum: f64,
    finite: usize,
    infinite: usize,
}

impl Statistics {
    pub const EMPTY: Self = Self { min: f64::NAN, max: f64::NAN, sum: 0.0, finite: 0, infinite: 0 };

    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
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

impl SignalSummary {
    pub(crate) fn new(
        name: String,
        unit: Option<String>,
        samples: usize,
        channels: &[Statistics],
    ) -> Self {
        Self {
            name,
            unit,
            samples,
            channels: channels.len(),
            min: channels.iter().map(|c| c.min).collect(),
            max: channels.iter().map(|c| c.max).collect(),
            mean: channels.iter().map(|c| c.sum / c.finite as f64).collect(),
            missing: channels.iter().map(|c| samples - c.present()).sum(),
            infinite: channels.iter().map(|c| c.infinite).sum(),
        }
    }
}
