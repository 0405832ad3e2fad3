//! Text and numbers for people, in HTML and SVG.

/// Text that stays text in an element or a quoted attribute. XML cannot hold control characters at all.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            // These would reverse the text that follows the name.
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {}
            _ if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') => escaped.push(' '),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// A number to so many significant digits, without trailing zeros, and with an exponent only if it needs one.
pub(crate) fn number(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return if value.is_nan() {
            "n/a"
        } else if value > 0.0 {
            "∞"
        } else {
            "−∞"
        }
        .into();
    }
    let rounded: f64 = format!("{value:.*e}", digits.max(1) - 1).parse().unwrap_or(value);
    let text = match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e7 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    };
    text.replace('-', "−")
}

/// `1 state`, `2 states`
pub(crate) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// Two decimals. A share that is not zero never looks like it.
pub(crate) fn percent(value: f64) -> String {
    match value.abs() {
        0.01..1e5 => format!("{value:.2}%").replace('-', "−"),
        size if size.is_nan() => number(value, 1),
        _ => number(value, 2) + "%",
    }
}

/// The significant digits that show the distance between two numbers to so many digits.
pub(crate) fn distinct_digits([a, b]: [f64; 2], digits: usize) -> usize {
    let shared = (a.abs().max(b.abs()) / (a - b).abs()).log10();
    digits + if shared.is_finite() { shared.clamp(0.0, 12.0) as usize } else { 0 }
}

/// `−1 to 2.5`
pub(crate) fn range(ends: [f64; 2]) -> String {
    ends.map(|end| number(end, distinct_digits(ends, 4))).join(" to ")
}
