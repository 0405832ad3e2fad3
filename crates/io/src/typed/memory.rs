//! Columns that a program holds.

use std::ops::Range;

use super::{Cell, Columns, Kind, Visitor};
use crate::{Error, Result, error::quote, load::Calendar};

/// A column for [`ReadOptions::open_columns`](crate::ReadOptions::open_columns).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Values {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// Read as the cells of a text file are: numbers, dates, words or labels.
    Text(Vec<String>),
    /// Nanoseconds since 1970 in UTC. The least `i64` is missing, as it is in NumPy.
    Instants(Vec<i64>),
    /// The same in local time, which summer time may shift.
    LocalTimes(Vec<i64>),
    /// Nanoseconds since any start.
    Durations(Vec<i64>),
}

impl Values {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Text(texts) => texts.len(),
            Self::Instants(ticks) | Self::LocalTimes(ticks) | Self::Durations(ticks) => ticks.len(),
        }
    }
}

pub(crate) struct Memory(Vec<(String, Values)>);

impl Memory {
    pub fn new(columns: Vec<(String, Values)>) -> Result<Self> {
        match columns.iter().find(|(_, values)| values.len() != columns[0].1.len()) {
            None => Ok(Self(columns)),
            Some((name, _)) => {
                let (first, other) = (quote(&columns[0].0), quote(name));
                Err(Error::data(format!("the columns {first} and {other} differ in length")))
            }
        }
    }
}

impl Columns for Memory {
    fn columns(&self) -> Vec<(String, Kind)> {
        let kind = |values: &Values| match values {
            Values::Numbers(_) => Kind::Number,
            Values::Text(_) => Kind::Text,
            Values::Instants(_) => Kind::Time(Calendar::Universal),
            Values::LocalTimes(_) => Kind::Time(Calendar::Local),
            Values::Durations(_) => Kind::Time(Calendar::Undated),
        };
        self.0.iter().map(|(name, values)| (name.clone(), kind(values))).collect()
    }

    fn rows(&self) -> usize {
        self.0.first().map_or(0, |(_, values)| values.len())
    }

    fn visit(&self, column: usize, rows: Range<usize>, visit: Visitor) -> Result<()> {
        let time = |&ticks: &i64| {
            if ticks == i64::MIN { Cell::Missing } else { Cell::of_ticks(ticks, 1_000_000_000) }
        };
        match &self.0[column].1 {
            Values::Numbers(numbers) => {
                numbers[rows].iter().try_for_each(|&n| visit(Cell::Number(n)))
            }
            Values::Text(texts) => {
                texts[rows].iter().try_for_each(|text| visit(Cell::Text(text.as_bytes())))
            }
            Values::Instants(ticks) | Values::LocalTimes(ticks) | Values::Durations(ticks) => {
                ticks[rows].iter().map(time).try_for_each(visit)
            }
        }
    }
}
