//! Units of time, and the sample time that a file states.

/// The symbol, the seconds, and the other spellings without a plural s.
const UNITS: [(&str, f64, &[&str]); 9] = [
    ("ps", 1e-12, &["picosecond"]),
    ("ns", 1e-9, &["nsec", "nanosecond"]),
    ("us", 1e-6, &["µs", "μs", "usec", "microsecond"]),
    ("ms", 1e-3, &["msec", "millisecond"]),
    ("s", 1.0, &["sec", "second"]),
    ("min", 60.0, &["minute"]),
    ("h", 3600.0, &["hr", "hour"]),
    ("d", 86_400.0, &["day"]),
    ("week", 604_800.0, &[]),
];

/// What settings are called, in lower case and with letters only.
const STEPS: &str = "sampleinterval samplinginterval sampletime samplingtime sampleperiod \
    samplingperiod logginginterval loginterval scaninterval timestep timeincrement deltax deltat dt \
    xincrement xincr xinc tinc hresolution wfincrement";
const RATES: &str =
    "samplerate samplingrate samplefrequency samplingfrequency samplingfreq scanrate fs";
/// These could mean something else, so they count only with a unit.
const VAGUE: &str = "ts interval increment rate";

/// The symbol of a unit of time, and its length in seconds.
pub(crate) fn time_unit(word: &str) -> Option<(&'static str, f64)> {
    let word = word.to_lowercase();
    let singular = word.strip_suffix('s').filter(|rest| rest.len() > 2 || *rest == "hr");
    let word = singular.unwrap_or(&word);
    let unit = UNITS.iter().find(|(symbol, _, others)| *symbol == word || others.contains(&word));
    unit.map(|&(symbol, seconds, _)| (symbol, seconds))
}

/// The samples in each second of a unit such as `kHz`, `kS/sec` or `samples per minute`.
fn hertz(unit: &str) -> Option<f64> {
    let (counted, seconds) = match unit.split_once('/').or(unit.split_once(" per ")) {
        Some((counted, time)) => (counted.trim(), time_unit(time.trim())?.1),
        None => (unit, 1.0),
    };
    let endings = match counted == unit {
        true => "hz hertz sps",
        false => "samples sample points pts scans sa s 1",
    };
    let prefix = |ending: &str| {
        let (prefix, rest) = counted.split_at_checked(counted.len().checked_sub(ending.len())?)?;
        rest.eq_ignore_ascii_case(ending).then_some(prefix)
    };
    let factor = match endings.split(' ').find_map(prefix)? {
        "" => 1.0,
        "k" | "K" | "kilo" => 1e3,
        "M" | "mega" => 1e6,
        "G" => 1e9,
        _ => return None,
    };
    Some(factor / seconds)
}

/// The seconds of a unit such as `ms` or `us/pt`.
fn seconds(unit: &str) -> Option<f64> {
    let (unit, each) = unit.split_once('/').or(unit.split_once(" per ")).unwrap_or((unit, "pt"));
    let is_sample = ["pt", "point", "sample", "sa", "scan"].contains(&&*each.trim().to_lowercase());
    Some(time_unit(unit.trim()).filter(|_| is_sample)?.1)
}

/// Drops the digits that are rounding error, so that 0.1 stays 0.1.
pub(crate) fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// A sample time that a file states.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Step {
    pub value: f64,
    pub unit: Option<String>,
}

impl Step {
    pub fn new(value: f64, unit: Option<&str>) -> Option<Self> {
        (value.is_normal() && value > 0.0).then(|| Self { value, unit: unit.map(str::to_owned) })
    }

    /// Its length in another unit, if both are known or they are the same.
    pub fn in_unit(&self, unit: Option<&str>) -> Option<f64> {
        let seconds = |unit: Option<&str>| Some(time_unit(unit?)?.1);
        let both = seconds(self.unit.as_deref()).zip(seconds(unit));
        let converted = both.map(|(from, to)| rounded(self.value * from / to, 15));
        (self.unit.as_deref() == unit).then_some(self.value).or(converted)
    }

    /// From a setting such as `Sample rate`, 2, `kHz`. With a unit, the step is in seconds.
    pub fn from_setting(name: &str, value: f64, unit: &str) -> Option<Self> {
        let key = name.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphabetic(), "");
        let is_in = |list: &str| list.split(' ').any(|known| known == key);
        if unit.is_empty() {
            let step = is_in(STEPS).then_some(value).or(is_in(RATES).then_some(1.0 / value));
            return Self::new(step?, None);
        }
        let seconds = seconds(unit).map(|seconds| rounded(value * seconds, 15));
        let step = hertz(unit).map(|hertz| 1.0 / (value * hertz)).or(seconds)?;
        Self::new(step, Some("s")).filter(|_| [STEPS, RATES, VAGUE].into_iter().any(is_in))
    }
}
