//! An axis: its range, its ticks, and where a value lies on it.

use crate::markup::number;

/// Values are drawn as if they were at most this large, so that their differences are finite.
const LARGEST: f64 = 1e300;

/// A named axis. Its range follows the data unless it is given.
#[derive(Clone, Debug)]
#[must_use]
pub struct Axis {
    pub(super) label: String,
    log: bool,
    range: Option<[f64; 2]>,
    steps: Steps,
    pub(super) is_bare: bool,
    pub(super) is_padded: bool,
}

/// Which distances between ticks suit a linear axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Steps {
    Decimal,
    Whole,
    Degrees,
}

impl Axis {
    /// A linear axis with this label, which should name the unit.
    pub fn new(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            log: false,
            range: None,
            steps: Steps::Decimal,
            is_bare: false,
            is_padded: false,
        }
    }

    /// Makes the axis logarithmic.
    pub fn log(self) -> Self {
        Self { log: true, ..self }
    }

    /// Fixes the range. What lies outside it is cut off.
    pub fn range(self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    pub(crate) fn steps(self, steps: Steps) -> Self {
        Self { steps, ..self }
    }

    /// A horizontal axis without labels, since the plot below has them.
    pub(crate) fn bare(self) -> Self {
        Self { is_bare: true, ..self }
    }

    /// A horizontal axis with room at its ends.
    pub(crate) fn padded(self) -> Self {
        Self { is_padded: true, ..self }
    }

    fn coordinate(&self, value: f64) -> f64 {
        match value {
            _ if value.is_infinite() => value,
            _ if self.log => {
                if value > 0.0 {
                    value.log10()
                } else {
                    f64::NAN
                }
            }
            _ => value.clamp(-LARGEST, LARGEST),
        }
    }

    /// The axis around these values, with a share of their span free at each end.
    pub(super) fn fitted(&self, values: impl Iterator<Item = f64>, padding: f64) -> Scale<'_> {
        let given = self.range.map(|ends| ends.map(|end| self.coordinate(end)));
        let [low, high] = given
            .filter(|[low, high]| (high - low).is_finite() && low < high)
            .unwrap_or_else(|| {
                let [low, high] =
                    extent(values.map(|value| self.coordinate(value))).unwrap_or([0.0, 1.0]);
                [low - padding * (high - low), high + padding * (high - low)]
            });
        // A constant signal needs some room, and so does one that varies only in its last bits.
        let size = low.abs().max(high.abs());
        let room = match high - low > (1e-12 * size).max(1e-300) {
            true => 0.0,
            false if self.log || size < 1e-290 => 1.0,
            false => 0.1 * size,
        };
        Scale { axis: self, low: low - room, high: high + room }
    }
}

/// The least and greatest finite value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = values.into_iter().filter(|value| value.is_finite());
    finite
        .map(|value| [value; 2])
        .reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

/// An axis with its range settled. On a log axis the ends are logarithms.
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    low: f64,
    high: f64,
}

impl Scale<'_> {
    pub fn span(&self) -> f64 {
        self.high - self.low
    }

    pub fn widen(&mut self, span: f64) {
        let extra = (span - self.span()).max(0.0) / 2.0;
        (self.low, self.high) = (self.low - extra, self.high + extra);
    }

    /// 0 at the low end and 1 at the high end.
    pub fn share(&self, value: f64) -> f64 {
        (self.axis.coordinate(value) - self.low) / self.span()
    }

    /// Up to about `most` round values: the share of each, and its label.
    pub fn ticks(&self, most: f64) -> Vec<(f64, String)> {
        let values = match self.axis.log {
            true if self.span() > 2.0 => {
                let decades = multiples(self.low, self.high, (self.span() / most).ceil());
                return decades
                    .map(|power| ((power - self.low) / self.span(), power_of_ten(power)))
                    .collect();
            }
            true if self.span() > 0.75 => {
                let decades = multiples(self.low - 1.0, self.high, 1.0);
                decades
                    .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powf(power)))
                    .collect()
            }
            true => self.round_values(10f64.powf(self.low), 10f64.powf(self.high), most),
            false => self.round_values(self.low, self.high, most),
        };
        let ticks = values.into_iter().map(|value| (self.share(value), number(value, 14)));
        ticks.filter(|(share, _)| (-1e-9..=1.0 + 1e-9).contains(share)).collect()
    }

    fn round_values(&self, low: f64, high: f64, most: f64) -> Vec<f64> {
        let least = (high - low) / most;
        let unit = 10f64.powf(least.log10().floor());
        let decimal =
            [1.0, 2.0, 5.0].map(|digit| digit * unit).into_iter().find(|&step| step >= least);
        let step = match self.axis.steps {
            Steps::Whole if least < 1.0 => 1.0,
            Steps::Degrees if least > 20.0 => 45.0 * (least / 45.0).log2().ceil().max(0.0).exp2(),
            _ => decimal.unwrap_or(10.0 * unit),
        };
        multiples(low, high, step).collect()
    }
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let (first, last) = ((low / step - 1e-9).ceil() as i64, (high / step + 1e-9).floor() as i64);
    (first..=last).take(1000).map(move |k| k as f64 * step)
}

fn power_of_ten(power: f64) -> String {
    if power.abs() <= 4.0 {
        number(10f64.powf(power), 1)
    } else {
        format!("1e{}", number(power, 3))
    }
}
