//! The unit of time of every axis and number.

use crate::markup::number;
use crate::plot::{Axis, Steps};
use lpvss::Info;
use lpvss_train::labels::TimeUnit;

/// The model's own unit of time, or samples if it has no sample time.
pub struct Time {
    step: Option<f64>,
    unit: String,
}

impl Time {
    pub fn of(info: &Info) -> Self {
        let unit = match (info.sample_time, &info.time_unit) {
            (None, _) => "samples",
            (_, Some(unit)) => unit,
            (_, None) => "time units",
        };
        Self { step: info.sample_time, unit: unit.into() }
    }

    pub fn span(&self, samples: f64) -> f64 {
        samples * self.step.unwrap_or(1.0)
    }

    /// When a sample was taken. Time starts at 0, and samples count from 1 as rows do.
    pub fn at(&self, sample: usize) -> f64 {
        self.step.map_or(sample as f64 + 1.0, |step| sample as f64 * step)
    }

    /// `2.5 s`
    pub fn duration(&self, samples: f64) -> String {
        match (number(self.span(samples), 4), self.unit.as_str()) {
            (one, unit @ ("samples" | "time units")) if one == "1" => {
                format!("1 {}", &unit[..unit.len() - 1])
            }
            (span, unit) => format!("{span} {unit}"),
        }
    }

    /// `Lag [s]`
    pub fn label(&self, quantity: &str) -> String {
        format!("{quantity} [{}]", self.unit)
    }

    pub fn axis(&self, quantity: &str) -> Axis {
        Axis::new(self.label(quantity)).steps(if self.step.is_some() {
            Steps::Decimal
        } else {
            Steps::Whole
        })
    }

    /// From radians per sample to the unit of [`frequency_label`](Self::frequency_label).
    pub fn frequency(&self, angle: f64) -> f64 {
        angle / std::f64::consts::TAU / self.span(1.0)
    }

    pub fn frequency_label(&self) -> String {
        format!("Frequency [{}]", self.frequency_unit())
    }

    pub fn frequency_unit(&self) -> String {
        match (TimeUnit::named(&self.unit).map(|unit| unit.seconds), self.unit.as_str()) {
            (Some(1.0), _) => "Hz".into(),
            (Some(1e-3), _) => "kHz".into(),
            (_, "samples") => "cycles/sample".into(),
            (_, "time units") => "cycles/time unit".into(),
            (_, unit) => format!("cycles/{unit}"),
        }
    }
}
