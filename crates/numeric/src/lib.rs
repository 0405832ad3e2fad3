#![doc = include_str!("../README.md")]

pub mod linalg;
pub mod series;

/// A value rounded to so many significant digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}
