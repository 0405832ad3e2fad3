//! One date, clock time or duration, with each way to read it.

use chrono::{NaiveDate, Weekday};

use crate::step::time_unit;

pub(super) const DAY: i64 = 86_400;

/// The orders in which a date of three numbers can be read.
pub(super) const ORDERS: [&str; 3] = ["day, month, year", "month, day, year", "year, month, day"];

/// The days since 1970 in each of the [`ORDERS`].
pub(super) type Days = [Option<i32>; 3];

/// A time of day or a duration.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Time {
    /// In UTC if the stamp has an offset.
    pub seconds: i64,
    pub fraction: f64,
    pub form: Form,
    pub has_zone: bool,
}

/// What a time leaves for the rest of its column to settle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Form {
    #[default]
    Certain,
    /// `05:30`, which `seconds` takes for hours and minutes.
    Pair,
    /// `05:30.2`, which starts anew each hour.
    Minutes,
    /// `10:05:30:250`. The fourth number is not in `seconds`.
    Fourth { value: u32, digits: u8 },
}

/// The day of a date. A weekday before it is ignored.
pub(super) fn days(text: &str) -> Option<Days> {
    let words = text.split(|c: char| "-/., _年月日".contains(c)).filter(|word| !word.is_empty());
    let words: Vec<_> = words.skip_while(|word| word.parse::<Weekday>().is_ok()).take(4).collect();
    let (a, b, c) = match words[..] {
        [a, b, c] => (a, b, c),
        [all] if all.len() == 8 => (all.get(..4)?, all.get(4..6)?, all.get(6..)?),
        _ => return None,
    };
    let is_name = |word: &str| word.starts_with(char::is_alphabetic);
    let read = |year: &str, month: &str, day: &str| {
        let year_format = [(2, "%y"), (4, "%Y")].into_iter().find(|f| f.0 == year.len())?.1;
        let (month, month_format) =
            if is_name(month) { (month.get(..3)?, "%b") } else { (month, "%m") };
        let (text, format) = ([year, month, day], [year_format, month_format, "%d"]);
        let date = NaiveDate::parse_from_str(&text.join("/"), &format.join("/"));
        Some(date.ok()?.to_epoch_days())
    };
    let days = [read(c, b, a), read(c, a, b), read(a, b, c)];
    (days != [None; 3]).then_some(days)
}

fn integer(digits: &str) -> Option<i64> {
    let is_valid = digits.len() <= 9 && digits.bytes().all(|b| b.is_ascii_digit());
    digits.parse().ok().filter(|_| is_valid)
}

/// `13:05`, `1:05:09.25 PM`, `13:05:09:250` or `13:05:09+01:00`.
fn clock(text: &str) -> Option<Time> {
    let end = text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
    let (digits, suffix) = (&text[..end], text[end..].trim());
    let (whole, mut fraction) = match digits.split_once(['.', ',']) {
        Some((whole, fraction)) => (whole, Some(format!("0.{fraction}").parse().ok()?)),
        None => (digits, None),
    };
    let parts: Vec<i64> = whole.split(':').map(integer).collect::<Option<_>>()?;
    let last_digits = whole.rsplit(':').next()?.len() as u8;
    let (mut hours, minutes, seconds, form) = match (&parts[..], fraction) {
        (&[minutes, seconds, millis], None) if last_digits == 3 => {
            fraction = Some(millis as f64 / 1e3);
            (0, minutes, seconds, Form::Minutes)
        }
        (&[hours, minutes, seconds], _) => (hours, minutes, seconds, Form::Certain),
        (&[minutes, seconds], Some(_)) => (0, minutes, seconds, Form::Minutes),
        (&[hours, minutes], None) if suffix.is_empty() => (hours, minutes, 0, Form::Pair),
        (&[hours, minutes], None) => (hours, minutes, 0, Form::Certain),
        (&[hours, minutes, seconds, value], None) => {
            (hours, minutes, seconds, Form::Fourth { value: value as u32, digits: last_digits })
        }
        _ => return None,
    };
    let suffix = suffix.to_ascii_uppercase();
    let mut zone = suffix.as_str();
    if let Some((half @ ("AM" | "PM"), rest)) = zone.split_at_checked(2) {
        (hours, zone) = (hours % 12 + if half == "PM" { 12 } else { 0 }, rest.trim_start());
    }
    let offset = if zone.is_empty() { 0 } else { offset(zone)? };
    let seconds = hours * 3600 + minutes * 60 + seconds - offset;
    Some(Time { seconds, fraction: fraction.unwrap_or(0.0), form, has_zone: !zone.is_empty() })
}

/// The seconds by which a zone is ahead of UTC: `Z`, `+01:00`, `GMT+1`, `AEST` or `+0100 (CET)`.
fn offset(zone: &str) -> Option<i64> {
    const ZONES: &str = "Z+0 UTC+0 GMT+0 WET+0 WEST+1 BST+1 CET+1 CEST+2 MEZ+1 MESZ+2 EET+2 EEST+3 \
        MSK+3 WAT+1 SAST+2 EAT+3 IST+0530 HKT+8 SGT+8 JST+9 KST+9 AWST+8 ACST+0930 ACDT+1030 \
        AEST+10 AEDT+11 NZST+12 NZDT+13 NST-0330 NDT-0230 AST-4 ADT-3 EST-5 EDT-4 CST-6 CDT-5 \
        MST-7 MDT-6 PST-8 PDT-7 AKST-9 AKDT-8 HST-10 BRT-3";
    if let Some(sign) = zone.find(['+', '-']) {
        ["", "UTC", "GMT"].contains(&zone[..sign].trim_end()).then_some(())?;
        let digits = zone[sign + 1..].split([' ', '[', '(']).next()?.replace(':', "");
        let hhmm = integer(&digits)? * if digits.len() <= 2 { 100 } else { 1 };
        return Some(
            (hhmm / 100 * 60 + hhmm % 100) * if zone[sign..].starts_with('-') { -60 } else { 60 },
        );
    }
    let zone = zone.trim_matches(['(', ')']);
    let mut known = ZONES.split(' ').filter_map(|entry| entry.strip_prefix(zone));
    match known.find(|rest| rest.starts_with(['+', '-'])) {
        Some(hours) => offset(hours),
        // Within one file, a name matters only where summer time starts or ends.
        None => {
            let is_name =
                (3..=5).contains(&zone.len()) && zone.bytes().all(|b| b.is_ascii_uppercase());
            (is_name && zone.ends_with('T')).then_some(if zone.ends_with("DT") { 3600 } else { 0 })
        }
    }
}

/// The seconds of `2 days`, `1h 2m 3.5s`, `250 ms` or `P1DT2H`.
pub(super) fn duration(text: &str) -> Option<f64> {
    let (sign, text) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let iso = text.strip_prefix('P').map(|rest| rest.replacen('T', "", 1));
    let (mut rest, mut total) = (iso.as_deref().unwrap_or(text), None);
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(|c| !matches!(c, '0'..='9' | '.' | ','))?);
        let tail = tail.trim_start();
        let (unit, tail) =
            tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
        rest = tail.trim_start_matches([' ', ',']);
        // Alone, `5 m` is more likely a length.
        let is_minute = unit.eq_ignore_ascii_case("m")
            && (total.is_some() || !rest.is_empty() || text.starts_with("PT"));
        let seconds = if is_minute { 60.0 } else { time_unit(unit)?.1 };
        *total.get_or_insert(0.0) += number.replace(',', ".").parse::<f64>().ok()? * seconds;
    }
    total.filter(|&total| total < 1e15).map(|total| sign * total)
}

/// The text of a stamp's date, which is empty if it has none, and its time.
pub(super) fn split(field: &[u8]) -> Option<(std::borrow::Cow<'_, str>, Time)> {
    let text = std::str::from_utf8(field).ok().filter(|text| (1..=64).contains(&text.len()))?;
    let Some(colon) = text.find(':') else {
        if let Some(total) = duration(text) {
            let time = Time { seconds: total as i64, fraction: total.fract(), ..Time::default() };
            return Some(("".into(), time));
        }
        // A clock without colons: 20250304T100000, or 2025-03-04_10-00-00.
        let clocked = text.rsplit_once(['T', '_', ' ']).and_then(|(day, time)| {
            let time = match time.matches(['-', '.']).count() {
                _ if day.len() < 6 || time.len() < 6 => return None,
                0 | 1 => [time.get(..2)?, time.get(2..4)?, time.get(4..)?].join(":"),
                _ => time.replacen(['-', '.'], ":", 2),
            };
            Some((day.into(), clock(&time)?))
        });
        return clocked.or(Some((text.into(), Time::default())));
    };
    let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = &text[before.len()..];
    // C's asctime puts the year last.
    if let Some((time, year)) = rest.split_once(' ').filter(|(_, year)| integer(year).is_some()) {
        return Some((format!("{before} {year}").into(), clock(time)?));
    }
    let mut time = clock(rest)?;
    // Whole days before the clock: `2 days, 10:00:00`, or .NET's `2.10:00:00`.
    let dotted = || Some(integer(before.strip_suffix('.')?)? * DAY);
    match before {
        "" | "+" => {}
        "-" => (time.seconds, time.fraction) = (-time.seconds, -time.fraction),
        _ => {
            match duration(before.trim_end_matches([' ', '+'])).map(|s| s as i64).or_else(dotted) {
                Some(seconds) if time.form == Form::Pair => {
                    time = Time { seconds: time.seconds + seconds, ..Time::default() };
                }
                Some(seconds) => time.seconds += seconds,
                None => return Some((before.strip_suffix('T').unwrap_or(before).into(), time)),
            }
        }
    }
    Some(("".into(), time))
}

pub(super) fn is_stamp(field: &[u8]) -> bool {
    field.iter().any(u8::is_ascii_digit)
        && split(field).is_some_and(|(date, _)| date.is_empty() || days(&date).is_some())
}
