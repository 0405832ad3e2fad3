//! Turns each sheet of a workbook into comma-separated text, so that one reader finds every table.

use std::{
    collections::HashMap,
    io::{self, Read, Write},
};

use calamine::{DataRef, Reader, SheetType, Xlsx};

use crate::{Error, Result, error::printable, guard::guarded, input::Input, limits};

/// The size of a sheet in Excel.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;
const TEXT_BYTES: usize = 1 << 30;

/// The name and text of each worksheet. A line of the text is a row of the sheet.
pub(super) fn sheets(input: &Input) -> Result<Vec<(String, Vec<u8>)>> {
    guarded(|| {
        check_archive(input)?;
        let mut workbook = Xlsx::new(input.stream()?).map_err(Error::damaged)?;
        let worksheets =
            workbook.sheets_metadata().iter().filter(|s| s.typ == SheetType::WorkSheet);
        let names: Vec<_> = worksheets.map(|sheet| sheet.name.clone()).collect();
        let mut budget = TEXT_BYTES;
        let mut sheets = Vec::new();
        for name in names {
            let mut cells = workbook.worksheet_cells_reader(&name).map_err(Error::damaged)?;
            let mut sheet = Sheet::default();
            while let Some(cell) = cells.next_cell().map_err(Error::damaged)? {
                if *cell.get_value() != DataRef::Empty {
                    sheet.push(cell.get_position(), cell.get_value())?;
                    limits::check(sheet.padded_size(), budget, "bytes of cells")?;
                }
            }
            budget -= sheet.padded_size();
            sheets.push((printable(&name), sheet.finish()));
        }
        Ok(sheets)
    })
}

/// Unpacks every part once, which bounds their size and verifies their checksums.
fn check_archive(input: &Input) -> Result<()> {
    let mut archive = input.zip()?;
    let mut budget = limits::UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(Error::damaged)?;
        let declared = part.size();
        budget = budget.checked_sub(declared).ok_or_else(|| {
            Error::data("the workbook unpacks to more than 4 GiB, which is the limit")
        })?;
        if io::copy(&mut part.take(declared + 1), &mut io::sink())? != declared {
            return Err(Error::damaged("a part of the workbook has the wrong size"));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Sheet {
    /// The text of each row, and the column of its last cell.
    rows: Vec<(Vec<u8>, u32)>,
    last_column: u32,
    bytes: usize,
    /// For each column with times, whether they are durations.
    durations: HashMap<u32, bool>,
}

impl Sheet {
    fn push(&mut self, (row, column): (u32, u32), value: &DataRef) -> Result<()> {
        if row >= ROWS || column >= COLUMNS {
            return Err(Error::damaged("a cell lies outside the sheet"));
        }
        if self.rows.len() <= row as usize {
            self.rows.resize(row as usize + 1, (Vec::new(), 0));
        }
        let (line, last) = &mut self.rows[row as usize];
        if !line.is_empty() && column <= *last {
            return Err(Error::damaged("the cells of a row are out of order"));
        }
        line.resize(line.len() + (column - *last) as usize, b',');
        let before = line.len();
        // A duration in the format of a clock time looks like a date in the year 1900.
        let is_duration = matches!(value, DataRef::DateTime(time) if time.is_duration()
            || *self.durations.entry(column).or_insert(time.as_f64() < 367.0) && time.as_f64() < 10_000.0);
        write_cell(line, value, is_duration)?;
        self.bytes += line.len() - before;
        *last = column;
        self.last_column = self.last_column.max(column);
        Ok(())
    }

    fn padded_size(&self) -> usize {
        self.bytes + self.rows.len().saturating_mul(self.last_column as usize + 1)
    }

    fn finish(self) -> Vec<u8> {
        let mut text = Vec::with_capacity(self.padded_size());
        for (line, last) in self.rows {
            text.extend(line);
            text.resize(text.len() + (self.last_column - last) as usize, b',');
            text.push(b'\n');
        }
        text
    }
}

fn write_cell(line: &mut Vec<u8>, value: &DataRef, is_duration: bool) -> io::Result<()> {
    let text = match value {
        // An exponent keeps 1.234 from looking like a thousand in a sheet with decimal commas.
        DataRef::Float(number) if number.fract() != 0.0 || number.abs() > 1e15 => {
            return write!(line, "{number:e}");
        }
        DataRef::Float(number) => return write!(line, "{number}"),
        DataRef::Int(number) => return write!(line, "{number}"),
        DataRef::Bool(truth) => return write!(line, "{truth}"),
        DataRef::DateTime(time) if is_duration || time.as_f64() < 2.0 => {
            let sign = if time.as_f64() < 0.0 { "-" } else { "" };
            let millis = (time.as_f64().abs() * 86_400_000.0).round() as u64;
            let (h, m, s) = (millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60);
            return write!(line, "{sign}{h}:{m:02}:{s:02}.{:03}", millis % 1000);
        }
        DataRef::DateTime(time) => {
            let (y, mo, d, h, m, s, millis) = time.to_ymd_hms_milli();
            return write!(line, "{y:04}-{mo:02}-{d:02}T{h:02}:{m:02}:{s:02}.{millis:03}");
        }
        DataRef::Error(_) | DataRef::Empty => return write!(line, "NaN"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text,
        DataRef::SharedString(text) => *text,
    };
    let text = printable(text);
    // Unquoted, a note that starts with # is a comment, as it is in a text file.
    if text.contains([',', '"']) && !(line.is_empty() && text.starts_with("# ")) || text.is_empty()
    {
        write!(line, "\"{}\"", text.replace('"', "\"\""))
    } else {
        write!(line, "{text}")
    }
}
