//! Names and units from the rows of a header.

use std::collections::{HashMap, HashSet};

use super::sample::{Cell, filled_width};
use crate::{catalog::Variable, error::printable, step::time_unit, write::unescape_formula};

/// Units that take an SI prefix.
const SYMBOLS: &[&str] = &[
    "s", "m", "g", "A", "V", "W", "J", "N", "K", "C", "F", "H", "T", "S", "L", "l", "Pa", "Hz",
    "Nm", "Ah", "Wh", "VA", "Ω", "Ohm", "ohm", "bar", "rad", "mol",
];

/// Other units, in lower case and without a plural s.
const WORDS: &[&str] = &[
    "-", "1", "%", "sec", "second", "min", "minute", "h", "hr", "hour", "day", "deg", "degree",
    "degc", "degf", "celsius", "kelvin", "rpm", "volt", "amp", "ampere", "watt", "newton", "meter",
    "metre", "psi", "ppm", "db", "pu", "p.u.", "a.u.", "count", "percent", "in", "ft", "lb", "lbf",
    "mph", "kph", "unit", "none", "n/a", "utc", "text", "bool",
];

fn unbracketed(text: &str) -> Option<&str> {
    Some(text.strip_prefix(['[', '(', '{', '（'])?.strip_suffix([']', ')', '}', '）'])?.trim())
}

pub(super) fn is_unit(text: &str) -> bool {
    let is_simple = |unit: &str| {
        let lower = unit.to_lowercase();
        let prefixed = unit.strip_prefix(['p', 'n', 'u', 'µ', 'μ', 'm', 'c', 'h', 'k', 'M', 'G']);
        WORDS.iter().any(|&word| word == lower || lower.strip_suffix('s') == Some(word))
            || SYMBOLS.iter().any(|&symbol| symbol == unit || prefixed == Some(symbol))
            || unit.starts_with(['°', 'º'])
    };
    let without_power = |unit| str::trim_end_matches(unit, ['^', '-', '2', '3', '²', '³']);
    let is_compound = || {
        text.contains(['/', '*', '·', '^', '²', '³'])
            && text.split(['/', '*', '·', ' ']).map(without_power).all(is_simple)
    };
    unbracketed(text).is_some() || is_simple(text) || is_compound()
}

/// The parts of `time/s` or `T / °C`. A name such as `flow l/min` has none.
fn quantity_over_unit(name: &str) -> Option<(&str, &str)> {
    let (stem, unit) = name.split_once('/').map(|(stem, unit)| (stem.trim(), unit.trim()))?;
    let last_word = stem.rsplit([' ', '_']).next().filter(|word| !word.is_empty())?;
    let is_rate = is_unit(last_word) && (last_word != stem || time_unit(unit).is_some());
    let is_ratio = is_rate && !last_word.eq_ignore_ascii_case("t");
    (is_unit(unit) && unit != "1" && !is_ratio && !stem.contains(['[', '(']))
        .then_some((stem, unit))
}

fn filled(cells: &[Cell]) -> impl Iterator<Item = &str> {
    cells.iter().map(|cell| cell.text.trim()).filter(|text| !text.is_empty())
}

pub(super) fn looks_like_units(cells: &[Cell]) -> bool {
    2 * filled(cells).filter(|text| is_unit(text)).count() > filled(cells).count()
}

fn distinct(cells: &[Cell]) -> usize {
    filled(cells).collect::<HashSet<_>>().len()
}

/// The row of names and the row of units, among rows that may also hold titles, groups or remarks.
fn roles(block: &[Vec<Cell>]) -> (Option<usize>, Option<usize>) {
    let repeats = |row: usize| distinct(&block[row]) < filled(&block[row]).count();
    let below_names =
        || (1..block.len()).filter(|&i| distinct(&block[i - 1]) >= distinct(&block[i]));
    let units = below_names()
        .rfind(|&i| looks_like_units(&block[i]))
        .or_else(|| below_names().find(|&i| repeats(i) && !repeats(i - 1)));
    // Otherwise the lowest row has the names, unless it leaves out columns that another names.
    let most = block.iter().map(|row| distinct(row)).max().unwrap_or(0);
    let lowest = (0..block.len()).rfind(|&i| filled(&block[i]).count() >= most);
    (units.map(|row| row - 1).or(lowest), units)
}

/// Takes out the names of pandas' index, which have the last row to themselves.
fn take_index_names(block: &mut Vec<Vec<Cell>>) -> Vec<Cell> {
    let [.., upper, last] = &block[..] else { return Vec::new() };
    let index = filled_width(last);
    let is_index = index < filled_width(upper)
        && (filled(&upper[..index]).count() == 0 || (block.len() > 2 && !looks_like_units(last)));
    block.pop_if(|_| is_index).map_or(Vec::new(), |row| row[..index].to_vec())
}

fn name(cell: Option<&Cell>) -> String {
    let Some(cell) = cell else { return String::new() };
    let text = cell.text.trim_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}');
    let in_apostrophes = || text.strip_prefix('\'')?.strip_suffix('\'').filter(|_| !cell.quoted);
    printable(in_apostrophes().unwrap_or(unescape_formula(text))).replace('\u{A0}', " ")
}

/// One variable for each of `width` columns, from the header's rows in the file's order.
pub(super) fn columns(mut block: Vec<Vec<Cell>>, width: usize) -> Vec<Variable> {
    let index = take_index_names(&mut block);
    let (names, units) = roles(&block);
    if let Some(names) = names {
        block[names].iter_mut().zip(index).for_each(|(cell, name)| *cell = name);
    }
    named(&block, names, units, width)
}

/// The same, where it is known which rows have the names and the units.
pub(super) fn named(
    block: &[Vec<Cell>],
    names: Option<usize>,
    units: Option<usize>,
    width: usize,
) -> Vec<Variable> {
    let cell =
        |row: Option<usize>, column: usize| name(row.and_then(|row| block.get(row)?.get(column)));
    let mut uses = HashMap::new();
    (0..width).for_each(|column| *uses.entry(cell(names, column)).or_insert(0) += 1);
    let mut group = String::new();
    let column = |column: usize| {
        let text = |row| cell(row, column);
        let mut name = text(names);
        // The other rows' words find the column too, in case the wrong row was taken for the names.
        let others = (0..block.len()).filter(|&row| Some(row) != names);
        let mut aliases: Vec<_> = others.map(|row| text(Some(row))).collect();
        // A group's name stands above each of its columns, or above the first.
        let above = text(names.and_then(|row| row.checked_sub(1)));
        group = if above.is_empty() { std::mem::take(&mut group) } else { above };
        let mut unit = text(units);
        if let Some(open) = name.rfind(['[', '(', '（']).filter(|&open| open > 0)
            && let Some(inner) = unbracketed(&name[open..])
            && inner.parse::<u32>().is_err()
            && (is_unit(inner) || name.ends_with(']') || name[..open].ends_with(' '))
        {
            aliases.push(name[..open].trim_end_matches([' ', '_']).to_owned());
            if unit.is_empty() {
                unit = inner.to_owned();
            }
        }
        if let Some((stem, own)) = quantity_over_unit(&name).filter(|_| unit.is_empty()) {
            aliases.push(stem.to_owned());
            unit = own.to_owned();
        }
        if !group.is_empty() && !name.is_empty() {
            let full = format!("{group}.{name}");
            aliases.push(if uses[&name] > 1 { std::mem::replace(&mut name, full) } else { full });
        }
        aliases.retain(|alias| !alias.is_empty());
        let unit = Some(unbracketed(&unit).unwrap_or(&unit).to_owned())
            .filter(|unit| !matches!(unit.as_str(), "" | "-" | "1"));
        Variable { name, aliases, unit, channels: 1, ..Variable::default() }
    };
    (0..width).map(column).collect()
}
