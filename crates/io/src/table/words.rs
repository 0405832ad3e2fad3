//! Columns of two words, such as `on` and `off`, as 1 and 0.

use super::{number::is_fault, stamp::is_stamp};
use crate::error::{count, quote};

const ON: &str = "on open opened opening yes high heating heat running run active enabled detected \
    occupied home online connected started charging locked wet ein an auf ja aan oui";
const OFF: &str = "off closed close closing no low idle stopped stop inactive disabled clear \
    unoccupied vacant not_home away standby offline disconnected unlocked dry aus zu nein uit non";

/// A column with more different words than this is text, whatever they are.
pub(super) const MOST: usize = 64;

/// The value of a word that says which state it means.
pub(super) fn state(word: &str) -> Option<f64> {
    let is_in = |list: &str| list.split(' ').any(|known| known.eq_ignore_ascii_case(word));
    is_in(ON).then_some(1.0).or_else(|| is_in(OFF).then_some(0.0))
}

/// One of the words in a column of values.
#[derive(Clone)]
pub(super) struct Word {
    pub text: String,
    pub count: usize,
    /// Where it stands first, for a message.
    pub place: String,
}

/// What the words of a column stand for.
pub(super) struct Reading {
    /// One for each word. NaN for a word that marks a bad value.
    pub values: Vec<f64>,
    pub notes: Vec<String>,
}

/// The error is the index of the first word that is no value. The order of the words plays no
/// part, so that two files of one logger agree.
pub(super) fn read(name: &str, words: &[Word], has_numbers: bool) -> Result<Reading, usize> {
    // Among numbers, `open` is a broken thermocouple.
    let is_bad =
        |w: &Word| is_fault(w.text.as_bytes()) && (has_numbers || state(&w.text).is_none());
    let (bad, good): (Vec<_>, Vec<_>) = words.iter().partition(|word| is_bad(word));
    let mut states: Vec<_> = good.iter().map(|word| word.text.to_lowercase()).collect();
    states.sort();
    states.dedup();
    let having = |value| states.iter().filter(|word| state(word) == value).count();
    let (on, off, other) = (having(Some(1.0)), having(Some(0.0)), having(None));
    let is_word =
        |word: &String| word.starts_with(char::is_alphabetic) && !is_stamp(word.as_bytes());
    let is_pair = states.len() == 2;
    let is_clear = (other == 0 && on <= 1) || (off > 0 && on + other == 1);
    if let Some(first) = words.iter().position(|word| !is_bad(word))
        && (has_numbers || !states.iter().all(is_word) || !(is_pair || is_clear))
    {
        return Err(first);
    }
    let value = |word: &str| match state(word) {
        _ if is_pair && state(&states[0]) == state(&states[1]) => f64::from(word == states[1]),
        Some(value) => value,
        None => f64::from(off > 0),
    };

    let (name, mut notes) = (quote(name), Vec::new());
    if !states.is_empty() {
        let meanings = states.iter().map(|word| format!("{} is {}", quote(word), value(word)));
        notes.push(format!("{name} holds words: {}", meanings.collect::<Vec<_>>().join(", ")));
    }
    if let Some(Word { text, place, .. }) = bad.first() {
        let values = count(bad.iter().map(|word| word.count).sum(), "bad value");
        notes.push(format!("{name} has {values}, read as missing; {place} holds {}", quote(text)));
    }
    let of = |word: &Word| if is_bad(word) { f64::NAN } else { value(&word.text.to_lowercase()) };
    Ok(Reading { values: words.iter().map(of).collect(), notes })
}
