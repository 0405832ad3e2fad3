#![doc = include_str!("../README.md")]

pub mod linalg;
pub mod series;

/// TEMPORARY
pub fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::var("K").unwrap_or_default().split(',').filter_map(|s| s.split_once('=')).map(|(a, b)| (a.into(), b.parse().unwrap())).collect()
    });
    ALL.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}

/// A value rounded to so many significant digits.
pub fn significant(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}
