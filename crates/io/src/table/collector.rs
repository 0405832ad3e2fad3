//! The values of one column, from the text of its cells.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::{
    number::{NumberReader, is_fault, is_missing},
    stamp::is_stamp,
    stamps::Stamps,
    words::{self, Word},
};
use crate::{
    Decimal, Error, Result,
    error::quote,
    input::text,
    limits,
    load::{Lines, Purpose, Request, Series},
};

pub(crate) struct Collector<'a> {
    request: &'a Request,
    series: Series,
    pub(super) numbers: NumberReader,
    stamps: Stamps,
    has_numbers: bool,
    labels: HashMap<String, usize>,
    previous_label: (Vec<u8>, f64),
}

impl<'a> Collector<'a> {
    pub fn new(request: &'a Request, decimal: Option<Decimal>) -> Self {
        Self {
            request,
            series: Series::default(),
            numbers: NumberReader::new(decimal),
            stamps: Stamps::default(),
            has_numbers: false,
            labels: HashMap::new(),
            previous_label: (Vec::new(), f64::NAN),
        }
    }

    #[inline]
    pub fn push(&mut self, field: &[u8], line: usize, lines: &Lines) -> Result<()> {
        let value = match self.request.purpose {
            Purpose::Signal | Purpose::Mixed => match self.numbers.read(field, line) {
                Some(value) if !value.is_nan() => value,
                _ => self.word(field, lines)?,
            },
            Purpose::Time => self.time(field, line).ok_or_else(|| {
                let fault = "is not a number, date or clock time that fits the rest of the column";
                refusal(&self.request.name, &text(field), &lines.place(self.len()), fault)
            })?,
            Purpose::Label | Purpose::Name => self.label(field)?,
        };
        self.series.values.push(value);
        Ok(())
    }

    fn len(&self) -> usize {
        self.series.values.len()
    }

    /// Numbers and stamps do not mix. A stamp gets its value in [`Self::finish`].
    fn time(&mut self, field: &[u8], line: usize) -> Option<f64> {
        if self.stamps.is_started() && self.stamps.push(field).is_some() {
            return Some(0.0);
        }
        match self.numbers.read(field, line) {
            Some(value) if value.is_nan() => Some(value),
            Some(value) => {
                self.has_numbers = true;
                (!self.stamps.is_started()).then_some(value)
            }
            None => self.stamps.push(field).filter(|()| !self.has_numbers).map(|()| 0.0),
        }
    }

    fn index_of(&mut self, label: String) -> usize {
        *self.labels.entry(label).or_insert_with_key(|label| {
            self.series.labels.push(label.clone());
            self.series.labels.len() - 1
        })
    }

    /// Notes a cell that holds no number. A word gets its value in [`settle_words`].
    #[cold]
    fn word(&mut self, field: &[u8], lines: &Lines) -> Result<f64> {
        if field.is_empty() || is_missing(field) {
            return Ok(f64::NAN);
        }
        let (known, word) = (self.labels.len(), text(field).into_owned());
        // Only text has so many words, and one stands for the rest of them.
        let is_surplus = known >= limits::COLUMNS && !self.labels.contains_key(&word);
        let label = self.index_of(if is_surplus { "…".to_owned() } else { word });
        self.series.words.push((self.len(), label));
        if label == known && self.request.purpose == Purpose::Signal && !is_fault(field) {
            let has_numbers = self.series.values.iter().any(|value| !value.is_nan());
            if has_numbers || known >= words::MOST {
                self.series.values.push(f64::NAN);
                self.series.lines = lines.clone();
                settle_words(&mut self.series, &self.request.name, &mut Vec::new())?;
                self.series.values.pop();
            }
        }
        Ok(f64::NAN)
    }

    /// The index of the field among the column's distinct labels.
    fn label(&mut self, field: &[u8]) -> Result<f64> {
        if field.is_empty() || field.eq_ignore_ascii_case(b"nan") {
            return Ok(f64::NAN);
        }
        if self.previous_label.0 != field {
            // `1`, `1.0` and `1e0` are one experiment, but `1.1` and `1.10` may be two.
            let whole = fast_float2::parse::<f64, _>(field)
                .ok()
                .filter(|v| v.fract() == 0.0 && v.abs() < 1e15);
            let words = || {
                let spaced = text(field).split_whitespace().collect::<Vec<_>>().join(" ");
                if spaced.is_ascii() { spaced } else { spaced.nfc().collect() }
            };
            let index = self.index_of(whole.map_or_else(words, |v| (v as i64).to_string()));
            if self.request.purpose == Purpose::Name {
                limits::check(index + 1, limits::COLUMNS, "names of signals")?;
            }
            self.previous_label = (field.to_vec(), index as f64);
        }
        Ok(self.previous_label.1)
    }

    /// `title` is the column's name and unit.
    pub fn finish(
        mut self,
        title: &str,
        lines: &Lines,
        warnings: &mut Vec<String>,
    ) -> Result<Series> {
        let name = &self.request.name;
        self.series.lines = lines.clone();
        if self.request.purpose == Purpose::Signal {
            settle_words(&mut self.series, name, warnings)?;
        }
        if self.stamps.is_started() {
            let (epoch, seconds) = self.stamps.seconds(name, &title.to_lowercase(), warnings);
            let present = self.series.values.iter_mut().filter(|value| !value.is_nan());
            present.zip(seconds).for_each(|(value, seconds)| *value = seconds);
            self.series.epoch = Some(epoch);
        }
        Ok(self.series)
    }
}

/// Gives the words of one signal their values.
pub(crate) fn settle_words(
    series: &mut Series,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<()> {
    if series.words.is_empty() {
        return Ok(());
    }
    let (mut found, mut firsts, mut places) = (Vec::new(), Vec::new(), HashMap::new());
    for &(index, label) in &series.words {
        if found.len() > words::MOST && !places.contains_key(&label) {
            continue;
        }
        let place = *places.entry(label).or_insert_with(|| {
            let (text, place) = (series.labels[label].clone(), series.lines.line_or_row(index));
            firsts.push(index);
            found.push(Word { text, count: 0, place });
            found.len() - 1
        });
        found[place].count += 1;
    }
    let has_numbers = series.values.iter().any(|value| !value.is_nan());
    let is_text = |&&(_, label): &&(usize, usize)| {
        !places.contains_key(&label) && !is_fault(series.labels[label].as_bytes())
    };
    let reading = words::read(name, &found, has_numbers)
        .map_err(|word| (firsts[word], &found[word].text))
        .and_then(|reading| match series.words.iter().find(is_text) {
            Some(&(index, label)) => Err((index, &series.labels[label])),
            None => Ok(reading),
        })
        .map_err(|(index, word)| {
            let fault = match () {
                _ if is_stamp(word.as_bytes()) => "is a date or time, which only --time takes",
                _ if has_numbers => "is not a number",
                _ => "is not a number, nor one of just two words in its column",
            };
            refusal(name, word, &series.lines.place(index), fault)
        })?;
    for (index, label) in std::mem::take(&mut series.words) {
        series.values[index] = places.get(&label).map_or(f64::NAN, |&place| reading.values[place]);
    }
    series.is_switch = reading.values.iter().any(|value| !value.is_nan());
    warnings.extend(reading.notes);
    Ok(())
}

#[cold]
fn refusal(name: &str, field: &str, place: &str, fault: &str) -> Error {
    Error::data(format!("{place}, column {}: {} {fault}", quote(name), quote(field)))
}
