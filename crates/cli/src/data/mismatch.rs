//! Whether a file is like the model's training data, or like the first file of a fit.

use super::{ROLES, roles};
use crate::failure::{Failure, Result};
use crate::text::{count, number};
use lpvss::Info;
use std::path::Path;

/// Sample times closer than this fraction are the same: loggers jitter.
const SAME_STEP: f64 = 0.01;

pub fn check_sizes(path: &Path, found: &Info, first: &Info) -> Result {
    for ((found, first), (option, noun)) in roles(found).into_iter().zip(roles(first)).zip(ROLES) {
        if found.len() != first.len() {
            let (path, found, first) = (path.display(), count(found.len(), noun), first.len());
            return Err(Failure::Work(format!(
                "{option} selects {found} in {path}, but {first} in the first file"
            )));
        }
    }
    Ok(())
}

/// Differences in units and in the sample time from those of `owner`.
pub fn warnings(path: &Path, found: &Info, expected: &Info, owner: &str) -> Vec<String> {
    let (path, mut warnings) = (path.display(), Vec::new());
    for (found, expected) in roles(found).into_iter().zip(roles(expected)) {
        for (k, (signal, other)) in found.iter().zip(expected).enumerate() {
            let name = &signal.name;
            if let (Some(unit), Some(other)) = (&signal.unit, &other.unit)
                && unit != other
            {
                warnings.push(format!(
                    "{path}: {name} is in {unit}, where {owner} has {other}; nothing is converted"
                ));
            }
            if expected.iter().position(|other| other.name == *name).is_some_and(|place| place != k)
            {
                warnings.push(format!(
                    "{path}: {name} takes the place that {} has in {owner}",
                    other.name
                ));
            }
        }
    }
    if let (Some(step), Some(expected_step)) = (found.sample_time, expected.sample_time) {
        let scale = seconds(expected).zip(seconds(found)).map_or(1.0, |(from, to)| from / to);
        if (step / (scale * expected_step) - 1.0).abs() > SAME_STEP {
            let shown = |step, info: &Info| {
                format!("{} {}", number(step), info.time_unit.as_deref().unwrap_or_default())
            };
            warnings.push(format!(
                "{path}: the sample time is {}, where {owner} has {}. A model holds for one sample time only: \
                 --resample {} mends that",
                shown(step, found).trim_end(),
                shown(expected_step, expected).trim_end(),
                number(scale * expected_step),
            ));
        }
    }
    warnings
}

/// The length of the unit of time, if it is a usual one.
fn seconds(info: &Info) -> Option<f64> {
    Some(match info.time_unit.as_deref()? {
        "ns" => 1e-9,
        "us" | "µs" | "μs" => 1e-6,
        "ms" => 1e-3,
        "s" | "sec" => 1.0,
        "min" => 60.0,
        "h" => 3600.0,
        _ => return None,
    })
}
