//! The numbers in one dataset.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, Dataset, Datatype, DatatypeByteOrder, Layout};

use super::links::Links;
use crate::{
    Error, Result,
    arrays::{
        element::{Class, Element},
        walk::{self, Order, Walk, join},
    },
    catalog::Variable,
    error::printable,
    limits,
};

/// Deflate, shuffle, Fletcher-32, scale-offset and LZF.
const FILTERS: [u16; 5] = [1, 2, 3, 6, 32000];

/// Data larger than this many times the file, and than `ALWAYS_PLAUSIBLE`, has a damaged shape.
const BEST_COMPRESSION: u64 = 1100;
const ALWAYS_PLAUSIBLE: u64 = 1 << 26;

pub(super) type Attributes = HashMap<String, AttrValue>;

pub(super) fn text<'a>(attributes: &'a Attributes, name: &str) -> Option<&'a str> {
    Some(attributes.get(name)?.as_str()?.trim_end_matches('\0'))
}

pub(super) fn element(datatype: &Datatype) -> Option<Element> {
    let (class, size, byte_order) = match datatype {
        Datatype::FixedPoint { size, byte_order, layout }
            if layout.bit_offset == 0
                && u64::from(layout.bit_precision) == 8 * u64::from(*size) =>
        {
            (if layout.signed { Class::Signed } else { Class::Unsigned }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order, layout }
            if [(2, 10), (4, 23), (8, 52), (16, 64)].contains(&(*size, layout.mantissa_size)) =>
        {
            (Class::Float, size, byte_order)
        }
        // PyTables stores truth values so.
        Datatype::BitField { size: 1, byte_order, .. } => (Class::Unsigned, &1, byte_order),
        Datatype::Enumeration { base_type, .. } => return element(base_type),
        _ => return None,
    };
    let big_endian = match byte_order {
        DatatypeByteOrder::LittleEndian => false,
        DatatypeByteOrder::BigEndian => true,
        _ => return None,
    };
    Element::new(class, *size as usize, big_endian)
}

/// Reads values, and words what goes wrong.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub matlab: bool,
    plausible_bytes: u64,
}

impl Access {
    pub fn new(matlab: bool, file_bytes: u64) -> Self {
        let bytes = file_bytes.saturating_mul(BEST_COMPRESSION);
        Self { matlab, plausible_bytes: bytes.clamp(ALWAYS_PLAUSIBLE, limits::UNPACKED_BYTES) }
    }

    pub fn check<T>(self, result: std::result::Result<T, impl std::fmt::Display>) -> Result<T> {
        let advice = match self.matlab {
            true => "load it in MATLAB and save it again with save('data.mat', '-v7')",
            false => "read it with h5py and save the signals again with numpy.savez",
        };
        result.map_err(|cause| {
            Error::data(format!(
                "the file is damaged, or uses a form of HDF5 that cannot be read ({}); {advice}",
                printable(&cause.to_string())
            ))
        })
    }

    /// The dimensions as stored, which for MATLAB is from the last to the first.
    pub fn dims(self, dataset: &Dataset) -> Result<Vec<usize>> {
        let shape = self.check(dataset.shape())?;
        Ok(shape.iter().map(|&d| d.try_into().unwrap_or(usize::MAX)).collect())
    }

    /// The bytes of one element. It must come before any read: the library allocates what the
    /// header declares, and a failed allocation aborts.
    pub fn stride(self, dataset: &Dataset) -> Result<usize> {
        let stride = self.check(dataset.element_size())?;
        let chunk = self.check(dataset.chunk_shape())?.unwrap_or_default();
        let bytes = |dims: &[u64]| dims.iter().fold(stride, |n, &d| n.saturating_mul(d));
        if stride == 0
            || bytes(&self.check(dataset.shape())?).max(bytes(&chunk)) > self.plausible_bytes
        {
            return Err(Error::damaged("an array is far larger than the file"));
        }
        Ok(stride as usize)
    }

    /// The `width` numbers at `offset` in each element.
    pub fn numbers(
        self,
        dataset: &Dataset,
        element: Element,
        offset: usize,
        width: usize,
    ) -> Result<Vec<f64>> {
        let (stride, bytes) = (self.stride(dataset)?, width.saturating_mul(element.size));
        if offset.saturating_add(bytes) > stride {
            return Err(Error::damaged("a field lies outside its record"));
        }
        let raw = self.check(dataset.read_raw())?;
        let count = raw.len() / stride * width;
        limits::check(count, limits::VALUES, "values in an array")?;
        let mut values = Vec::new();
        values.try_reserve(count).map_err(|_| Error::data("there is not enough memory"))?;
        let fields = raw.chunks_exact(stride).map(|record| &record[offset..][..bytes]);
        values.extend(fields.flat_map(|f| f.chunks_exact(element.size)).map(|n| element.decode(n)));
        Ok(values)
    }

    /// All values of a dataset of plain numbers.
    pub fn plain(self, dataset: &Dataset) -> Result<Option<Vec<f64>>> {
        let element = element(&self.check(dataset.datatype())?);
        element.map(|element| self.numbers(dataset, element, 0, 1)).transpose()
    }
}

/// The type of the numbers in a field, and how many it has.
pub(super) fn field(datatype: &Datatype) -> (&Datatype, usize) {
    match datatype {
        Datatype::Array { base_type, dimensions } => {
            (base_type, dimensions.iter().fold(1, |n: usize, &d| n.saturating_mul(d as usize)))
        }
        _ => (datatype, 1),
    }
}

pub(super) fn why_not_numbers(datatype: &Datatype) -> &'static str {
    match datatype {
        Datatype::String { .. } | Datatype::VariableLength { is_string: true, .. } => walk::TEXT,
        _ => "it does not hold real numbers",
    }
}

/// Says what the file knows about an array, given its name.
pub(super) type Describe<'a> = &'a dyn Fn(&str) -> Variable;
/// Turns stored numbers into the values that they stand for.
pub(super) type Unpack<'a> = &'a dyn Fn(&mut [f64]);

pub(super) struct Reader<'w, 'a> {
    pub links: Links,
    pub access: Access,
    /// Why the last dataset that could not be read was skipped.
    pub failure: Option<Error>,
    pub walk: &'w mut Walk<'a>,
}

impl Reader<'_, '_> {
    /// The type of a dataset that can be read. Any other is skipped.
    pub fn datatype(&mut self, dataset: &Dataset, name: &str) -> Result<Option<Datatype>> {
        let filter = dataset.filters().into_iter().find(|filter| !FILTERS.contains(filter));
        let layout = dataset.layout().and_then(|layout| Ok((layout, dataset.datatype()?)));
        let reason = match (filter, self.access.check(layout)) {
            (Some(id), _) => {
                format!("it is packed with HDF5 filter {id}; save it with gzip instead")
            }
            (_, Ok((Layout::Contiguous { size: 0, .. }, _))) => walk::EMPTY.to_owned(),
            (_, Ok((_, datatype))) => return Ok(Some(datatype)),
            // The other datasets may still be of use.
            (_, Err(failure)) => self.failure.insert(failure).to_string(),
        };
        self.walk.skip(name, reason).map(|()| None)
    }

    /// Reports a dataset, or each field of a compound one.
    pub fn dataset(
        &mut self,
        dataset: &Dataset,
        name: &str,
        describe: Describe,
        unpack: Unpack,
    ) -> Result<()> {
        let Some(datatype) = self.datatype(dataset, name)? else { return Ok(()) };
        let (access, mut pending) = (self.access, vec![(name.to_owned(), &datatype, 0usize)]);
        while let Some((name, datatype, offset)) = pending.pop() {
            self.walk.visit(&name, 0)?;
            if let Datatype::Compound { members, .. } = datatype {
                if matches!(&members[..], [a, b] if matches!((&*a.name, &*b.name), ("real", "imag") | ("r", "i")))
                {
                    self.walk.skip(&name, walk::COMPLEX)?;
                } else {
                    let at = |own: u64| offset.saturating_add(own as usize);
                    let members = members.iter().rev();
                    pending.extend(
                        members.map(|m| (join(&name, &m.name), &m.datatype, at(m.byte_offset))),
                    );
                }
                continue;
            }
            let (datatype, width) = field(datatype);
            let Some(element) = element(datatype) else {
                self.walk.skip(&name, why_not_numbers(datatype))?;
                continue;
            };
            let mut dims = access.dims(dataset)?;
            dims.extend((width != 1).then_some(width));
            let order = if access.matlab { Order::ColumnMajor } else { Order::RowMajor };
            if access.matlab {
                dims.reverse();
            }
            self.walk.described(describe(&name), &dims, order, |_| {
                let mut values = access.numbers(dataset, element, offset, width)?;
                unpack(&mut values);
                Ok(values)
            })?;
        }
        Ok(())
    }
}
