//! The names in a file, and how a selector finds its channels among them.

use std::{collections::HashMap, path::PathBuf, sync::Arc};

use unicode_normalization::UnicodeNormalization;

use crate::{
    Channel, Error, Result, SignalSummary, Skipped,
    error::{count, printable, quote},
    step::Step,
    write::identifier,
};

/// A column of a table, or an array.
#[derive(Clone, Debug, Default)]
pub(crate) struct Variable {
    /// Empty for a column without a header.
    pub name: String,
    /// Other names that find it when no variable has them as its own.
    pub aliases: Vec<String>,
    pub unit: Option<String>,
    pub channels: usize,
    /// What a user who selects it should know.
    pub warning: Option<String>,
    /// The full name and the unit of each channel, if the file names them.
    pub parts: Vec<Channel>,
    pub step: Option<Step>,
    /// The variable that holds its times, if the file says so.
    pub time: Option<String>,
    /// The name and length of each experiment, if it holds several one after another.
    pub experiments: Vec<(String, usize)>,
    /// Its full name finds it, but the listing shows its values under other names.
    pub unlisted: bool,
}

/// The endings that find a nested name: `Current` for `meas.Current`. The shortest comes first.
pub(crate) fn endings(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.').map(|(dot, _)| &name[dot + 1..]).take(3)
}

impl Variable {
    /// An array, which the endings of its name find too.
    pub fn nested(name: &str) -> Self {
        let name = printable(name);
        Self { aliases: endings(&name).map(str::to_owned).collect(), name, ..Self::default() }
    }

    /// Adds what the file says about this variable to its listing.
    pub fn describe(&self, signal: &mut SignalSummary) {
        signal.unit.clone_from(&self.unit);
        signal.labels.clone_from(&self.parts);
        signal.sample_time = self.step.as_ref().map(|step| step.value);
        signal.time_unit = self.step.as_ref().and_then(|step| step.unit.clone());
        signal.experiments = self.experiments.iter().map(|&(_, samples)| samples).collect();
    }

    pub fn unit_of(&self, channel: usize) -> Option<String> {
        self.parts.get(channel).map_or(&self.unit, |part| &part.unit).clone()
    }
}

/// One channel of one variable, both counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    pub variable: usize,
    pub channel: usize,
}

#[derive(Debug, Default)]
pub(crate) struct Catalog {
    pub variables: Vec<Variable>,
    /// What the column numbers mean. Empty where the file has no single order of columns.
    pub numbered: Vec<Address>,
    /// The variable is named after the file (NPY), so only numbers carry over to other files.
    pub prefer_numbers: bool,
    /// The objects that say which signals are inputs, as `NAME.u`, and outputs, as `NAME.y`.
    pub objects: Vec<String>,
    /// A column of times whose first rows run backwards.
    pub newest_first: Option<usize>,
    /// The column that looks most like the time.
    pub time_column: Option<usize>,
    /// A column of days, and one of times of day.
    pub date_and_clock: Option<[usize; 2]>,
    /// The columns of text, and those of dates or clock times.
    pub texts: Vec<usize>,
    pub stamps: Vec<usize>,
    /// A file for each [`loose`] name that the files opened with this one have.
    pub elsewhere: Arc<HashMap<String, PathBuf>>,
    pub skipped: Vec<Skipped>,
    pub warnings: Vec<String>,
}

/// A name without what differs between spellings of it: case, spaces, underscores, full-width forms.
pub(crate) fn loose(name: &str) -> String {
    let narrow = |c: char| match c {
        '/' => '.',
        '\u{FF01}'..='\u{FF5E}' => char::from((c as u32 - 0xFEE0) as u8),
        _ => c,
    };
    let kept = name.trim_start_matches('/').chars().filter(|&c| !c.is_whitespace() && c != '_');
    let key: String = kept.map(narrow).flat_map(char::to_lowercase).collect();
    if key.is_ascii() { key } else { key.nfc().collect() }
}

/// `3` or `2:5`, as its first and last number.
fn span(text: &str) -> Option<(usize, usize)> {
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    Some((first.trim().parse().ok()?, last.trim().parse().ok()?))
}

impl Catalog {
    /// The variable of that name, by the strictest rule that matches any.
    fn named(&self, name: &str) -> Result<Option<usize>> {
        let (lower, key) = (printable(name).trim().to_lowercase(), loose(name));
        let in_mat_file = identifier(name);
        let rules: [&dyn Fn(&Variable) -> bool; 6] = [
            &|v| v.name == name,
            &|v| v.name.trim().to_lowercase() == lower,
            &|v| v.aliases.iter().any(|alias| alias == name),
            &|v| self.numbered.len() < 2 && v.name == in_mat_file,
            &|v| loose(&v.name) == key,
            &|v| v.aliases.iter().any(|alias| loose(alias) == key),
        ];
        // A number is a name only if it is spelled just so; otherwise it counts columns.
        let is_number = span(name).is_some() && self.numbered.len() > 1;
        for rule in &rules[..if is_number { 1 } else { rules.len() }] {
            let matches =
                |&i: &usize| !self.variables[i].name.is_empty() && rule(&self.variables[i]);
            match (0..self.variables.len()).filter(matches).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                ref several => {
                    let names = several.iter().map(|&variable| match self.number_of(variable) {
                        Some(n) => {
                            format!("{} (column {n})", quote(&self.variables[variable].name))
                        }
                        None => quote(&self.variables[variable].name),
                    });
                    let names = listing(names);
                    return Err(Error::usage(format!("{} could mean {names}", quote(name))));
                }
            }
        }
        Ok(None)
    }

    /// The channel of that name, among those that have names of their own.
    fn part(&self, name: &str) -> Result<Option<Address>> {
        let key = loose(name);
        let rules: [&dyn Fn(&str) -> bool; 2] = [&|own| own == name, &|own| loose(own) == key];
        for rule in rules {
            let mut found = Vec::new();
            for (variable, Variable { parts, .. }) in self.variables.iter().enumerate() {
                let parts = parts.iter().enumerate();
                let own = parts.filter(|(_, p)| rule(&p.name) || endings(&p.name).any(rule));
                found.extend(own.map(|(channel, p)| (Address { variable, channel }, &p.name)));
            }
            match found[..] {
                [] => {}
                [(only, _)] => return Ok(Some(only)),
                _ => {
                    let names = listing(found.iter().map(|(_, name)| quote(name)));
                    return Err(Error::usage(format!("{} could mean {names}", quote(name))));
                }
            }
        }
        Ok(None)
    }

    fn number_of(&self, variable: usize) -> Option<usize> {
        self.numbered.iter().position(|a| a.variable == variable).map(|i| i + 1)
    }

    /// The channels that a selector stands for.
    pub fn resolve(&self, selector: &str) -> Result<Vec<Address>> {
        if selector.trim().is_empty() {
            return Err(Error::usage("a column name is empty"));
        }
        let channels = |variable, range: std::ops::Range<usize>| {
            range.map(|channel| Address { variable, channel }).collect()
        };
        if let Some(variable) = self.named(selector)? {
            return Ok(channels(variable, 0..self.variables[variable].channels));
        }
        if let Some(numbers) = span(selector.trim().trim_start_matches('#')) {
            if self.numbered.is_empty() {
                let names = self.names();
                return Err(Error::usage(format!("the signals have names, not numbers: {names}")));
            }
            let range = within(selector, numbers, self.numbered.len(), "the file", "column")?;
            return Ok(self.numbered[range].to_vec());
        }
        if let Some(address) = self.part(selector)? {
            return Ok(vec![address]);
        }
        for (colon, _) in selector.rmatch_indices(':').take(2) {
            let (name, numbers) = (&selector[..colon], span(&selector[colon + 1..]));
            if let Some(numbers) = numbers
                && let Some(variable) = self.named(name)?
            {
                let available = self.variables[variable].channels;
                let range = within(selector, numbers, available, &quote(name), "channel")?;
                return Ok(channels(variable, range));
            }
        }
        Err(self.unknown(selector))
    }

    /// A selector for just this channel, by name where that is unambiguous.
    pub fn selector(&self, address: Address) -> String {
        let Variable { name, channels, parts, .. } = &self.variables[address.variable];
        let own =
            if *channels == 1 { name.clone() } else { format!("{name}:{}", address.channel + 1) };
        let finds_it = |s: &str| self.resolve(s).is_ok_and(|found| found == [address]);
        // Without the name of its object, a channel's name carries over to other files.
        if let Some(Channel { name: full, .. }) = parts.get(address.channel) {
            let bare = full.get(name.rfind('.').map_or(0, |dot| dot + 1)..).unwrap_or(full);
            if let Some(name) = [bare, full].into_iter().find(|name| finds_it(name)) {
                return name.to_owned();
            }
        }
        if !self.prefer_numbers && finds_it(&own) {
            return own;
        }
        match self.numbered.iter().position(|&a| a == address).map(|i| i + 1) {
            Some(number) if finds_it(&number.to_string()) => number.to_string(),
            Some(number) => format!("#{number}"),
            None => own,
        }
    }

    /// The shortest selector for the channel, such as `speed` for `speed [rpm]`.
    pub fn short(&self, address: Address) -> String {
        let own = self.selector(address);
        let aliases = self.variables[address.variable].aliases.iter();
        let mut stems = aliases.filter(|alias| own.starts_with(*alias));
        stems
            .find(|stem| self.resolve(stem).is_ok_and(|found| found == [address]))
            .cloned()
            .unwrap_or(own)
    }

    /// What a listing calls the variable.
    pub fn title(&self, variable: usize) -> String {
        match &self.variables[variable].name {
            name if name.is_empty() => (variable + 1).to_string(),
            name => name.clone(),
        }
    }

    fn names(&self) -> String {
        let listed = (0..self.variables.len()).filter(|&v| !self.variables[v].unlisted);
        listing(listed.map(|variable| quote(&self.title(variable))).collect::<Vec<_>>().into_iter())
    }

    fn unknown(&self, selector: &str) -> Error {
        let (name, key) = (quote(selector), loose(selector));
        let covers = |skipped: &&Skipped| {
            let rest = key.strip_prefix(&loose(&skipped.name));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ':', '{', '(']))
        };
        if let Some(Skipped { name, reason }) = self.skipped.iter().find(covers) {
            return Error::usage(format!("{} is not a signal: {reason}", quote(name)));
        }
        if let Some(path) = self.elsewhere.get(&key) {
            return Error::usage(format!(
                "there is no column {name}; if the files are parts of one experiment, --join finds \
                 it in {}",
                path.display()
            ));
        }
        if self.variables.is_empty() {
            return Error::data(format!("there is no {name}: the file holds no numeric signal"));
        }
        let named = self.variables.iter().filter(|v| !v.name.is_empty());
        let nearest = named
            .map(|v| (strsim::jaro_winkler(&key, &loose(&v.name)), &v.name))
            .reduce(|best, next| if next.0 > best.0 { next } else { best });
        let mut message = match nearest {
            Some((similarity, nearest)) if similarity > 0.0 => format!(
                "there is no column {name}; the nearest is {}. The columns are {}",
                quote(nearest),
                self.names()
            ),
            Some(_) => format!("there is no column {name}. The columns are {}", self.names()),
            None => format!(
                "there is no column {name}: the file has no header, so use the numbers 1 to {}",
                self.variables.len()
            ),
        };
        message.extend(self.warnings.iter().map(|warning| format!(" ({warning})")));
        Error::usage(message)
    }
}

fn within(
    selector: &str,
    (first, last): (usize, usize),
    available: usize,
    owner: &str,
    noun: &str,
) -> Result<std::ops::Range<usize>> {
    if first == 0 || first > last || last > available {
        let (selector, available) = (quote(selector), count(available, noun));
        return Err(Error::usage(format!(
            "{selector} is out of range: {owner} has {available}, counted upwards from 1"
        )));
    }
    Ok(first - 1..last)
}

pub(crate) fn listing(names: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 60;
    let hidden = names.len().saturating_sub(SHOWN);
    let shown = names.take(SHOWN).collect::<Vec<_>>().join(", ");
    if hidden == 0 { shown } else { format!("{shown} and {hidden} more") }
}
