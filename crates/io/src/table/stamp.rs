//! Dates and clock times, as seconds since the first of them.

const DAY: i64 = 86_400;

#[derive(Clone, Copy, Default)]
struct Stamp {
    /// The day's number if the date is read day first, and month first. Both `None` without a date.
    days: [Option<i64>; 2],
    /// Since midnight, in UTC if the stamp has an offset.
    seconds: i64,
    fraction: f64,
}

/// Days since a fixed day of the Gregorian calendar.
fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    // Counting from March puts the leap day at the end of the year.
    let (y, m) = if month <= 2 { (year - 1, month + 9) } else { (year, month - 3) };
    ((1..=12).contains(&month) && (1..=31).contains(&day))
        .then(|| 365 * y + y / 4 - y / 100 + y / 400 + (153 * m + 2) / 5 + day)
}

fn integer(digits: &str) -> Option<i64> {
    (digits.len() <= 6 && digits.bytes().all(|b| b.is_ascii_digit()))
        .then(|| digits.parse().ok())
        .flatten()
}

fn month_named(name: &str) -> Option<i64> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let start = name.get(..3)?;
    (1..).zip(MONTHS).find(|(_, month)| month.eq_ignore_ascii_case(start)).map(|(number, _)| number)
}

fn date(text: &str) -> Option<[Option<i64>; 2]> {
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (a, b, c) = (parts.next()?, parts.next()?, parts.next()?);
    let last = integer(c)?;
    let year = if c.len() <= 2 { 2000 + last } else { last };
    let days = if a.len() == 4 && integer(a).is_some() {
        [day_number(integer(a)?, integer(b).or(month_named(b))?, last); 2]
    } else if let Some(month) = month_named(a) {
        [day_number(year, month, integer(b)?); 2]
    } else if let Some(month) = month_named(b) {
        [day_number(year, month, integer(a)?); 2]
    } else {
        let (a, b) = (integer(a)?, integer(b)?);
        [day_number(year, b, a), day_number(year, a, b)]
    };
    (parts.next().is_none() && days != [None; 2]).then_some(days)
}

/// `13:05`, `1:05:09.25 PM` or `13:05:09+01:00`, as whole seconds and their fraction.
fn clock(text: &str) -> Option<(i64, f64)> {
    let end = text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.' | ',')).unwrap_or(text.len());
    let (digits, suffix) = (&text[..end], text[end..].trim());
    let (whole, fraction) = match digits.split_once(['.', ',']) {
        Some((whole, fraction)) => (whole, Some(format!("0.{fraction}").parse().ok()?)),
        None => (digits, None),
    };
    let parts: Vec<i64> = whole.split(':').map(integer).collect::<Option<_>>()?;
    let (mut hours, minutes, seconds) = match (&parts[..], fraction) {
        (&[hours, minutes, seconds], _) => (hours, minutes, seconds),
        (&[minutes, seconds], Some(_)) => (0, minutes, seconds),
        (&[hours, minutes], None) => (hours, minutes, 0),
        _ => return None,
    };
    let mut offset = 0;
    match suffix.to_ascii_uppercase().as_str() {
        "" | "Z" | "UTC" | "GMT" => {}
        "AM" => hours %= 12,
        "PM" => hours = hours % 12 + 12,
        zone => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let hhmm = integer(&digits)? * if digits.len() <= 2 { 100 } else { 1 };
            offset = (hhmm / 100 * 60 + hhmm % 100) * if zone.starts_with('-') { -60 } else { 60 };
        }
    }
    Some((hours * 3600 + minutes * 60 + seconds - offset, fraction.unwrap_or(0.0)))
}

fn stamp(field: &[u8]) -> Option<Stamp> {
    let text = std::str::from_utf8(field).ok()?;
    let Some(colon) = text.find(':') else {
        return Some(Stamp { days: date(text)?, ..Stamp::default() });
    };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let (seconds, fraction) = clock(&text[day.len()..])?;
    let days = if day.is_empty() { [None; 2] } else { date(day.trim_end_matches(['T', '_']))? };
    Some(Stamp { days, seconds, fraction })
}

pub(super) fn is_stamp(field: &[u8]) -> bool {
    stamp(field).is_some()
}

/// Reads the stamps of one column, in order.
#[derive(Default)]
pub(super) struct StampReader {
    first_and_previous: Option<(Stamp, Stamp)>,
    days_passed: i64,
    /// Day first, or month first, has been ruled out.
    ruled_out: [bool; 2],
}

impl StampReader {
    pub fn is_started(&self) -> bool {
        self.first_and_previous.is_some()
    }

    pub fn read(&mut self, field: &[u8]) -> Option<f64> {
        let now = stamp(field)?;
        let (first, previous) = self.first_and_previous.unwrap_or((now, now));
        if now.days == [None; 2] && previous.days == [None; 2] {
            // A clock without a date that falls by more than half a day has passed midnight.
            self.days_passed += i64::from(now.seconds < previous.seconds - DAY / 2);
        } else {
            // Of the two readings of 03/04/2025, a log's is the one that advances least.
            let steps = [0, 1].map(|order| {
                let step = now.days[order]? - previous.days[order]?;
                (!self.ruled_out[order]).then_some(step)
            });
            let step = steps.into_iter().flatten().min_by_key(|&step| (step < 0, step.abs()))?;
            self.ruled_out = steps.map(|reading| reading != Some(step));
            self.days_passed += step;
        }
        self.first_and_previous = Some((first, now));
        let seconds = self.days_passed * DAY + now.seconds - first.seconds;
        Some(seconds as f64 + (now.fraction - first.fraction))
    }
}
