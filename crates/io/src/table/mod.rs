//! Tables: delimited text, and the sheets of a workbook.

mod collector;
mod header;
mod layout;
mod number;
mod preamble;
mod records;
mod rows;
mod sample;
mod scan;
mod settings;
mod stamp;
mod stamps;
mod survey;
mod tally;
mod words;
mod xlsx;

pub(crate) use collector::{Collector, settle_words};
pub use number::Decimal;
pub(crate) use tally::Tally;

use self::{
    layout::Layout,
    records::Separator,
    sample::{Kind, Sample},
    scan::Table,
};
use crate::{
    Error, Result, Rows, Skipped, Summary,
    catalog::{Address, Catalog, Variable},
    error::{binary_bytes, quote},
    input::Input,
    limits,
    load::{Request, Series, Source},
};

/// Whether the reader would take this name for a value, were it not quoted.
pub(crate) fn looks_like_a_value(name: &str) -> bool {
    sample::Cell::new(name, false).kind != sample::Kind::Text
}

/// The columns of a table that has these names, with the units in them.
pub(crate) fn variables<'a>(names: impl Iterator<Item = &'a str>) -> Vec<Variable> {
    let cell = |name: &str| sample::Cell { text: name.to_owned(), quoted: true, kind: Kind::Text };
    let row: Vec<_> = names.map(cell).collect();
    let width = row.len();
    header::named(&[row], Some(0), None, width)
}

/// Whether the name is one that times usually have.
pub(crate) fn is_time(name: &str) -> bool {
    let key = name.split(['[', '(', '/']).next().unwrap_or_default().trim().to_lowercase();
    ["t", "time", "timestamp", "x_value"].contains(&&*key)
}

/// The tables of one file; at least one.
pub(crate) struct Tables(Vec<Table>);

impl Tables {
    pub fn text(input: Input, decimal: Option<Decimal>, catalog: &mut Catalog) -> Result<Self> {
        let mut sample = Sample::detect(&input, &mut catalog.warnings)?;
        let layout =
            Layout::new(&mut sample, decimal, &mut catalog.warnings)?.ok_or_else(|| {
                if sample.rows.iter().any(|row| binary_bytes(row.raw.as_bytes()) > 0) {
                    return Error::data(records::BINARY);
                }
                let last = sample.rows.iter().take(3).rfind(|row| !row.cells.is_empty());
                let example = last.map(|row| format!("; line {} is {}", row.line, quote(&row.raw)));
                Error::data(format!(
                    "the file has no rows of numbers{}",
                    example.unwrap_or_default()
                ))
            })?;
        Self::list(vec![Table { input, layout, sheet: None, offset: 0 }], catalog)
    }

    pub fn workbook(
        input: &Input,
        decimal: Option<Decimal>,
        catalog: &mut Catalog,
    ) -> Result<Self> {
        let mut tables = Vec::new();
        for (name, text) in xlsx::sheets(input)? {
            let input = Input::Memory(text.into());
            let mut sample = Sample::new(&input, Separator::Byte(b','))?;
            match Layout::new(&mut sample, decimal, &mut catalog.warnings)? {
                Some(mut layout) => {
                    // A note beside the table, far down, is not a fault in a sheet.
                    let blank = header::columns(
                        Vec::new(),
                        sample.width.saturating_sub(layout.columns.len()),
                    );
                    layout.columns.extend(blank);
                    tables.push(Table { input, layout, sheet: Some(name), offset: 0 });
                }
                None => {
                    let reason = "the sheet has no rows of numbers".to_owned();
                    catalog.skipped.push(Skipped { name, reason });
                }
            }
        }
        if tables.is_empty() {
            return Err(Error::data("no sheet of the workbook has rows of numbers"));
        }
        Self::list(tables, catalog)
    }

    /// Enters the columns in the catalog. With several sheets, each name starts with its sheet's.
    fn list(mut tables: Vec<Table>, catalog: &mut Catalog) -> Result<Self> {
        let several = tables.len() > 1;
        for table in &mut tables {
            table.offset = catalog.variables.len();
            for (mut column, number) in table.layout.columns.iter().cloned().zip(1..) {
                if let Some(sheet) = &table.sheet {
                    let own = if column.name.is_empty() {
                        format!("{number}")
                    } else {
                        column.name.clone()
                    };
                    let full = format!("{sheet}.{own}");
                    column.aliases.push(if several {
                        std::mem::replace(&mut column.name, full)
                    } else {
                        full
                    });
                }
                catalog.variables.push(column);
            }
            limits::check(catalog.variables.len(), limits::COLUMNS, "columns")?;
        }
        if !several {
            let layout = &tables[0].layout;
            let of_kind = |kind| (0..layout.kinds.len()).filter(move |&c| layout.kinds[c] == kind);
            catalog.texts = of_kind(Kind::Text).collect();
            catalog.stamps = of_kind(Kind::Stamp).collect();
            catalog.time_column = layout.time_column.or(catalog.stamps.first().copied());
            catalog.date_and_clock = layout.date_and_clock;
            catalog.newest_first = layout.time_column.filter(|_| layout.is_newest_first);
            let columns = 0..catalog.variables.len();
            catalog.numbered = columns.map(|variable| Address { variable, channel: 0 }).collect();
        }
        Ok(Self(tables))
    }
}

fn in_sheet(table: &Table, error: Error) -> Error {
    match &table.sheet {
        Some(sheet) => error.context(format_args!("sheet {}", quote(sheet))),
        None => error,
    }
}

impl Source for Tables {
    fn read(
        &self,
        requests: &[Request],
        rows: Rows,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Series>> {
        let mut series: Vec<_> = requests.iter().map(|_| Series::default()).collect();
        for table in &self.0 {
            let columns = table.offset..table.offset + table.layout.columns.len();
            let (places, own): (Vec<_>, Vec<_>) = requests
                .iter()
                .enumerate()
                .filter(|(_, r)| columns.contains(&r.address.variable))
                .unzip();
            if !own.is_empty() {
                let (read, seen) =
                    table.read(&own, rows, warnings).map_err(|e| in_sheet(table, e))?;
                rows.within(seen)?;
                places.into_iter().zip(read).for_each(|(place, read)| series[place] = read);
            }
        }
        Request::same_length(requests.iter().zip(series.iter().map(|s| s.values.len())))?;
        Ok(series)
    }

    fn samples(&self) -> Result<usize> {
        let rows =
            |table: &Table| table.layout.scan(&table.input, None, &mut Vec::new(), |_, _| Ok(()));
        self.0.iter().try_fold(0, |most, table| Ok(rows(table)?.max(most)))
    }

    fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()> {
        self.0.iter().try_for_each(|t| t.summarize(catalog, summary).map_err(|e| in_sheet(t, e)))
    }
}
