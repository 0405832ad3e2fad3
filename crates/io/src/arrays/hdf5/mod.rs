//! HDF5, and what is built on it: MAT v7.3, netCDF-4 and the stores of pandas.

mod attributes;
mod links;
mod matlab;
mod pandas;
mod reader;

use hdf5_pure::{Dataset, File, Group, ReadSeekSource};

use self::{
    attributes::Packing,
    links::{Links, WithoutLinks},
    reader::{Access, Reader},
};
use super::walk::{Walk, join};
use crate::{Result, catalog::Variable, error::quote, input::Input, step::Step};

pub(super) fn walk(input: &Input, matlab: bool, walk: &mut Walk) -> Result<()> {
    let (access, links) = (Access::new(matlab, input.size()?), Links::default());
    let source = access.check(ReadSeekSource::new(input.stream()?))?;
    let file = access.check(File::from_source(WithoutLinks(source, links.clone())))?;
    links.set_base(file.superblock().base_address.get());
    let mut reader = Reader { access, failure: None, walk, links: links.clone() };
    match matlab {
        true => reader.structure(&file.root(), "", 0)?,
        false => Tree { file: &file, links }.group(&mut reader, &file.root(), &Place::default())?,
    }
    reader.failure.filter(|_| reader.walk.found.is_empty()).map_or(Ok(()), Err)
}

/// Where a group or dataset lies, and what it inherits.
#[derive(Clone, Default)]
struct Place {
    name: String,
    depth: usize,
    step: Option<Step>,
    is_linked: bool,
}

impl Place {
    fn child(&self, name: &str) -> Self {
        Self { name: join(&self.name, name), depth: self.depth + 1, ..self.clone() }
    }
}

struct Tree<'a> {
    file: &'a File,
    links: Links,
}

impl Tree<'_> {
    fn group(&self, reader: &mut Reader, group: &Group, place: &Place) -> Result<()> {
        reader.walk.visit(&place.name, place.depth)?;
        let (access, first) = (reader.access, reader.walk.found.len());
        let attributes = group.attrs().unwrap_or_default();
        let place =
            &Place { step: attributes::step(&attributes).or(place.step.clone()), ..place.clone() };
        let is_frame = reader.pandas(group, &place.name, &attributes)?;
        let (columns, skipped) = (reader.walk.found.len(), reader.walk.skipped.len());

        let datasets = access.check(group.iter_datasets())?;
        let links = self.links.take();
        for (name, member) in datasets {
            dataset(reader, &member, &place.child(&name))?;
        }
        if is_frame {
            // The blocks stay at hand under their full names.
            let (columns, blocks) = reader.walk.found[first..].split_at_mut(columns - first);
            for (block, _) in blocks {
                let is_taken = columns.iter().any(|(column, _)| column.name == block.name);
                block.name = if is_taken { String::new() } else { std::mem::take(&mut block.name) };
                (block.unlisted, block.aliases) = (true, Vec::new());
            }
            reader.walk.skipped.truncate(skipped);
        }
        for (name, child) in access.check(group.iter_groups())? {
            // PyTables keeps its search indices and the categories there.
            if !(is_frame && (name.starts_with("_i_") || name == "meta")) {
                self.group(reader, &child, &place.child(&name))?;
            }
        }
        // Links are followed once, so that none leads in a circle.
        for (name, target) in links.iter().filter(|_| !place.is_linked) {
            let place = Place { is_linked: true, ..place.child(name) };
            let from = if target.starts_with('/') { &self.file.root() } else { group };
            let first = reader.walk.found.len();
            if let Ok(member) = from.dataset(target) {
                dataset(reader, &member, &place)?;
            } else if let Ok(member) = from.group(target) {
                self.group(reader, &member, &place)?;
                // The endings of these names find the originals.
                reader.walk.found[first..]
                    .iter_mut()
                    .for_each(|(variable, _)| variable.aliases.clear());
            } else {
                reader
                    .walk
                    .skip(&place.name, format!("its link to {} leads to no data", quote(target)))?;
            }
        }
        Ok(())
    }
}

fn dataset(reader: &mut Reader, dataset: &Dataset, place: &Place) -> Result<()> {
    let read = dataset.attrs();
    let warning = read.is_err().then(|| {
        format!(
            "the attributes of {} cannot be read, so its numbers are as stored",
            quote(&place.name)
        )
    });
    let attributes = read.unwrap_or_default();
    if attributes::is_bare_dimension(&attributes) {
        return reader.walk.skip(&place.name, "it is a netCDF dimension without values");
    }
    let describe = |name: &str| Variable {
        unit: attributes::unit(&attributes),
        step: attributes::step(&attributes).or(place.step.clone()),
        warning: warning.clone(),
        ..Variable::nested(name)
    };
    let packing = Packing::new(dataset, &attributes);
    reader.dataset(dataset, &place.name, &describe, &|values| packing.unpack(values))
}
