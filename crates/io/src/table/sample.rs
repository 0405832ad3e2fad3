//! The first rows of a text, and the separator that makes a table of them.

use std::{collections::BTreeMap, io::Read};

use super::number::{is_fault, is_missing, is_number};
use super::records::{Records, Separator, could_be_labelled, decoded};
use super::{stamp::is_stamp, words};
use crate::Result;
use crate::input::{Input, text};

/// The table must start within this many rows, not counting comments and blank rows.
const ROWS: usize = 1000;
const BYTES: usize = 1 << 20;

pub(super) const LABVIEW: &str = "LabVIEW Measurement";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Missing,
    Number,
    Stamp,
    Text,
}

#[derive(Clone)]
pub(super) struct Cell {
    pub text: String,
    pub quoted: bool,
    pub kind: Kind,
}

impl Cell {
    pub fn new(text: &str, quoted: bool) -> Self {
        let kind = match text.as_bytes() {
            field if is_missing(field) => Kind::Missing,
            field if is_number(field) => Kind::Number,
            field if is_stamp(field) => Kind::Stamp,
            _ => Kind::Text,
        };
        let text = if quoted { text.replace("\"\"", "\"") } else { text.to_owned() };
        Self { text, quoted, kind }
    }

    pub fn is_integer(&self) -> bool {
        let digits = self.text.strip_prefix('-').unwrap_or(&self.text);
        !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_digit())
    }
}

/// A record that is not blank.
pub(super) struct Row {
    pub line: usize,
    pub raw: String,
    /// Empty for a comment.
    pub cells: Vec<Cell>,
}

pub(super) fn count(cells: &[Cell], kind: Kind) -> usize {
    cells.iter().filter(|cell| cell.kind == kind).count()
}

pub(super) fn filled_width(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1)
}

pub(super) fn cells<R: Read>(records: &Records<R>) -> Vec<Cell> {
    let cell = |i| Cell::new(&text(records.field(i)), records.is_quoted(i));
    let mut cells: Vec<_> = (0..records.width()).map(cell).collect();
    // A row may hold nothing but its time and the state of a switch.
    if count(&cells, Kind::Number) == 0 && count(&cells, Kind::Stamp) > 0 {
        let states = cells.iter_mut().filter(|cell| words::state(&cell.text).is_some());
        states.for_each(|cell| cell.kind = Kind::Number);
    }
    // Beside a value, `Error` is a bad value. Among words it is a name.
    if count(&cells, Kind::Number) + count(&cells, Kind::Stamp) > 0 {
        let faults =
            cells.iter_mut().filter(|c| c.kind == Kind::Text && is_fault(c.text.as_bytes()));
        faults.for_each(|cell| cell.kind = Kind::Missing);
    }
    cells
}

/// The first rows as one separator splits them.
pub(super) struct Sample {
    pub separator: Separator,
    pub rows: Vec<Row>,
    /// The number of fields that the rows with most of the numbers have.
    pub width: usize,
    /// The rows start with text, which may look like a comment.
    pub has_labels: bool,
}

/// How well the typical rows of a sample look like data.
#[derive(Clone, Copy, Default)]
struct Score {
    rows: usize,
    numbers: usize,
    others: usize,
}

impl Sample {
    pub fn new(input: &Input, separator: Separator) -> Result<Self> {
        let mut records = Records::new(decoded(input)?, separator);
        let mut rows: Vec<Row> = Vec::new();
        let mut labelled = Vec::new();
        let (mut kept, mut bytes) = (0, 0);
        while (kept < 8 || (kept < ROWS && bytes < BYTES)) && records.advance()? {
            let mut row =
                Row { line: records.line(), raw: text(records.raw()).into(), cells: vec![] };
            if records.is_comment() && rows.len() > ROWS {
                // Only the end of a long comment can be a header.
                if rows[rows.len() - 8..].iter().all(|row| row.cells.is_empty()) {
                    rows.remove(rows.len() - 8);
                }
            } else if records.is_comment() {
                let may_be_row = records.width() > 1 && could_be_labelled(records.raw());
                labelled.extend(may_be_row.then(|| (row.line, cells(&records))));
            } else if records.filled_width() > 0 {
                kept += 1;
                bytes += records.raw().len();
                row.cells = cells(&records);
            } else {
                continue;
            }
            rows.push(row);
        }
        let mut sample = Self { separator, rows, width: 0, has_labels: false };
        sample.measure();
        let has_label = |row: &Row| row.cells[0].kind == Kind::Text;
        let labels = sample.typical().filter(|row| has_label(row)).count();
        sample.has_labels = 2 * labels >= sample.typical().count();
        for (line, cells) in labelled.into_iter().filter(|_| sample.has_labels) {
            let fits =
                count(&cells, Kind::Number) > 0 && (labels == 0 || cells.len() == sample.width);
            if let Ok(index) = sample.rows.binary_search_by_key(&line, |row| row.line)
                && fits
            {
                sample.rows[index].cells = cells;
            }
        }
        sample.measure();
        Ok(sample)
    }

    /// Finds the usual width anew.
    pub fn measure(&mut self) {
        let mut numbers = BTreeMap::new();
        for row in &self.rows {
            *numbers.entry(row.cells.len()).or_insert(0) += count(&row.cells, Kind::Number);
        }
        self.width = numbers.into_iter().max_by_key(|&(_, n)| n).map_or(0, |(width, _)| width);
    }

    /// The rows of the usual width that hold a number.
    pub fn typical(&self) -> impl Iterator<Item = &Row> {
        let typical = |r: &&Row| r.cells.len() == self.width && count(&r.cells, Kind::Number) > 0;
        self.rows.iter().filter(typical)
    }

    fn score(&self) -> Score {
        self.typical().fold(Score::default(), |score, Row { cells, .. }| Score {
            rows: score.rows + 1,
            numbers: score.numbers + count(cells, Kind::Number),
            others: score.others + count(cells, Kind::Text) + count(cells, Kind::Stamp),
        })
    }

    /// Tries each separator, and keeps the one that gives the most convincing table.
    pub fn detect(input: &Input, warnings: &mut Vec<String>) -> Result<Self> {
        let spaced = Self::new(input, Separator::Spaces)?;
        if let Some(Row { raw, .. }) = spaced.rows.first()
            && let [b's', b'e', b'p', b'=', separator] = raw.trim_matches(['"', ' ']).as_bytes()
        {
            let mut declared = Self::new(input, Separator::Byte(*separator))?;
            declared.rows.retain(|row| row.raw != *raw);
            return Ok(declared);
        }
        if let [first, second, ..] = &spaced.rows[..]
            && first.raw.starts_with(LABVIEW)
            && let Some([separator, ..]) = second.raw.as_bytes().strip_prefix(b"Writer_Version")
        {
            return Self::new(input, Separator::Byte(*separator));
        }
        let mut best: Option<(Self, Score)> = None;
        // The comma comes last, because it also splits the numbers of the other dialects.
        for separator in *b"\t;|," {
            if !spaced.rows.iter().any(|row| row.raw.as_bytes().contains(&separator)) {
                continue;
            }
            let sample = Self::new(input, Separator::Byte(separator))?;
            let score = sample.score();
            let beats = |(_, best): &(Self, Score)| {
                score.rows > 2 * best.rows || (score.numbers > best.numbers && best.others > 0)
            };
            if sample.width > 1 && score.rows > 0 && best.as_ref().is_none_or(beats) {
                best = Some((sample, score));
            }
        }
        let Some((delimited, score)) = best else { return Ok(spaced) };
        if delimited.is_one_column_with_decimal_commas() {
            warnings.push("the file was read as one column with decimal commas".to_owned());
            return Ok(spaced);
        }
        let rival = spaced.score();
        let cleaner = rival.others < score.others || (rival.others == 0 && rival.rows > score.rows);
        let spaces_win = rival.rows > 2 * score.rows || (cleaner && rival.numbers >= score.numbers);
        Ok(if spaces_win { spaced } else { delimited })
    }

    /// Rows such as `3,14` are two integers, unless a lone name or a leading zero says otherwise.
    fn is_one_column_with_decimal_commas(&self) -> bool {
        let could_be_one = |row: &Row| is_number(row.raw.trim().as_bytes());
        let Some(first) = self.typical().next() else { return false };
        let above = self
            .rows
            .iter()
            .rfind(|row| row.line < first.line && count(&row.cells, Kind::Text) > 0);
        let padded = |row: &Row| {
            let fraction = &row.cells[1].text;
            row.cells[0].text == "-0" || (fraction.len() > 1 && fraction.starts_with('0'))
        };
        self.separator == Separator::Byte(b',')
            && self.width == 2
            && self.typical().all(|row| could_be_one(row) && !row.raw.contains('.'))
            && above.map_or_else(|| self.typical().any(padded), |row| row.cells.len() == 1)
    }
}
