//! Names and units from the rows of a header.

use std::collections::HashSet;

use super::sample::Cell;
use crate::{catalog::Variable, error::printable, write::unescape_formula};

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

fn is_unit(text: &str) -> bool {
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

fn filled(cells: &[Cell]) -> impl Iterator<Item = &str> {
    cells.iter().map(|cell| cell.text.trim()).filter(|text| !text.is_empty())
}

pub(super) fn looks_like_units(cells: &[Cell]) -> bool {
    2 * filled(cells).filter(|text| is_unit(text)).count() > filled(cells).count()
}

/// Whether `lower` gives the units of `upper`, rather than names below a title or group names.
fn is_units_row(upper: &[Cell], lower: &[Cell]) -> bool {
    let distinct = |cells| filled(cells).collect::<HashSet<_>>().len();
    let repeats =
        distinct(lower) < filled(lower).count() && distinct(upper) == filled(upper).count();
    distinct(upper) >= distinct(lower) && (repeats || looks_like_units(lower))
}

fn name(cell: Option<&Cell>) -> String {
    let Some(cell) = cell else { return String::new() };
    let text = cell.text.trim_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}');
    let in_apostrophes = || text.strip_prefix('\'')?.strip_suffix('\'').filter(|_| !cell.quoted);
    printable(in_apostrophes().unwrap_or(unescape_formula(text))).replace('\u{A0}', " ")
}

/// One variable for each of `width` columns, from the header's rows in the file's order.
pub(super) fn columns(block: &[Vec<Cell>], width: usize) -> Vec<Variable> {
    let units = (1..block.len()).rfind(|&i| is_units_row(&block[i - 1], &block[i]));
    let names = units.unwrap_or(block.len()).checked_sub(1);
    let column = |column: usize| {
        let text = |row: Option<usize>| name(row.and_then(|row| block[row].get(column)));
        let name = text(names);
        // The other rows' words find the column too, in case the wrong row was taken for the names.
        let others = (0..block.len()).filter(|&row| Some(row) != names);
        let mut aliases: Vec<_> = others.map(|row| text(Some(row))).collect();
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
        aliases.retain(|alias| !alias.is_empty());
        let unit = Some(unbracketed(&unit).unwrap_or(&unit).to_owned())
            .filter(|unit| !matches!(unit.as_str(), "" | "-" | "1"));
        Variable { name, aliases, unit, channels: 1, warning: None }
    };
    (0..width).map(column).collect()
}
