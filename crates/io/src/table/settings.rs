//! The sample time that a line above a table states. What is not understood whole is not read.

use super::{
    header::is_unit,
    number::NumberReader,
    records::Separator,
    sample::{Cell, Row},
    stamp::duration,
};
use crate::{
    Decimal,
    step::{Step, rounded, time_unit},
};

/// How a file writes its numbers.
pub(super) struct Settings {
    pub separator: Separator,
    pub decimal: Option<Decimal>,
    /// Whether the table has decimal points, and decimal commas.
    pub marks: [bool; 2],
}

fn is_numeric(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
}

impl Settings {
    /// The step of one setting. Its unit follows the value, ends the name, or is the next word.
    fn step(&self, name: &str, value: &str, following: &[&str]) -> Option<Step> {
        let end = value.find(|c: char| !"0123456789+-.,eE".contains(c)).unwrap_or(value.len());
        let mut reader = NumberReader::new(self.decimal);
        let number = reader.read(&value.as_bytes()[..end], 0)?;
        reader.verify("", |mark| self.marks[mark as usize]).ok()?;
        let word = |k: usize| following.get(k).copied().unwrap_or_default();
        // As in `1 min, 30 s`.
        let goes_on = |k: usize| {
            word(k) != value
                && (duration(word(k)).is_some()
                    || is_numeric(word(k)) && time_unit(word(k + 1)).is_some())
        };
        let brackets = [' ', '(', ')', '[', ']', '_'];

        let rest = value[end..].trim_start_matches(brackets);
        let unit = rest.split(['(', ')', '[', ']']).next()?.trim();
        if !unit.is_empty() {
            let in_parts = || {
                let seconds = duration(value).filter(|_| unit.contains(char::is_numeric))?;
                Step::from_setting(name, rounded(seconds, 15), "s")
            };
            let before_remark = || {
                let (unit, remark) = unit.split_once(' ')?;
                let is_remark = !remark.contains(|c: char| c.is_numeric() || c == '/')
                    && (!remark.starts_with("per") || remark.starts_with("per ch"));
                Step::from_setting(name, number, unit).filter(|_| is_remark)
            };
            let step =
                Step::from_setting(name, number, unit).or_else(in_parts).or_else(before_remark);
            return step.filter(|_| !goes_on(0));
        }
        // The separator may have split a number, as in `1,000 Hz`. Instruments repeat one for each channel.
        if is_numeric(word(0)) && word(0) != value {
            return None;
        }
        let (stem, unit) =
            name.trim_end_matches(brackets).rsplit_once(brackets).unwrap_or_default();
        let is_name = word(0).to_lowercase().starts_with("unit")
            || !(word(0).contains('/') || is_unit(word(0)));
        let is_next_setting = is_name && !word(1).is_empty();
        let is_bare = word(0).is_empty() || word(0) == value || is_next_setting;
        Step::from_setting(stem.trim_end_matches(" in"), number, unit)
            .filter(|_| !unit.is_empty())
            .or_else(|| Step::from_setting(name, number, word(0).trim_matches(brackets)))
            .or_else(|| Step::from_setting(name, number, "").filter(|_| is_bare))
            .filter(|_| !goes_on(1))
    }

    /// The words of a line such as `# rate: 100 Hz, gain = 2`.
    fn words<'a>(&self, line: &'a str) -> Vec<&'a str> {
        let splits =
            |c| "=;\t\"|".contains(c) || (c == ',' && self.separator == Separator::Byte(b','));
        // A colon after a digit belongs to a clock time.
        let pieces = line.split(splits).flat_map(|piece| piece.split(", ")).flat_map(|piece| {
            let pair = piece.split_once(':').filter(|(name, _)| !name.ends_with(char::is_numeric));
            <[&str; 2]>::from(pair.unwrap_or((piece, "")))
        });
        pieces.map(str::trim).filter(|word| !word.is_empty()).collect()
    }

    /// Every sample time that the rows state. `header` may have one below its name, as Rigol's has.
    pub fn steps(&self, rows: &[&Row], header: &[Vec<Cell>]) -> Vec<Step> {
        let mut steps = Vec::new();
        for row in rows {
            match &self.words(&row.raw)[..] {
                [name @ "Delta_X", each_channel @ ..] => {
                    steps.extend(each_channel.iter().filter_map(|v| self.step(name, v, &["s"])));
                }
                words => steps.extend(
                    (1..words.len())
                        .filter_map(|k| self.step(words[k - 1], words[k], &words[k + 1..])),
                ),
            }
        }
        if let [.., names, values] = header {
            let increments = names.iter().zip(values).filter(|(name, _)| name.text == "Increment");
            steps.extend(
                increments.filter_map(|(n, value)| self.step(&n.text, &value.text, &["s"])),
            );
        }
        steps
    }
}
