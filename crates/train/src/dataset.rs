//! The data of a fit, and its scaling.

use crate::Error;
use lpvss::{Architecture, Info, Record, Scaling, Signal};
use lpvss_diagnose::channels::{Channel, Select};

/// What a model is fitted to.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Dataset {
    /// The experiments. They may differ in length.
    pub records: Vec<Record>,
    /// Experiments that guide choices and are never fitted. Without any, part of `records` is held out for the
    /// choices, and the chosen model is then refined on all of them.
    pub validation: Vec<Record>,
    /// The channels' names and units, and the sample time, for the model to remember. `fit` fills in the ranges.
    pub info: Info,
    /// Where each of `records` came from, for the findings that name samples. Without it they are counted from 1.
    pub origins: Vec<Origin>,
}

/// Where an experiment came from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// Its name, such as its file's.
    pub name: String,
    /// The row of each sample in that file; empty if samples are no rows.
    pub rows: Vec<usize>,
    /// In place of `rows` where they follow each other: the first.
    pub first_row: Option<usize>,
}

impl Origin {
    /// An origin from its parts.
    pub fn new(name: impl Into<String>, rows: Vec<usize>) -> Self {
        Self { name: name.into(), rows, first_row: None }
    }
}

impl Dataset {
    /// These experiments, with channels named u1, p1, y1 and so on.
    pub fn new(records: Vec<Record>) -> Self {
        let mut info = Info::default();
        if let Some(first) = records.iter().find(|record| record.samples > 0) {
            let named = |letter, values: &[f64]| {
                (1..=values.len() / first.samples)
                    .map(|k| Signal::new(format!("{letter}{k}")))
                    .collect()
            };
            (info.inputs, info.scheduling, info.outputs) =
                (named('u', &first.u), named('p', &first.p), named('y', &first.y));
        }
        Self { records, info, ..Self::default() }
    }

    /// `rows 7 to 9 of run2.csv`
    pub(crate) fn place(&self, record: usize, samples: std::ops::Range<usize>) -> String {
        let origin = self.origins.get(record);
        let row =
            |t: usize| origin?.first_row.map(|first| first + t).or(origin?.rows.get(t).copied());
        let rows = row(samples.start).zip(row(samples.end - 1));
        let (noun, first, last) = rows
            .map_or(("sample", samples.start + 1, samples.end), |(a, b)| {
                ("row", a.min(b), a.max(b))
            });
        let name =
            origin.map_or(format!("experiment {}", record + 1), |origin| origin.name.clone());
        let of = if self.records.len() > 1 { format!(" of {name}") } else { String::new() };
        if first == last {
            format!("{noun} {first}{of}")
        } else {
            format!("{noun}s {first} to {last}{of}")
        }
    }

    pub(crate) fn architecture(&self, states: usize) -> Architecture {
        Architecture::new(
            states,
            self.info.inputs.len(),
            self.info.outputs.len(),
            self.info.scheduling.len(),
        )
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.records.iter().all(|record| record.samples == 0) {
            return Err(Error::Data("there are no samples to fit".into()));
        }
        let architecture = self.architecture(1);
        architecture.check()?;
        Ok(self
            .records
            .iter()
            .chain(&self.validation)
            .try_for_each(|record| record.check(&architecture, true))?)
    }

    /// The inputs, the scheduling signals and the outputs of `records`, which are this data's but for some outputs. An input
    /// that was at another value `before` them has moved, and that value is in its range.
    pub(crate) fn channels<'a>(
        &self,
        records: &'a [Record],
        before: &[(usize, f64)],
    ) -> Result<[Vec<Channel<'a>>; 3], Error> {
        let groups: [(&[Signal], Select); 3] = [
            (&self.info.inputs, |r| &r.u),
            (&self.info.scheduling, |r| &r.p),
            (&self.info.outputs, |r| &r.y),
        ];
        let [u, p, y] = groups.map(|(signals, select)| {
            (0..signals.len())
                .map(|k| checked(Channel::new(records, select, signals, k)))
                .collect::<Result<Vec<_>, _>>()
        });
        let mut u = u?;
        for (own, &(_, value)) in u
            .iter_mut()
            .enumerate()
            .filter_map(|(k, own)| Some((own, before.iter().find(|u| u.0 == k)?)))
        {
            let [low, high] = own.signal.range;
            own.signal.range = [low.min(value), high.max(value)];
            own.deviation = own.deviation.max((value.clamp(low, high) - value).abs() / 2.0);
        }
        Ok([u, p?, y?])
    }
}

fn checked(channel: Channel) -> Result<Channel, Error> {
    let (name, [low, high]) = (&channel.signal.name, channel.signal.range);
    if channel.count == 0 {
        return Err(Error::Data(format!("{name} has no values")));
    }
    if low.abs().max(high.abs()) > 1e90 || (low < high && channel.deviation < 1e-90) {
        return Err(Error::Data(format!(
            "{name} is too large or too small to compute with (it spans {low:e} to {high:e}): change its unit"
        )));
    }
    Ok(channel)
}

/// Zero mean and unit deviation for every channel.
pub(crate) fn scaling(channels: &[Vec<Channel>; 3]) -> Scaling {
    let [u, p, y] = channels.each_ref().map(|group| group.iter().map(Channel::scale).collect());
    Scaling::new(u, p, y)
}

/// Where `name` is among `names`, in any case if that leaves no doubt. `fault` completes "NAME has …" if it is not.
pub(crate) fn position(names: &[&str], name: &str, fault: &str) -> Result<usize, Error> {
    let loosely = |other: &&str| other.trim().eq_ignore_ascii_case(name.trim());
    let unambiguous = || {
        names
            .iter()
            .position(loosely)
            .filter(|_| names.iter().copied().filter(loosely).count() == 1)
    };
    names.iter().position(|other| *other == name).or_else(unambiguous).ok_or_else(|| {
        let known = if names.is_empty() {
            "there are none".into()
        } else {
            format!("they are {}", names.join(", "))
        };
        Error::Options(format!("{name} has {fault}: {known}"))
    })
}
