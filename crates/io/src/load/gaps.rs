//! Missing and infinite values.

use super::Series;
use crate::{Error, Fill, Result, error::count};

/// Counts the missing values. With `advice`, any is an error that ends in it.
pub(super) fn check(series: &Series, name: &str, advice: Option<&str>) -> Result<usize> {
    let Series { values, lines, .. } = series;
    let Some(first) = values.iter().position(|v| !v.is_finite()) else { return Ok(0) };
    if let Some(index) = values.iter().position(|v| v.is_infinite()) {
        let place = lines.place(index);
        return Err(Error::data(format!("{place}, column {name}: the value is infinite")));
    }
    let missing = values.iter().filter(|v| v.is_nan()).count();
    if missing == values.len() {
        let (first, last) = (lines.row(0), lines.row(missing - 1));
        return Err(Error::data(format!("column {name} has no value in rows {first} to {last}")));
    }
    let Some(advice) = advice else { return Ok(missing) };
    let extent = if first + missing == values.len() {
        let (start, end) = (lines.row(0), lines.row(first - 1));
        format!(", and the column has none after it (--rows {start}:{end} stops there)")
    } else if missing > 1 {
        format!(", like {} after it", count(missing - 1, "other"))
    } else {
        String::new()
    };
    let place = lines.place(first);
    Err(Error::data(format!("{place}, column {name}: the value is missing{extent}; {advice}")))
}

/// The point at `weight` in [0, 1] between two values, finite if both are.
pub(super) fn between(from: f64, to: f64, weight: f64) -> f64 {
    if from == to { from } else { (1.0 - weight) * from + weight * to }
}

/// Fills the gaps of a signal with `n` channels, or returns a channel that has no value at all.
pub(super) fn fill(
    signal: &mut [f64],
    n: usize,
    time: &[f64],
    fill: Fill,
) -> std::result::Result<(), usize> {
    let instant = |t: usize| time.get(t).copied().unwrap_or(t as f64);
    for j in 0..n {
        let samples = signal.len() / n;
        let mut t = 0;
        while t < samples {
            let end = (t..samples).find(|&s| !signal[s * n + j].is_nan());
            let (before, after) = match (t.checked_sub(1), end) {
                (None, None) => return Err(j),
                (Some(only), None) | (None, Some(only)) => (only, only),
                (Some(before), Some(after)) => (before, after),
            };
            let end = end.unwrap_or(samples);
            let span = instant(after) - instant(before);
            for s in t..end {
                let sloped = fill == Fill::Linear && span > 0.0;
                let weight = if sloped { (instant(s) - instant(before)) / span } else { 0.0 };
                signal[s * n + j] = between(signal[before * n + j], signal[after * n + j], weight);
            }
            t = end + 1;
        }
    }
    Ok(())
}
