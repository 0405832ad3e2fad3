//! Missing and infinite values.

use super::Series;
use crate::{
    Error, Result,
    error::{count, quote},
    summary::{HUGE, is_overload, overload_warning},
};

/// What loggers write for a missing value, though it could be a value too.
const STAND_INS: [f64; 9] =
    [-999.0, -999.25, -999.9, -999.99, -7999.0, -9999.0, -9999.9, -32768.0, -99999.0];

/// Warns of a stand-in that lies far below all other values, which move.
fn stand_in(values: &[f64], name: &str) -> Option<String> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    STAND_INS.contains(&least).then_some(())?;
    let others = || values.iter().copied().filter(|&value| value > least);
    let (low, high) = (others().reduce(f64::min)?, others().reduce(f64::max)?);
    let rows = count(values.iter().filter(|&&value| value == least).count(), "row");
    (low < high && low - least > 3.0 * (high - low)).then(|| {
        format!(
            "{name} is {least} in {rows}, far from its other values; \
             if that marks a missing value, replace it with NaN"
        )
    })
}

/// Counts the missing values, overloads among them. With `advice`, any is an error that ends in it.
pub(super) fn check(
    series: &mut Series,
    name: &str,
    advice: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<usize> {
    let Series { values, lines, .. } = series;
    if values.iter().all(|&value| value > STAND_INS[0] && value < HUGE) {
        return Ok(0);
    }
    let first = values.iter().position(|&value| !value.is_finite() || is_overload(value));
    let fault =
        if first.is_some_and(|i| is_overload(values[i])) { "an overload" } else { "missing" };
    let overloads = values.iter_mut().filter(|v| is_overload(**v)).map(|v| *v = f64::NAN).count();
    warnings.extend(overload_warning(name, overloads));
    let name = quote(name);
    warnings.extend(stand_in(values, &name));
    let Some(first) = first else { return Ok(0) };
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
    Err(Error::data(format!("{place}, column {name}: the value is {fault}{extent}; {advice}")))
}
