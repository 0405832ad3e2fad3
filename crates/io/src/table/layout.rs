//! Finds where the data of a text starts, and which rows above it are its header.

use super::{
    header::{self, looks_like_units},
    number::NumberReader,
    records::{Records, Separator},
    sample::{self, Cell, Kind, Row, Sample, count, filled_width},
};
use crate::{Decimal, Error, Result, catalog::Variable};

pub(super) struct Layout {
    pub separator: Separator,
    /// The line of the first data row.
    pub first_line: usize,
    /// A row with fewer fields is cut short.
    pub least_width: usize,
    pub columns: Vec<Variable>,
    /// The first column holds numbers or times, so a word there labels a row.
    pub starts_with_values: bool,
    /// Whether the first rows have a decimal point, and a decimal comma, beyond doubt.
    pub marks: [bool; 2],
}

/// A sample, with what most of its rows hold in each column.
struct Survey<'a> {
    sample: &'a Sample,
    kinds: Vec<Kind>,
    least_width: usize,
}

/// A line of dashes or the like.
fn is_ruler(row: &Row) -> bool {
    row.raw.chars().all(|c| "-=_*+|#%/,;: \t".contains(c))
        || row.raw.chars().all(|c| "-\",;\t".contains(c))
}

impl<'a> Survey<'a> {
    fn new(sample: &'a Sample) -> Self {
        let usual_kind = |column: usize| {
            let rows = |kind| sample.typical().filter(|row| row.cells[column].kind == kind).count();
            let counts = [Kind::Text, Kind::Stamp, Kind::Number].map(|kind| (rows(kind), kind));
            let usual = counts.into_iter().filter(|&(n, _)| n > 0).max_by_key(|&(n, _)| n);
            usual.map_or(Kind::Missing, |(_, kind)| kind)
        };
        let least_width = sample.typical().map(|row| filled_width(&row.cells)).max().unwrap_or(0);
        Self { sample, kinds: (0..sample.width).map(usual_kind).collect(), least_width }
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
    fn first_data(&self) -> Option<usize> {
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
        ];
        ways.into_iter().flatten().find(|cells| widths.contains(&filled_width(cells)))
    }

    /// The cells of row `index`, if it could be a row of names or units.
    fn header_row(&self, index: usize, data: &Row) -> Option<Vec<Cell>> {
        let rows = &self.sample.rows;
        let row = &rows[index];
        let cells = self.fitted(row, data)?;
        let numbers = || cells.iter().filter(|cell| cell.kind == Kind::Number);
        let is_numeric_header = || !row.cells.is_empty() && self.is_numeric_header(row, data);
        let is_header = if self.misfits(&cells) == 0 {
            is_numeric_header()
        } else if numbers().count() == 0 {
            true
        } else if rows[..index].iter().any(|row| self.is_all_words(row)) {
            // Below a header, a row with numbers is data, unless they are the unit 1.
            numbers().all(|cell| cell.text == "1") && looks_like_units(&cells)
        } else {
            numbers().all(Cell::is_integer) || is_numeric_header()
        };
        is_header.then_some(cells)
    }

    /// The nearest run of up to three header rows above row `first`, and the index of its last.
    fn header(&self, first: usize, in_comments: bool) -> Option<(usize, Vec<Vec<Cell>>)> {
        let rows = &self.sample.rows;
        let candidate = |i: usize| {
            let eligible = rows[i].cells.is_empty() == in_comments && !is_ruler(&rows[i]);
            eligible.then(|| self.header_row(i, &rows[first])).flatten()
        };
        let (last, cells) = (0..first).rev().find_map(|i| Some((i, candidate(i)?)))?;
        let adjacent =
            (0..last).rev().take(2).take_while(|&i| rows[i].line + 1 == rows[i + 1].line);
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
}

impl Layout {
    /// `None` if the sample has no row of numbers.
    pub fn new(sample: &Sample, warnings: &mut Vec<String>) -> Result<Option<Self>> {
        let survey = Survey::new(sample);
        let rows = &sample.rows;
        let Some(first) = survey.first_data() else { return Ok(None) };
        let (start, block) = match survey
            .header(first, false)
            .or_else(|| survey.header(first, true))
        {
            // Rows with gaps or faults between the header and the first clean row are data too.
            Some((last, block)) => {
                let is_bare_number = |cell: &Cell| cell.kind == Kind::Number && !cell.quoted;
                if block.len() == 1 && rows[last].cells.iter().any(is_bare_number) {
                    let line = rows[last].line;
                    warnings.push(format!("line {line} holds numbers, but was read as the header"));
                }

                let is_row = |&i: &usize| {
                    let cells = &rows[i].cells;
                    let is_gap = cells.len() >= survey.least_width && survey.misfits(cells) == 0;
                    count(cells, Kind::Number) > 0 || (is_gap && !is_ruler(&rows[i]))
                };
                ((last + 1..first).find(is_row).unwrap_or(first), block)
            }
            None => {
                let is_row = |&i: &usize| {
                    let cells = &rows[i].cells;
                    cells.len() == sample.width
                        && count(cells, Kind::Number) >= count(cells, Kind::Text)
                        && !is_ruler(&rows[i])
                };
                let start = (0..first).rev().take_while(is_row).last().unwrap_or(first);
                if let Some(above) = rows[..start].iter().rfind(|row| !row.cells.is_empty()) {
                    survey.check_headerless(above, warnings)?;
                }
                (start, Vec::new())
            }
        };

        let widths = block.iter().chain([&rows[first].cells]).map(|cells| filled_width(cells));
        let width = widths.fold(survey.least_width, usize::max);
        let mut numbers = NumberReader::default();
        for row in &rows[start..] {
            for (cell, _) in row.cells.iter().zip(&survey.kinds).filter(|c| *c.1 == Kind::Number) {
                numbers.read(cell.text.as_bytes(), row.line);
            }
        }
        Ok(Some(Self {
            separator: sample.separator,
            first_line: rows[start].line,
            least_width: survey.least_width,
            columns: header::columns(&block, width),
            starts_with_values: matches!(survey.kinds[0], Kind::Number | Kind::Stamp),
            marks: [Decimal::Point, Decimal::Comma].map(|mark| numbers.is_certain_of(mark)),
        }))
    }
}
