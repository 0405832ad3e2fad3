//! What the first rows of a text say about its table.

use super::{
    header,
    number::NumberReader,
    preamble,
    records::Separator,
    sample::{Kind, Row, Sample, filled_width},
    settings::Settings,
    stamp,
    stamps::Stamps,
    survey::Survey,
};
use crate::{
    Decimal, Result,
    catalog::Variable,
    error::printable,
    step::{Step, time_unit},
};

pub(super) struct Layout {
    pub separator: Separator,
    /// The line of the first data row.
    pub first_line: usize,
    /// A row with fewer fields is cut short.
    pub least_width: usize,
    pub columns: Vec<Variable>,
    /// What most of the first rows hold in each column.
    pub kinds: Vec<Kind>,
    /// The rows start with text, which may look like a comment.
    pub has_labels: bool,
    /// Each segment of the data may repeat the header.
    pub is_segmented: bool,
    /// The decimal mark that the user or the file gives.
    pub decimal: Option<Decimal>,
    /// Whether the first rows have a decimal point, and a decimal comma, beyond doubt.
    pub marks: [bool; 2],
    pub time_column: Option<usize>,
    pub date_and_clock: Option<[usize; 2]>,
    /// The times in that column run backwards.
    pub is_newest_first: bool,
}

impl Layout {
    /// `None` if the sample has no row of numbers.
    pub fn new(
        sample: &mut Sample,
        decimal: Option<Decimal>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let declared = preamble::take(sample).unwrap_or_default();
        let (survey, rows) = (Survey::new(sample), &sample.rows);
        let Some(first) = survey.first_data() else { return Ok(None) };
        let (start, block) = match declared.rows.is_empty() {
            true => survey.start_and_header(first, warnings)?,
            false => (0, declared.header),
        };
        let (above, data) = rows.split_at(start);
        let widths = block.iter().chain([&rows[first].cells]).map(|cells| filled_width(cells));
        let filled = sample
            .typical()
            .filter(|row| row.line >= data[0].line)
            .map(|row| filled_width(&row.cells));
        let width = widths.chain(filled).fold(survey.least_width, usize::max);
        let decimal = decimal.or(declared.decimal);

        let above: Vec<_> = declared.rows.iter().chain(above).collect();
        // Tektronix writes its settings beside the first rows.
        let is_setting =
            |row: &&Row| row.cells.first().is_some_and(|c| c.text == "Sample Interval");
        let settings: Vec<_> =
            above.iter().copied().chain(data.iter().filter(is_setting).take(1)).collect();
        let mut numbers = NumberReader::default();
        for row in data {
            for (cell, _) in row.cells.iter().zip(&survey.kinds).filter(|c| *c.1 == Kind::Number) {
                numbers.read(cell.text.as_bytes(), row.line);
            }
        }
        let marks = [Decimal::Point, Decimal::Comma].map(|mark| numbers.is_certain_of(mark));
        let steps =
            Settings { separator: sample.separator, decimal, marks }.steps(&settings, &block);
        let mut columns = match declared.rows.is_empty() {
            true => header::columns(block, width),
            false => header::named(&block, Some(0), Some(1), width),
        };
        preamble::add_units(&above, &mut columns);
        keep_comment_mark(&above, sample.separator, &mut columns[0]);

        let mut layout = Self {
            separator: sample.separator,
            first_line: data[0].line,
            least_width: survey.least_width,
            columns,
            kinds: survey.kinds,
            has_labels: sample.has_labels,
            is_segmented: declared.is_segmented,
            decimal,
            marks,
            time_column: None,
            date_and_clock: date_and_clock(&rows[first]),
            is_newest_first: false,
        };
        layout.add_time(data, &steps, warnings);
        Ok(Some(layout))
    }

    /// The first column holds numbers or times, so a word there labels a row.
    pub fn starts_with_values(&self) -> bool {
        matches!(self.kinds[0], Kind::Number | Kind::Stamp)
    }

    /// A column that holds times, with its values in these rows.
    fn times(&self, data: &[Row], column: usize) -> Option<Vec<f64>> {
        let Variable { name, unit, .. } = self.columns.get(column)?;
        let is_time =
            super::is_time(name) || (column == 0 && unit.as_deref().and_then(time_unit).is_some());
        let kind = self.kinds[column];
        let cells = data.iter().filter_map(|row| row.cells.get(column)).filter(|c| c.kind == kind);
        let mut fields = cells.map(|cell| cell.text.as_bytes());
        match kind {
            Kind::Stamp => {
                let mut stamps = Stamps::default();
                fields.try_for_each(|field| stamps.push(field))?;
                Some(stamps.seconds("", "", &mut Vec::new()).1)
            }
            Kind::Number if is_time => {
                let mut reader = NumberReader::new(self.decimal);
                fields.map(|field| reader.read(field, 0)).collect()
            }
            _ => None,
        }
    }

    /// Notes the order of the rows, and takes the stated step if nothing contradicts it.
    fn add_time(&mut self, data: &[Row], stated: &[Step], warnings: &mut Vec<String>) {
        let columns = (0..self.kinds.len()).filter_map(|c| Some((c, self.times(data, c)?)));
        let columns: Vec<_> = columns.filter(|(_, t)| t.first() != t.last()).collect();
        if let Some((column, times)) = columns.first() {
            self.time_column = Some(*column);
            self.is_newest_first = times.len() > 2 && times.is_sorted_by(|a, b| a >= b);
        }
        let Some(step) = stated.first() else { return };
        if let Some(other) = stated.iter().find(|s| (s.value / step.value - 1.0).abs() > 0.01) {
            let (one, other) = (step.value, other.value);
            return warnings.push(format!(
                "the file states sample times of {one} and {other}, so neither is used"
            ));
        }
        // A column of dates that repeat says little, where another has the time of day.
        let is_day = |(c, times): &&(usize, Vec<f64>)| {
            self.kinds[*c] == Kind::Stamp && times.iter().all(|t| t % 86_400.0 == 0.0)
        };
        let mut judges = columns.iter().filter(|column| columns.len() == 1 || !is_day(column));
        if judges.all(|(column, times)| self.agrees(*column, times, step)) {
            self.columns.iter_mut().for_each(|column| column.step = Some(step.clone()));
        }
    }

    /// Whether the times of a column could be a stated step apart.
    fn agrees(&self, column: usize, times: &[f64], step: &Step) -> bool {
        let ([first, .., last], true) = (times, times.is_sorted()) else { return true };
        // A coarse clock may be a tick off.
        let steps = times.windows(2).map(|t| t[1] - t[0]);
        let tick = steps.filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min);
        let span = step.value * (times.len() - 1) as f64;
        let agrees = |scale: f64| {
            (scale * span - (last - first)).abs() <= 0.05 * (last - first) + tick / 2.0
        };
        let named = self.columns[column].unit.as_deref().and_then(time_unit).map(|unit| unit.1);
        // LabVIEW's times are seconds, and it states a step of 1 where it knows none.
        let in_seconds = self.kinds[column] == Kind::Stamp || self.is_segmented;
        match (named.or(in_seconds.then_some(1.0)), &step.unit) {
            (Some(seconds), Some(_)) => agrees(1.0 / seconds),
            (None, Some(_)) => {
                [1.0, 1e3, 1e6, 1e9, 1.0 / 60.0, 1.0 / 3600.0].into_iter().any(agrees)
            }
            (_, None) => [1.0, 1e3, 1e6, 1e9].into_iter().any(agrees),
        }
    }
}

/// The columns of a row that hold a date without a time, and a time of day without a date.
fn date_and_clock(row: &Row) -> Option<[usize; 2]> {
    let find = |is_date: bool| {
        row.cells.iter().position(|cell| {
            let is_dated =
                || stamp::split(cell.text.as_bytes()).is_some_and(|(date, _)| !date.is_empty());
            cell.kind == Kind::Stamp && is_dated() == is_date && cell.text.contains(':') != is_date
        })
    };
    Some([find(true)?, find(false)?])
}

/// In a header that looks like a comment, the mark may be part of the first name: `%time`, or `#`.
fn keep_comment_mark(above: &[&Row], separator: Separator, first: &mut Variable) {
    let splits = |c: char| match separator {
        Separator::Byte(byte) => c == char::from(byte),
        Separator::Spaces => c.is_whitespace(),
    };
    let comments = above.iter().rev().filter(|row| row.cells.is_empty());
    let mut cells =
        comments.filter_map(|row| Some(row.raw.trim_start().split_once(splits)?.0.trim()));
    let is_own = |cell: &&str| cell.trim_start_matches(['#', '%', '/']).trim() == first.name;
    match cells.find(is_own).map(printable) {
        Some(cell) if !first.name.is_empty() => first.aliases.push(cell),
        Some(mark) if separator != Separator::Spaces => first.name = mark,
        _ => {}
    }
}
