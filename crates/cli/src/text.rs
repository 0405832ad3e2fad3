//! Numbers, names and tables for a terminal.

use unicode_width::UnicodeWidthStr;

/// Whether a terminal would obey the character: controls, and marks that reverse the direction of text.
pub fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// The text with such characters spelled out.
pub fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) { line.extend(c.escape_default()) } else { line.push(c) }
    }
    line
}

/// The same, but with its line breaks.
pub fn printable(text: &str) -> String {
    text.split('\n').map(one_line).collect::<Vec<_>>().join("\n")
}

/// Six significant digits, or a dash for no value.
pub fn number(value: f64) -> String {
    match format!("{value:.5e}").parse::<f64>().unwrap_or(value) {
        rounded if rounded.is_nan() => "-".into(),
        rounded if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
            (rounded + 0.0).to_string()
        }
        rounded => format!("{rounded:e}"),
    }
}

/// `1 sample`, `2 samples`.
pub fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// Aligns the first column to the left and the others to the right. Empty columns take no room.
pub fn table(rows: &[Vec<String>]) -> String {
    let rows: Vec<Vec<_>> =
        rows.iter().map(|row| row.iter().map(|cell| one_line(cell)).collect()).collect();
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (k, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[k] = cell.width().max(widths[k]);
    }
    let cell = |(k, cell): (usize, &String)| match (k, " ".repeat(widths[k] - cell.width())) {
        (0, padding) => format!("{cell}{padding}"),
        _ if widths[k] == 0 => String::new(),
        (_, padding) => format!("  {padding}{cell}"),
    };
    let line = |row: &Vec<String>| {
        row.iter().enumerate().map(cell).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
