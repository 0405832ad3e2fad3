//! What a summary learns of one column, from the text of its cells.

use super::{
    number::{NumberReader, is_fault, is_missing},
    stamp::is_stamp,
    words::{self, Word},
};
use crate::{
    Decimal, Skipped, Summary,
    catalog::Catalog,
    error::quote,
    input::text,
    summary::{DATES, Statistics},
};

#[derive(Clone)]
pub(crate) struct Tally {
    statistics: Statistics,
    pub(super) numbers: NumberReader,
    has_first_row: bool,
    words: Vec<Word>,
    is_text: bool,
}

impl Tally {
    pub fn new(decimal: Option<Decimal>) -> Self {
        let (statistics, numbers) = (Statistics::EMPTY, NumberReader::new(decimal));
        Self { statistics, numbers, has_first_row: false, words: Vec::new(), is_text: false }
    }

    /// `place` names the cell in a message: as `line` 3, or as `row` 2.
    #[inline]
    pub fn add(&mut self, field: &[u8], is_first: bool, (noun, number): (&str, usize)) {
        match self.numbers.read(field, number) {
            Some(value) if !value.is_nan() => self.statistics.add(value),
            _ if self.is_text || field.is_empty() || is_missing(field) => {}
            _ => {
                let text = text(field);
                let (is_full, is_fault) = (self.words.len() >= words::MOST, || is_fault(field));
                match self.words.iter().position(|word| word.text == text) {
                    Some(known) => self.words[known].count += 1,
                    None if is_full && is_fault() => self.words[words::MOST - 1].count += 1,
                    None => {
                        let place = format!("{noun} {number}");
                        self.words.push(Word { text: text.into(), count: 1, place });
                        self.is_text = is_full;
                    }
                }
            }
        }
        self.has_first_row |= is_first && self.statistics.present() == 1;
    }

    /// Lists the column as a signal, or says why it is none. Returns whether it is one.
    pub fn enter(
        &self,
        catalog: &Catalog,
        variable: usize,
        rows: usize,
        summary: &mut Summary,
    ) -> bool {
        let (name, mut statistics) = (catalog.title(variable), self.statistics);
        let has_numbers = statistics.present() > 0;
        let is_switch = !has_numbers && self.words.iter().any(|w| words::state(&w.text).is_some());
        let reason = match words::read(&name, &self.words, has_numbers) {
            Err(word) if has_numbers => {
                let Word { text, place, .. } = &self.words[word];
                format!("{place} holds {}, which is not a number", quote(text))
            }
            Err(word) if is_stamp(self.words[word].text.as_bytes()) => DATES.into(),
            Ok(reading) if has_numbers || is_switch => {
                for (word, &value) in self.words.iter().zip(&reading.values) {
                    (0..word.count).for_each(|_| statistics.add(value));
                }
                let samples =
                    if statistics.present() == 1 && self.has_first_row { 1 } else { rows };
                summary.warnings.extend(reading.notes);
                catalog.variables[variable].describe(summary.add(name, samples, &[statistics]));
                return true;
            }
            _ if !self.words.is_empty() => "it is text".into(),
            _ if catalog.variables[variable].name.is_empty() => return false,
            _ => "it is empty".into(),
        };
        summary.skipped.push(Skipped { name, reason });
        false
    }
}
