//! Tables whose columns have types: Parquet, and data frames.

mod memory;
mod parquet;

pub(crate) use memory::Memory;
pub use memory::Values;

pub(crate) use self::parquet::Parquet;

use std::ops::Range;

use crate::{
    Error, Result, Rows, Skipped, Summary,
    catalog::{Address, Catalog},
    error::{printable, quote},
    limits,
    load::{Calendar, Epoch, Lines, Purpose, Request, Series, Source},
    summary::{DATES, Statistics},
    table::{self, Collector, Tally},
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Number,
    Text,
    Time(Calendar),
    /// Why it cannot be read.
    Other(&'static str),
}

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Missing,
    Number(f64),
    Text(&'a [u8]),
    /// Seconds, and the part of one.
    Time(i64, f64),
}

impl Cell<'_> {
    fn of_ticks(ticks: i64, per_second: i64) -> Self {
        Self::Time(
            ticks.div_euclid(per_second),
            ticks.rem_euclid(per_second) as f64 / per_second as f64,
        )
    }
}

pub(crate) type Visitor<'a> = &'a mut dyn FnMut(Cell) -> Result<()>;

pub(crate) trait Columns: Send + Sync {
    fn columns(&self) -> Vec<(String, Kind)>;

    fn rows(&self) -> usize;

    /// How many values it can plausibly hold.
    fn most_values(&self) -> usize {
        limits::VALUES
    }

    /// Visits each of these rows of a column, in order.
    fn visit(&self, column: usize, rows: Range<usize>, visit: Visitor) -> Result<()>;
}

pub(crate) struct Typed<T> {
    table: T,
    columns: Vec<(String, Kind)>,
}

impl<T: Columns> Typed<T> {
    pub fn new(table: T, catalog: &mut Catalog) -> Result<Self> {
        let columns = table.columns();
        limits::check(columns.len(), limits::COLUMNS, "columns")?;
        if table.rows() == 0 {
            return Err(Error::data("the table has no rows"));
        }
        catalog.variables = table::variables(columns.iter().map(|(name, _)| name.as_str()));
        catalog.numbered =
            (0..columns.len()).map(|variable| Address { variable, channel: 0 }).collect();
        let having =
            |is_it: fn(Kind) -> bool| (0..columns.len()).filter(|&c| is_it(columns[c].1)).collect();
        catalog.texts = having(|kind| kind == Kind::Text);
        catalog.stamps = having(|kind| matches!(kind, Kind::Time(_)));
        let named = catalog.variables.iter().position(|variable| table::is_time(&variable.name));
        catalog.time_column = catalog.stamps.first().copied().or(named);
        Ok(Self { table, columns })
    }

    fn series(
        &self,
        request: &Request,
        rows: Range<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Series> {
        let (column, lines) = (request.address.variable, Lines::after(rows.start));
        let (title, kind) = &self.columns[column];
        let refuse = |reason: &str| {
            Err(Error::usage(format!("{} is not a signal: {reason}", quote(&request.name))))
        };
        let mut series = Series { lines: lines.clone(), ..Series::default() };
        match (*kind, request.purpose) {
            (Kind::Other(reason), _) => return refuse(reason),
            (Kind::Text, _) | (_, Purpose::Label | Purpose::Name) => {
                let mut collector = Collector::new(request, None);
                self.table.visit(column, rows, &mut |cell| match cell {
                    Cell::Missing => collector.push(b"", 0, &lines),
                    Cell::Number(number) => {
                        collector.push(number.to_string().as_bytes(), 0, &lines)
                    }
                    Cell::Text(text) => collector.push(text.trim_ascii(), 0, &lines),
                    Cell::Time(seconds, part) => {
                        collector.push(label(seconds, part).as_bytes(), 0, &lines)
                    }
                })?;
                return collector.finish(title, &lines, warnings);
            }
            (Kind::Time(_), Purpose::Signal | Purpose::Mixed) => return refuse(DATES),
            _ => {}
        }
        self.table.visit(column, rows, &mut |cell| {
            series.values.push(match (cell, *kind) {
                (Cell::Number(number), _) => number,
                (Cell::Time(seconds, fraction), Kind::Time(calendar)) => {
                    let now = Epoch { seconds, fraction, calendar };
                    now.since(*series.epoch.get_or_insert(now))
                }
                _ => f64::NAN,
            });
            Ok(())
        })?;
        Ok(series)
    }
}

/// What an experiment is called that an instant names.
fn label(seconds: i64, fraction: f64) -> String {
    let date = chrono::DateTime::from_timestamp(seconds, (fraction * 1e9) as u32);
    date.map_or(seconds.to_string(), |date| date.naive_utc().to_string())
}

impl<T: Columns> Source for Typed<T> {
    fn read(
        &self,
        requests: &[Request],
        rows: Rows,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Series>> {
        let rows = rows.within(self.table.rows())?;
        limits::check(rows.end, self.table.most_values(), "rows")?;
        limits::check(
            rows.len().saturating_mul(requests.len()),
            self.table.most_values(),
            "selected values",
        )?;
        requests.iter().map(|request| self.series(request, rows.clone(), warnings)).collect()
    }

    fn samples(&self) -> Result<usize> {
        limits::check(self.table.rows(), self.table.most_values(), "rows")
            .map(|()| self.table.rows())
    }

    fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()> {
        // Nothing is kept, so only the time that it takes sets a limit.
        let (rows, most) = (self.samples()?, self.table.most_values().saturating_mul(8));
        limits::check(rows.saturating_mul(self.columns.len()), most, "values to list")?;
        for (column, (_, kind)) in self.columns.iter().enumerate() {
            let (name, mut statistics) = (catalog.title(column), Statistics::EMPTY);
            let (mut tally, mut row) = (Tally::new(None), 0);
            let mut add = |cell: Cell| {
                row += 1;
                match cell {
                    Cell::Number(number) => statistics.add(number),
                    Cell::Text(text) => tally.add(text.trim_ascii(), false, ("row", row)),
                    _ => {}
                }
                Ok(())
            };
            match kind {
                Kind::Other(reason) => {
                    summary.skipped.push(Skipped { name, reason: printable(reason) })
                }
                Kind::Time(_) => summary.skipped.push(Skipped { name, reason: DATES.into() }),
                Kind::Text => {
                    self.table.visit(column, 0..rows, &mut add)?;
                    tally.enter(catalog, column, rows, summary);
                }
                Kind::Number => {
                    self.table.visit(column, 0..rows, &mut add)?;
                    catalog.variables[column].describe(summary.add(name, rows, &[statistics]));
                }
            }
        }
        Ok(())
    }
}
