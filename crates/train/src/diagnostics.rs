//! Warnings that a model is used outside its data.

use crate::summary::significant;
use lpvss::{Model, Record};

/// "1 missing value of y is" or "2 missing values of y are".
pub(crate) fn missing_values(count: usize, name: &str) -> String {
    if count == 1 {
        format!("1 missing value of {name} is")
    } else {
        format!("{count} missing values of {name} are")
    }
}

/// A value with the digits that show a difference of `step`.
fn short_within(value: f64, step: f64) -> f64 {
    significant(value, ((value.abs() / step).log10() + 3.0).clamp(3.0, 17.0) as usize)
}

/// Warnings for scheduling in `records` that leaves the model's training range, or that the model clamps.
pub fn range_warnings(model: &Model, records: &[Record]) -> Vec<String> {
    let (a, mut warnings) = (model.architecture(), Vec::new());
    for (k, signal) in model.info().scheduling.iter().enumerate().filter(|_| !a.is_time_invariant())
    {
        let values = || {
            records.iter().flat_map(|record| record.p.iter().skip(k).step_by(a.scheduling).copied())
        };
        let outside = |[low, high]: [f64; 2]| values().filter(|p| *p < low || *p > high).count();
        let (name, [low, high]) = (&signal.name, signal.range);
        // New data from the same source passes the old extremes by a little.
        let slack = 0.02 * (high - low);
        if outside([low - slack, high + slack]) > 0 {
            let (least, most) = (
                values().fold(f64::INFINITY, f64::min),
                values().fold(f64::NEG_INFINITY, f64::max),
            );
            let [least, most, low, high] =
                [least, most, low, high].map(|end| short_within(end, slack));
            warnings.push(format!(
                "{name} spans {least} to {most}, outside its training range of {low} to {high} in {} of {} samples: \
                 the model is extrapolating there",
                outside(signal.range),
                values().count()
            ));
        }
        if let Some((count @ 1.., [low, high])) =
            a.clamp().map(|bounds| (outside(bounds[k]), bounds[k]))
        {
            warnings.push(format!("{name} is clamped to [{low}, {high}] in {count} samples"));
        }
    }
    warnings
}
