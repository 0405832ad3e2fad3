//! Files that are parts of one experiment, each with its own times.

use std::collections::HashMap;

use super::{Body, Frame, Request};
use crate::{
    DataFile, Error, Result, Selection, Summary,
    catalog::{Address, Catalog, Variable},
    error::printable,
    limits,
};

pub(crate) struct Joined {
    pub(super) parts: Vec<DataFile>,
    /// For each variable, the parts that have it and its index in each.
    sources: Vec<Vec<(usize, usize)>>,
}

impl Joined {
    /// A name stands for that column in all the files, and `file.name` for the one in a file.
    pub fn of(parts: Vec<DataFile>) -> Result<DataFile> {
        let (mut catalog, mut shared) = (Catalog::default(), HashMap::new());
        let mut sources: Vec<Vec<_>> = Vec::new();
        for (part, DataFile { path, catalog: own, .. }) in parts.iter().enumerate() {
            let stem = printable(&path.file_stem().unwrap_or_default().to_string_lossy());
            let is_time = |v: &usize| own.time_column.unwrap_or(0) == *v || own.stamps.contains(v);
            let values: Vec<_> = (0..own.variables.len()).filter(|v| !is_time(v)).collect();
            for (index, variable) in own.variables.iter().enumerate() {
                let mut aliases: Vec<_> =
                    variable.aliases.iter().map(|alias| format!("{stem}.{alias}")).collect();
                // The file's name is enough for its only signal.
                aliases.extend((values == [index]).then(|| stem.clone()));
                let (name, unlisted) =
                    (format!("{stem}.{}", own.title(index)), !variable.name.is_empty());
                catalog.variables.push(Variable {
                    name,
                    aliases,
                    unlisted,
                    parts: Vec::new(),
                    ..variable.clone()
                });
                sources.push(vec![(part, index)]);
                if !variable.name.is_empty() {
                    let place =
                        *shared.entry((&variable.name, variable.channels)).or_insert_with(|| {
                            catalog.variables.push(variable.clone());
                            sources.push(Vec::new());
                            sources.len() - 1
                        });
                    sources[place].push((part, index));
                }
            }
            limits::check(sources.len(), 2 * limits::COLUMNS, "names in the joined files")?;
            catalog.skipped.extend_from_slice(&own.skipped);
        }
        // A column's name is meant before a file's.
        let names: Vec<_> =
            shared.values().flat_map(|&place| catalog.variables[place].aliases.clone()).collect();
        for variable in catalog.variables.iter_mut().filter(|variable| variable.unlisted) {
            variable.aliases.retain(|alias| !names.contains(alias));
        }
        let first = parts[0].path.display();
        let path = match &parts[1..] {
            [] => first.to_string(),
            [other] => format!("{first} + {}", other.path.display()),
            others => format!("{first} + {} more", others.len()),
        };
        Ok(DataFile { path: path.into(), catalog, body: Body::Joined(Self { parts, sources }) })
    }

    pub fn frames(
        &self,
        requests: &[Request],
        selection: &Selection,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Frame>> {
        if selection.sample_time.is_some() {
            return Err(Error::usage(
                "--join takes the times from each file, so drop --sample-time",
            ));
        }
        let mut all = Vec::new();
        for (part, file) in self.parts.iter().enumerate() {
            let own = |(place, request): (usize, &Request)| {
                let &(_, variable) =
                    self.sources[request.address.variable].iter().find(|s| s.0 == part)?;
                Some((
                    place,
                    Request { address: Address { variable, ..request.address }, ..request.clone() },
                ))
            };
            let (places, own): (Vec<_>, Vec<_>) =
                requests.iter().enumerate().filter_map(own).unzip();
            if own.is_empty() {
                continue;
            }
            let mut said = file.catalog.warnings.clone();
            let frames =
                file.frames(&own, selection, true, &mut said).map_err(|e| e.in_file(&file.path))?;
            warnings
                .extend(said.iter().map(|warning| format!("{}: {warning}", file.path.display())));
            for mut frame in frames {
                frame.signals.iter_mut().for_each(|(place, _)| *place = places[*place]);
                all.push(Frame { part: Some(file.path.clone()), ..frame });
            }
        }
        Ok(all)
    }

    pub fn summarize(&self, summary: &mut Summary) -> Result<()> {
        self.parts
            .iter()
            .try_for_each(|part| part.summarize(summary).map_err(|e| e.in_file(&part.path)))
    }
}
