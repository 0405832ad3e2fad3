//! Numbers as people and loggers write them, and the question of the decimal mark.

use std::str::FromStr;

use crate::{Error, Result, error::quote, input::text};

/// The decimal mark of a text file. The other mark may then group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(Error::usage(format!("{} is neither `point` nor `comma`", quote(text)))),
        }
    }
}

impl Decimal {
    fn byte(self) -> u8 {
        [b'.', b','][self as usize]
    }

    fn other(self) -> Self {
        [Self::Comma, Self::Point][self as usize]
    }
}

pub(super) const SHEET_ERRORS: &[&str] =
    &["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#NV"];

/// Other words for a missing value, in any case and with or without a minus sign.
const MISSING: &[&str] = &[
    "", "-", "--", "?", "nan", "na", "n/a", "<na>", "null", "none", "nat", "nan(ind)", "1.#qnan",
    "1.#ind", "1.#qnan0", "1.#ind00",
];

pub(super) fn is_missing(field: &[u8]) -> bool {
    let word = field.strip_prefix(b"-").unwrap_or(field);
    MISSING.iter().chain(SHEET_ERRORS).any(|missing| word.eq_ignore_ascii_case(missing.as_bytes()))
}

/// What historians and instruments write in place of a value, in lower case and with letters only.
const FAULTS: &str = "accessdenied arcoffline burnout calcfailed calcoff calctimeout coercionfailed \
    commfail configure disconnected doubtful equipfail err error failed fault inpoutrange intfshut \
    invalid invaliddata invalidfloat iotimeout missing nodata nogooddataforcalculation nolabdata \
    noresult nosample notconnect notconnected novalue offline ol open outofserv outofservice over \
    overflow overload overrange ovf ovld ptcreated questionable scanoff scantimeout settobad \
    shutdown tagnotfound timeout unavailable uncertain undef undefined under underrange unitdown unknown";

/// Whether the field says that there is no good value. Unlike a missing one, it could be a name.
pub(super) fn is_fault(field: &[u8]) -> bool {
    if matches!(field, [] | [b'0'..=b'9', ..]) || field.len() > 48 {
        return false;
    }
    let letters = field.iter().filter(|b| b.is_ascii_alphabetic()).map(u8::to_ascii_lowercase);
    let key: Vec<u8> = letters.collect();
    // OPC's many bad qualities all start alike, and a number too wide for its format becomes stars.
    key.starts_with(b"bad")
        || (field.len() > 2 && field.iter().all(|b| b"*#?+".contains(b)))
        || FAULTS.split(' ').any(|fault| fault.as_bytes() == key)
}

pub(super) fn is_number(field: &[u8]) -> bool {
    parse(field, None).is_some_and(|number| !number.value.is_nan())
}

/// A number, and what its spelling says about the decimal mark.
struct Number {
    value: f64,
    /// The decimal mark under which it has that value; `None` if it has no mark.
    mark: Option<Decimal>,
    /// The mark could also group thousands, as in `1,234`.
    doubtful: bool,
}

/// Whether the digits are split into thousands, as in `12,345,678`.
fn is_grouped(digits: &[u8], separator: u8) -> bool {
    let mut groups = digits.split(|&b| b == separator);
    let all_digits = |group: &[u8]| group.iter().all(u8::is_ascii_digit);
    groups.next().is_some_and(|g| matches!(g, [b'1'..=b'9', ..]) && g.len() <= 3 && all_digits(g))
        && digits.len() > 4
        && groups.all(|g| g.len() == 3 && all_digits(g))
}

fn unsigned(field: &[u8]) -> &[u8] {
    if let [b'+' | b'-', rest @ ..] = field { rest } else { field }
}

/// Reads any spelling of a number; NaN if it is missing. `forced` is the user's decimal mark.
fn parse(field: &[u8], forced: Option<Decimal>) -> Option<Number> {
    const LONGEST: usize = 400;
    let unmarked = |value| Some(Number { value, mark: None, doubtful: false });
    if !field.is_ascii() {
        let narrow = |c: char| match c {
            '−' | '–' => Some(b'-'),
            '’' => Some(b'\''),
            '\u{FF01}'..='\u{FF5E}' => Some((c as u32 - 0xFEE0) as u8),
            _ if c.is_whitespace() => Some(b' '),
            _ => c.is_ascii().then_some(c as u8),
        };
        let ascii: Vec<u8> = text(field).chars().map(narrow).collect::<Option<_>>()?;
        return parse(ascii.trim_ascii(), forced);
    }
    let body = unsigned(field);
    if !matches!(body, [b'0'..=b'9' | b'.' | b',', ..]) || body.contains(&b'#') {
        let is = |word: &[u8]| field.eq_ignore_ascii_case(word);
        return match fast_float2::parse(field) {
            Ok(value) => unmarked(value),
            _ if is(b"true") || is(b"false") => unmarked(f64::from(is(b"true"))),
            _ if is_missing(field) => unmarked(f64::NAN),
            _ if body.starts_with(b"1.#INF") => unmarked(f64::INFINITY),
            _ => None,
        };
    }
    if field.len() > LONGEST || body.starts_with(b",") || body.ends_with(b",") {
        return None;
    }

    // The last mark is the decimal one, unless it repeats or the user says otherwise.
    let last = body.iter().rposition(|b| matches!(b, b'.' | b','));
    let mark = last.map(|at| {
        let mark = if body[at] == b'.' { Decimal::Point } else { Decimal::Comma };
        forced.unwrap_or(if body[..at].contains(&body[at]) { mark.other() } else { mark })
    });
    let decimal = mark.map(Decimal::byte);
    let whole = body.split(|&b| Some(b) == decimal || b.is_ascii_alphabetic()).next()?;
    if let Some(&separator) = whole.iter().find(|b| !b.is_ascii_digit())
        && !(b".,' ".contains(&separator) && is_grouped(whole, separator))
    {
        return None;
    }
    let (sign, rest) = (&field[..field.len() - body.len()], &body[whole.len()..]);
    if mark == Some(Decimal::Comma) && rest.contains(&b'.') {
        return None;
    }
    let mut plain = [0; LONGEST];
    let mut length = 0;
    for &byte in sign.iter().chain(whole.iter().filter(|b| b.is_ascii_digit())).chain(rest) {
        plain[length] = match byte {
            b'd' | b'D' => b'e',
            _ if Some(byte) == decimal => b'.',
            _ => byte,
        };
        length += 1;
    }
    let doubtful = decimal.is_some_and(|decimal| is_grouped(body, decimal));
    Some(Number { value: fast_float2::parse(&plain[..length]).ok()?, mark, doubtful })
}

/// Reads `-12,345` and the like quickly. Up to 15 digits and their power of ten are exact, so one
/// division rounds correctly.
#[inline]
fn parse_short(field: &[u8], mark: u8) -> Option<f64> {
    const POWERS: [f64; 15] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    // Signs are unpredictable, so they take no branch.
    let negative = *field.first()? == b'-';
    let digits = &field[usize::from(negative)..];
    if digits.len() > POWERS.len() || !digits.first()?.is_ascii_digit() {
        return None;
    }
    let (mut integer, mut decimals) = (0, 0);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => integer = 10 * integer + i64::from(byte - b'0'),
            _ if byte == mark && decimals == 0 && at + 1 < digits.len() => {
                decimals = digits.len() - at - 1
            }
            _ => return None,
        }
    }
    let magnitude = integer as f64 / POWERS[decimals];
    Some(f64::from_bits(magnitude.to_bits() | u64::from(negative) << 63))
}

/// The first field that was seen of some kind, and its line.
type Witness = Option<(usize, String)>;

/// Reads the numbers of one column, and keeps the evidence on its decimal mark.
///
/// A lone mark is read as the decimal one. [`Self::verify`] tells afterwards whether that was safe.
#[derive(Clone, Default)]
pub(super) struct NumberReader {
    forced: Option<Decimal>,
    certain: [Witness; 2],
    doubtful: [Witness; 2],
}

impl NumberReader {
    pub fn new(forced: Option<Decimal>) -> Self {
        Self { forced, ..Self::default() }
    }

    /// The value of a field: NaN if it is missing, and `None` if it is text.
    #[inline]
    pub fn read(&mut self, field: &[u8], line: usize) -> Option<f64> {
        let known =
            [Decimal::Point, Decimal::Comma].into_iter().find(|&mark| self.is_certain_of(mark));
        if let Some(value) = known.and_then(|mark| parse_short(field, mark.byte())) {
            return Some(value);
        }
        if (self.is_certain_of(Decimal::Point) || !field.contains(&b'.'))
            && let Ok(value) = fast_float2::parse(field)
        {
            return Some(value);
        }
        self.read_unusual(field, line)
    }

    #[cold]
    fn read_unusual(&mut self, field: &[u8], line: usize) -> Option<f64> {
        let Some(Number { value, mark, doubtful }) = parse(field, self.forced) else {
            return is_fault(field).then_some(f64::NAN);
        };
        if let Some(mark) = mark {
            let doubtful = doubtful && self.forced.is_none();
            let witnesses = if doubtful { &mut self.doubtful } else { &mut self.certain };
            witnesses[mark as usize].get_or_insert_with(|| (line, text(field).into_owned()));
        }
        Some(value)
    }

    pub fn is_certain_of(&self, mark: Decimal) -> bool {
        self.certain[mark as usize].is_some()
    }

    /// Refuses a column that could be read two ways. `elsewhere` tells if any column has a mark.
    pub fn verify(&self, name: &str, elsewhere: impl Fn(Decimal) -> bool) -> Result<()> {
        if let [Some((line, field)), Some((other_line, other))] = &self.certain {
            return Err(Error::data(format!(
                "column {name} mixes decimal marks: line {line} has {} and line {other_line} has {}",
                quote(field),
                quote(other)
            )));
        }
        for mark in [Decimal::Comma, Decimal::Point] {
            // A point is the decimal mark unless something speaks against it; a comma needs support.
            let supported = mark == Decimal::Point || elsewhere(mark);
            let safe = self.is_certain_of(mark) || (supported && !elsewhere(mark.other()));
            if let Some((line, field)) = &self.doubtful[mark as usize]
                && !safe
            {
                return Err(Error::data(format!(
                    "line {line}, column {name}: {} is ambiguous, as its mark could be decimal or \
                     group thousands; say which mark is decimal with --decimal point|comma",
                    quote(field)
                )));
            }
        }
        Ok(())
    }
}
