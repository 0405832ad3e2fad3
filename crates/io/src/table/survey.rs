//! Finds where the data of a text starts, and which rows above it are its header.

use super::{
    header::looks_like_units,
    records::{Records, Separator},
    sample::{self, Cell, Kind, Row, Sample, count, filled_width},
};
use crate::{Error, Result};

/// A sample, with what most of its rows hold in each column.
pub(super) struct Survey<'a> {
    sample: &'a Sample,
    pub kinds: Vec<Kind>,
    /// The columns up to the last that holds more than a few notes.
    pub least_width: usize,
}

/// A line of dashes or the like.
fn is_ruler(row: &Row) -> bool {
    row.raw.chars().all(|c| "-=_*+|#%/,;: \t".contains(c))
        || row.raw.chars().all(|c| "-\",;\t".contains(c))
}

impl<'a> Survey<'a> {
    pub fn new(sample: &'a Sample) -> Self {
        const KINDS: [Kind; 3] = [Kind::Text, Kind::Stamp, Kind::Number];
        let tally = |rows: &[&Row]| {
            let mut counts = vec![[0; 3]; sample.width];
            for (cell, column) in rows.iter().flat_map(|row| row.cells.iter().zip(0..)) {
                (0..3).for_each(|k| counts[column][k] += usize::from(cell.kind == KINDS[k]));
            }
            counts
        };
        // A row of words with a setting beside them says nothing about the columns.
        let mut typical: Vec<_> = sample.typical().collect();
        let is_dense = |(counts, _): &([usize; 3], usize)| 2 * counts[2] > typical.len();
        let dense: Vec<_> =
            tally(&typical).into_iter().zip(0..).filter(is_dense).map(|c| c.1).collect();
        typical.retain(|row| {
            dense.is_empty() || dense.iter().any(|&c| row.cells[c].kind != Kind::Text)
        });
        let (counts, rows) = (tally(&typical), typical.len());
        let usual = |counts: &[usize; 3]| {
            let usual = (0..3).filter(|&k| counts[k] > 0).max_by_key(|&k| counts[k]);
            usual.map_or(Kind::Missing, |k| KINDS[k])
        };
        let kinds: Vec<_> = counts.iter().map(usual).collect();
        let numbers = kinds.iter().filter(|&&kind| kind == Kind::Number).count();
        let data = sample.rows.iter().filter(|row| count(&row.cells, Kind::Number) >= numbers);
        let shortest = data.map(|row| row.cells.len()).min().unwrap_or(sample.width);
        let is_notes = |&column: &usize| {
            kinds[column] == Kind::Text && (2 * counts[column][0] <= rows || column >= shortest)
        };
        let filled = typical.iter().map(|row| filled_width(&row.cells)).max().unwrap_or(0);
        let mut notes = (0..filled).rev().skip_while(is_notes).peekable();
        let has_notes = notes.peek().is_some_and(|&last| last + 1 < filled);
        let last = notes.find(|&column| !has_notes || kinds[column] != Kind::Missing);
        Self { sample, least_width: last.map_or(1, |last| last + 1).min(sample.width), kinds }
    }

    /// How many cells hold text where the column has values.
    fn misfits(&self, cells: &[Cell]) -> usize {
        let misfit = |(cell, kind): &(&Cell, &Kind)| {
            matches!(
                (cell.kind, kind),
                (Kind::Text, Kind::Number | Kind::Stamp) | (Kind::Stamp, Kind::Number)
            )
        };
        cells.iter().zip(&self.kinds).filter(misfit).count()
    }

    fn is_data(&self, row: &Row) -> bool {
        row.cells.len() >= self.least_width
            && count(&row.cells, Kind::Number) > 0
            && self.misfits(&row.cells) == 0
    }

    /// Every column of values has a word.
    fn is_all_words(&self, row: &Row) -> bool {
        let valued = self.kinds.iter().filter(|k| matches!(k, Kind::Number | Kind::Stamp)).count();
        self.misfits(&row.cells) == valued
    }

    /// Numbers that name columns: quoted above unquoted ones, or the `,0,1,2` of pandas.
    fn is_numeric_header(&self, row: &Row, next: &Row) -> bool {
        let values = || {
            let in_columns = row.cells.iter().zip(&next.cells);
            in_columns.filter(|(cell, below)| {
                !cell.text.is_empty() && cell.kind != Kind::Text && below.kind == Kind::Number
            })
        };
        // A decimal comma is quoted for another reason.
        let quoted = values().count() > 0
            && values().all(|(cell, below)| {
                cell.quoted
                    && !below.quoted
                    && !(cell.kind == Kind::Number && cell.text.contains(','))
            });
        let counts = row.cells[1..].iter().zip(0..).all(|(cell, i)| cell.text == i.to_string());
        quoted || (counts && row.cells[0].text.is_empty() && next.cells[0].text == "0")
    }

    /// The index of the first row that is data beyond doubt.
    pub fn first_data(&self) -> Option<usize> {
        let rows = &self.sample.rows;
        let from = |start: usize| (start..rows.len()).find(|&i| self.is_data(&rows[i]));
        let first = from(0)?;
        if rows[..first].iter().any(|row| self.is_all_words(row)) {
            return Some(first);
        }
        // Lines such as `Rate,100` or a lone year can look like data, but a header follows them.
        let is_setting = |row: &Row| {
            row.cells.first().is_none_or(|cell| cell.kind == Kind::Text)
                || (self.least_width > 1 && filled_width(&row.cells) == 1)
        };
        let settings = (first..rows.len()).take_while(|&i| is_setting(&rows[i]));
        let header = settings.into_iter().find(|&i| self.is_all_words(&rows[i]));
        let numeric =
            || from(first + 1).filter(|&next| self.is_numeric_header(&rows[first], &rows[next]));
        header.and_then(from).or_else(numeric).or(Some(first))
    }

    /// The row split so that it has a cell for each column of `data`, if there is a way.
    fn fitted(&self, row: &Row, data: &Row) -> Option<Vec<Cell>> {
        let own = self.sample.separator;
        let is_comment = row.cells.is_empty();
        if own != Separator::Spaces && row.cells.len() >= self.least_width {
            return Some(row.cells.clone());
        }
        if own != Separator::Spaces && row.cells.len() > 1 {
            return None;
        }
        let line = row.raw.trim();
        let line = if is_comment { line.trim_start_matches(['#', '%', '/']) } else { line };
        let split = |line: &str, separator| {
            // A leading field keeps a name such as `%load` from being taken for a comment.
            let lead = if let Separator::Byte(byte) = separator { byte } else { b' ' };
            let line = [&[b'x', lead], line.as_bytes()].concat();
            let mut records = Records::new(&line[..], separator);
            records.advance().ok().map(|_| sample::cells(&records).split_off(1))
        };
        let tab = Separator::Byte(b'\t');
        let aligned: Vec<_> = line.split("  ").map(str::trim).filter(|s| !s.is_empty()).collect();
        let bracketed = line.replace(" (", "\u{A0}(").replace(" [", "\u{A0}[");
        let widths = [self.least_width, filled_width(&data.cells).max(self.least_width)];
        let ways = [
            split(line, Separator::Byte(b',')),
            split(line, Separator::Byte(b';')),
            split(line, tab),
            split(&aligned.join("\t"), tab),
            split(&bracketed, Separator::Spaces),
            split(line, own),
            split(row.raw.trim(), own),
        ];
        ways.into_iter().flatten().find(|cells| widths.contains(&filled_width(cells)))
    }

    /// The cells of row `index`, if it could be a row of names or units.
    fn header_row(&self, index: usize, data: &Row) -> Option<Vec<Cell>> {
        let rows = &self.sample.rows;
        let row = &rows[index];
        let cells = self.fitted(row, data)?;
        // Beside the table, a header may hold settings.
        let numbers =
            || cells.iter().take(self.least_width).filter(|cell| cell.kind == Kind::Number);
        let has_stamp =
            cells.iter().zip(&self.kinds).any(|(c, &k)| k == Kind::Stamp && c.kind == k);
        let is_numeric_header = || !row.cells.is_empty() && self.is_numeric_header(row, data);
        let is_below_header = || rows[..index].iter().any(|row| self.is_all_words(row));
        let is_header = if self.misfits(&cells) == 0 {
            is_numeric_header()
        } else if numbers().count() == 0 {
            !(has_stamp && is_below_header())
        } else if is_below_header() {
            // Below a header, a row with numbers is data, unless they are the unit 1.
            numbers().all(|cell| cell.text == "1") && looks_like_units(&cells)
        } else {
            let names_first = cells[0].kind == Kind::Text && self.kinds[0] != Kind::Text;
            let is_next = row.line + 1 == data.line && !row.cells.is_empty();
            numbers().all(Cell::is_integer)
                || is_numeric_header()
                || (names_first && is_next && numbers().count() > 1)
        };
        is_header.then_some(cells)
    }

    /// The nearest run of up to four header rows above row `first`, and the index of its last.
    fn header(&self, first: usize, in_comments: bool) -> Option<(usize, Vec<Vec<Cell>>)> {
        let rows = &self.sample.rows;
        let candidate = |i: usize| {
            let eligible = rows[i].cells.is_empty() == in_comments && !is_ruler(&rows[i]);
            eligible.then(|| self.header_row(i, &rows[first])).flatten()
        };
        let (last, cells) = (0..first).rev().find_map(|i| Some((i, candidate(i)?)))?;
        // A row of units, or one with few names, is no header without the row above it.
        let is_partial = looks_like_units(&cells) || filled_width(&cells) < self.least_width;
        let adjoins =
            |&i: &usize| rows[i].line + 1 == rows[i + 1].line || (is_partial && i + 1 == last);
        let adjacent = (0..last).rev().take(3).take_while(adjoins);
        let mut block: Vec<_> =
            std::iter::once(cells).chain(adjacent.map_while(candidate)).collect();
        block.reverse();
        Some((last, block))
    }

    /// Explains a row above the data that was meant as a header but does not fit.
    fn check_headerless(&self, above: &Row, warnings: &mut Vec<String>) -> Result<()> {
        let (line, names, fields) = (above.line, filled_width(&above.cells), self.least_width);
        let integers = |row: &Row| row.cells[..fields].iter().all(Cell::is_integer);
        if self.sample.separator == Separator::Byte(b',')
            && (2..fields).contains(&names)
            && self.sample.typical().all(integers)
        {
            return Err(Error::data(format!(
                "line {line} has {names} names but the rows have {fields} fields, so the commas are \
                 ambiguous; if some are decimal commas, export the file with semicolons"
            )));
        }
        if names > 1 || count(&above.cells, Kind::Number) > 0 {
            warnings.push(format!(
                "line {line} was skipped: it is neither data nor a header for {fields} columns"
            ));
        }
        Ok(())
    }

    /// Whether a first row of numbers names the columns. `None` if it might.
    fn is_row_of_names(&self, first: usize) -> Option<bool> {
        let (row, rest) = self.sample.rows[first..].split_first()?;
        let cells = &row.cells[..filled_width(&row.cells)];
        let numbers: Vec<i32> = cells.iter().map_while(|cell| cell.text.parse().ok()).collect();
        let rest: Vec<_> = rest.iter().filter(|row| row.cells.len() >= cells.len()).collect();
        // pandas leaves the corner above its index empty.
        let index = || rest.iter().map(|row| row.cells[0].text.parse().unwrap_or(f64::NAN));
        let has_corner = cells.len() > 1 && cells[0].text.is_empty() && rest.len() >= 4;
        if has_corner && index().is_sorted_by(|a: &f64, b| a < b) {
            return Some(true);
        }
        if numbers.len() < cells.len().max(2)
            || rest.len() < 4
            || !numbers.is_sorted_by(|a, b| a < b)
        {
            return Some(false);
        }
        let counts = numbers.windows(2).all(|pair| pair[0] + 1 == pair[1]);
        let below = |column: usize| rest.iter().map(move |row| &row.cells[column]);
        let no_integers = |column: &usize| !below(*column).any(Cell::is_integer);
        // A program that writes 2.0 below would not have written 2 above.
        let pads = |column: usize| {
            let is_padded = |cell: &Cell| cell.text.trim_end_matches('0').ends_with(['.', ',']);
            no_integers(&column) && below(column).any(is_padded)
        };
        let is_unlike = (0..cells.len()).any(pads)
            || self
                .kinds
                .iter()
                .take(cells.len())
                .any(|kind| matches!(kind, Kind::Text | Kind::Stamp));
        let all_differ = cells.len() > 2 && (0..cells.len()).all(|column| no_integers(&column));
        match counts {
            true if is_unlike || all_differ => Some(true),
            true if cells.len() > 2 && numbers[0] <= 1 => None,
            false if is_unlike && numbers[0] > 0 => None,
            _ => Some(false),
        }
    }

    /// The index of the first data row, and the rows of the header. `first` is surely data.
    pub fn start_and_header(
        &self,
        first: usize,
        warnings: &mut Vec<String>,
    ) -> Result<(usize, Vec<Vec<Cell>>)> {
        let rows = &self.sample.rows;
        if let Some((last, block)) = self.header(first, false).or_else(|| self.header(first, true))
        {
            let is_bare_number = |cell: &Cell| cell.kind == Kind::Number && !cell.quoted;
            if block.len() == 1
                && rows[last].cells.iter().take(self.least_width).any(is_bare_number)
            {
                let line = rows[last].line;
                warnings.push(format!("line {line} holds numbers, but was read as the header"));
            }
            // Rows with gaps or faults between the header and the first clean row are data too.
            let is_row = |&i: &usize| {
                let cells = &rows[i].cells;
                let is_gap = cells.len() >= self.least_width && self.misfits(cells) == 0;
                let has_stamp =
                    cells.iter().zip(&self.kinds).any(|(c, &k)| k == Kind::Stamp && c.kind == k);
                count(cells, Kind::Number) > 0 || has_stamp || (is_gap && !is_ruler(&rows[i]))
            };
            return Ok(((last + 1..first).find(is_row).unwrap_or(first), block));
        }
        let is_row = |&i: &usize| {
            let cells = &rows[i].cells;
            cells.len() == self.sample.width
                && count(cells, Kind::Number) >= count(cells, Kind::Text)
                && !is_ruler(&rows[i])
        };
        let start = (0..first).rev().take_while(is_row).last().unwrap_or(first);
        if let Some(above) = rows[..start].iter().rfind(|row| !row.cells.is_empty()) {
            self.check_headerless(above, warnings)?;
        }
        let line = rows[start].line;
        match self.is_row_of_names(start) {
            Some(false) => {}
            None => warnings.push(format!(
                "line {line} was read as data; if it is a header of numbers, --rows 2: skips it"
            )),
            Some(true) => {
                warnings.push(format!(
                    "line {line} was skipped as a header of numbers; the columns count from 1"
                ));
                // As names, 0, 1, 2 would shift what the column numbers mean.
                let is_name =
                    |cell: &Cell| cell.text.parse().is_ok_and(|n: usize| n > self.sample.width);
                let names = Some(rows[start].cells.clone()).filter(|cells| is_name(&cells[0]));
                return Ok((start + 1, names.into_iter().collect()));
            }
        }
        Ok((start, Vec::new()))
    }
}
