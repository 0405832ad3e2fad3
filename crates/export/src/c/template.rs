//! Fills the C templates, and keeps users' text inside its comment.

/// Keeps the lines between `@if flag`, `@else` and `@end` as the flags say, and replaces each `$KEY` by its value.
/// A value is never scanned again.
pub(crate) fn fill(template: &str, flags: &[(&str, bool)], values: &[(&str, String)]) -> String {
    let (mut text, mut open) = (String::new(), Vec::new());
    for line in template.lines() {
        if let Some(flag) = line.strip_prefix("@if ") {
            open.push(*look_up(flags, flag));
        } else if line == "@else" {
            let innermost = open.last_mut().expect("@else follows @if");
            *innermost = !*innermost;
        } else if line == "@end" {
            open.pop();
        } else if !open.contains(&false) {
            let mut parts = line.split('$');
            text.extend(parts.next());
            for part in parts {
                let end = part.find(|c: char| !c.is_ascii_uppercase()).unwrap_or(part.len());
                text.extend([look_up(values, &part[..end]), &part[end..]]);
            }
            text.push('\n');
        }
    }
    text
}

fn look_up<'a, T>(pairs: &'a [(&str, T)], key: &str) -> &'a T {
    &pairs.iter().find(|pair| pair.0 == key).expect("the templates use known keys").1
}

/// Lines of at most `width` bytes, unless a word is longer.
pub(super) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.is_empty() => line.push_str(word),
            Some(line) if line.len() + word.len() < width => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines
}

/// The inner lines of a block comment.
pub(super) fn comment(paragraphs: &[String]) -> String {
    let lines = paragraphs.iter().flat_map(|paragraph| wrap(&harmless(paragraph), 110));
    lines.map(|line| format!(" * {line}").trim_end().to_owned()).collect::<Vec<_>>().join("\n")
}

/// Text without comment marks, trigraphs, line splices or invisible characters.
fn harmless(text: &str) -> String {
    let mut safe = String::new();
    for c in text.chars() {
        match c {
            '‖' => safe.push_str("||"),
            '≤' => safe.push_str("<="),
            'Δ' => safe.push_str("delta "),
            '−' => safe.push('-'),
            '×' => safe.push('x'),
            '/' if safe.ends_with('*') => safe.push_str(" /"),
            '*' if safe.ends_with('/') => safe.push_str(" *"),
            '?' if safe.ends_with('?') => safe.push_str(" ?"),
            '\\' => safe.push(' '),
            _ if c.is_ascii_graphic() || c.is_alphanumeric() || "°·".contains(c) => safe.push(c),
            _ => safe.push(' '),
        }
    }
    safe
}
