//! Files of named arrays: MAT, HDF5, NPY and NPZ.

mod element;
mod hdf5;
mod iddata;
mod mat4;
mod mat5;
mod npy;
mod walk;

use std::path::Path;

pub(crate) use self::element::half;
use self::walk::{Found, Shape, Sink, Walk};
use crate::{
    Error, Result, Rows, Summary,
    catalog::{Address, Catalog, Variable},
    error::printable,
    guard::guarded,
    input::Input,
    limits,
    load::{Request, Series, Source},
    summary::Statistics,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Mat4,
    Mat5 { big_endian: bool },
    Hdf5 { matlab: bool },
    Npy,
    Npz,
}

impl Format {
    pub fn detect(head: &[u8]) -> Option<Self> {
        let is_hdf5 = |&at: &usize| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1A\n");
        match head.get(124..128) {
            _ if head.starts_with(npy::MAGIC) => Some(Self::Npy),
            _ if [0, 512, 1024, 2048, 4096].iter().any(is_hdf5) => {
                Some(Self::Hdf5 { matlab: head.starts_with(b"MATLAB") })
            }
            Some(b"\0\x01IM") => Some(Self::Mat5 { big_endian: false }),
            Some(b"\x01\0MI") => Some(Self::Mat5 { big_endian: true }),
            _ => mat4::Header::parse(head).map(|_| Self::Mat4),
        }
    }
}

pub(crate) struct Arrays {
    input: Input,
    format: Format,
    /// The name of the one array of an NPY file.
    stem: String,
    found: Found,
}

impl Arrays {
    pub fn open(input: Input, format: Format, path: &Path, catalog: &mut Catalog) -> Result<Self> {
        let stem = printable(&path.file_stem().unwrap_or("data".as_ref()).to_string_lossy());
        let mut arrays = Self { input, format, stem, found: Vec::new() };
        let sink: Sink = &mut |_, _, _| {};
        let Walk { found, skipped, objects, .. } = arrays.walk(&|_| false, sink)?;
        (arrays.found, catalog.skipped, catalog.objects) = (found, skipped, objects);
        catalog.variables = arrays.found.iter().map(|(variable, _)| variable.clone()).collect();
        // An `iddata` takes no part in the numbering.
        let is_signal =
            |(variable, shape): &(Variable, Shape)| shape.samples > 1 && variable.parts.is_empty();
        let mut signals = arrays.found.iter().enumerate().filter(|(_, found)| is_signal(found));
        let only = match (signals.next(), signals.next()) {
            (Some((only, _)), None) => Some(only),
            _ => (arrays.found.len() == 1).then_some(0),
        };
        if let Some(variable) = only {
            let channels = 0..catalog.variables[variable].channels;
            catalog.numbered = channels.map(|channel| Address { variable, channel }).collect();
            catalog.prefer_numbers =
                format == Format::Npy && arrays.found[variable].0.name == arrays.stem;
        }
        Ok(arrays)
    }

    fn walk<'a>(&self, wanted: &'a dyn Fn(usize) -> bool, sink: Sink<'a>) -> Result<Walk<'a>> {
        let mut walk = Walk::new(wanted, sink);
        match self.format {
            Format::Mat4 => mat4::walk(&self.input, &mut walk),
            Format::Mat5 { big_endian } => mat5::walk(&self.input, big_endian, &mut walk),
            Format::Hdf5 { matlab } => guarded(|| hdf5::walk(&self.input, matlab, &mut walk)),
            Format::Npy => npy::walk_npy(&self.input, &self.stem, &mut walk),
            Format::Npz => guarded(|| npy::walk_npz(&self.input, &mut walk)),
        }?;
        Ok(walk)
    }

    /// Reads the wanted arrays, and makes sure that they are still those that were listed.
    fn read_each(&self, wanted: &dyn Fn(usize) -> bool, sink: Sink) -> Result<()> {
        let checked: Sink = &mut |index, shape, values| {
            if self.found.get(index).is_some_and(|(_, listed)| listed == shape) {
                sink(index, shape, values);
            }
        };
        let found = self.walk(wanted, checked)?.found;
        let is_same =
            |(a, b): (&(Variable, Shape), &(Variable, Shape))| a.0.name == b.0.name && a.1 == b.1;
        if found.len() != self.found.len() || !found.iter().zip(&self.found).all(is_same) {
            return Err(Error::data("the file changed while it was being read"));
        }
        Ok(())
    }
}

impl Source for Arrays {
    fn read(&self, requests: &[Request], rows: Rows, _: &mut Vec<String>) -> Result<Vec<Series>> {
        let samples = |request: &Request| self.found[request.address.variable].1.samples;
        Request::same_length(requests.iter().map(|request| (request, samples(request))))?;
        let Some(first) = requests.first() else { return Ok(Vec::new()) };
        let range = rows.within(samples(first))?;
        limits::check(
            range.len().saturating_mul(requests.len()),
            limits::VALUES,
            "selected values",
        )?;

        let mut series: Vec<_> = requests.iter().map(|_| Series::default()).collect();
        let wanted = |index| requests.iter().any(|request| request.address.variable == index);
        self.read_each(&wanted, &mut |index, shape, values| {
            for (Request { address, .. }, series) in requests.iter().zip(&mut series) {
                if address.variable == index {
                    let channel = shape.channel(&values, address.channel);
                    series.values = channel.take(range.end).skip(range.start).collect();
                    series.lines.skipped_rows = range.start;
                }
            }
        })?;
        Ok(series)
    }

    fn samples(&self) -> Result<usize> {
        let longest = self.found.iter().map(|(_, shape)| shape.samples).max();
        longest.ok_or_else(|| Error::data("the file holds no numeric signal"))
    }

    fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()> {
        self.read_each(&|index| !catalog.variables[index].unlisted, &mut |index, shape, values| {
            let mut channels = vec![Statistics::EMPTY; shape.channels];
            for (channel, statistics) in channels.iter_mut().enumerate() {
                shape.channel(&values, channel).for_each(|value| statistics.add(value));
            }
            let signal = summary.add(catalog.title(index), shape.samples, &channels);
            catalog.variables[index].describe(signal);
        })
    }
}
