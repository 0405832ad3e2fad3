//! HDF5, and MAT v7.3, which is HDF5 with the axes reversed.

use std::collections::HashMap;

use hdf5_pure::{
    AttrValue, Dataset, Datatype, DatatypeByteOrder, File, Group, Layout, ReadSeekSource,
};

use super::{
    element::{Class, Element},
    walk::{self, Order, Walk, join},
};
use crate::{Error, Result, error::printable, input::Input, limits};

/// Deflate, shuffle, Fletcher-32, scale-offset and LZF.
const FILTERS: [u16; 5] = [1, 2, 3, 6, 32000];

/// Data larger than this many times the file, and than `ALWAYS_PLAUSIBLE`, has a damaged shape.
const BEST_COMPRESSION: u64 = 1100;
const ALWAYS_PLAUSIBLE: u64 = 1 << 26;

struct Reader<'w, 'a> {
    matlab: bool,
    plausible_bytes: u64,
    /// Why the last dataset that could not be read was skipped.
    failure: Option<Error>,
    walk: &'w mut Walk<'a>,
}

pub(super) fn walk(input: &Input, matlab: bool, walk: &mut Walk) -> Result<()> {
    let plausible_bytes = input.size()?.saturating_mul(BEST_COMPRESSION);
    let plausible_bytes = plausible_bytes.clamp(ALWAYS_PLAUSIBLE, limits::UNPACKED_BYTES);
    let mut reader = Reader { matlab, plausible_bytes, failure: None, walk };
    let source = ReadSeekSource::new(input.stream()?).map_err(reader.unreadable())?;
    let file = File::from_source(source).map_err(reader.unreadable())?;
    reader.group(&file.root(), "", 0)?;
    reader.failure.filter(|_| reader.walk.found.is_empty()).map_or(Ok(()), Err)
}

fn element(datatype: &Datatype) -> Option<Element> {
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

/// Why a MATLAB variable with these attributes is not a signal.
fn matlab_obstacle(attributes: &HashMap<String, AttrValue>) -> Option<&'static str> {
    let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str).unwrap_or("double");
    match class.trim_end_matches('\0') {
        _ if attributes.contains_key("MATLAB_empty") => Some(walk::EMPTY),
        _ if attributes.contains_key("MATLAB_sparse") => Some(walk::SPARSE),
        "char" => Some(walk::TEXT),
        "cell" => Some("it is a cell array in a v7.3 file; save it with -v7"),
        "double" | "single" | "logical" | "struct" => None,
        class
            if class
                .trim_start_matches('u')
                .strip_prefix("int")
                .is_some_and(|bits| bits.parse::<u8>().is_ok()) =>
        {
            None
        }
        _ => Some(walk::OBJECT),
    }
}

impl Reader<'_, '_> {
    fn unreadable<E: std::fmt::Display>(&self) -> impl Fn(E) -> Error + use<E> {
        let advice = match self.matlab {
            true => "load it in MATLAB and save it again with save('data.mat', '-v7')",
            false => "read it with h5py and save the signals again with numpy.savez",
        };
        move |cause| {
            Error::data(format!(
                "the file is damaged, or uses a form of HDF5 that cannot be read ({}); {advice}",
                printable(&cause.to_string())
            ))
        }
    }

    fn group(&mut self, group: &Group, path: &str, depth: usize) -> Result<()> {
        for (name, dataset) in group.iter_datasets().map_err(self.unreadable())? {
            let name = join(path, &name);
            self.walk.visit(&name, depth)?;
            self.dataset(&dataset, &name)?;
        }
        for (name, child) in group.iter_groups().map_err(self.unreadable())? {
            // MATLAB keeps the contents of cells and objects in `#refs#` and `#subsystem#`.
            if self.matlab && name.starts_with('#') {
                continue;
            }
            let name = join(path, &name);
            self.walk.visit(&name, depth + 1)?;
            match self.obstacle(|| child.attrs())? {
                Some(reason) => self.walk.skip(&name, reason)?,
                None => self.group(&child, &name, depth + 1)?,
            }
        }
        Ok(())
    }

    fn obstacle(
        &self,
        attributes: impl FnOnce() -> std::result::Result<HashMap<String, AttrValue>, hdf5_pure::Error>,
    ) -> Result<Option<&'static str>> {
        if !self.matlab {
            return Ok(None);
        }
        Ok(matlab_obstacle(&attributes().map_err(self.unreadable())?))
    }

    fn dataset(&mut self, dataset: &Dataset, name: &str) -> Result<()> {
        if let Some(reason) = self.obstacle(|| dataset.attrs())? {
            return self.walk.skip(name, reason);
        }
        if let Some(filter) = dataset.filters().iter().find(|filter| !FILTERS.contains(filter)) {
            let reason =
                format!("it is packed with HDF5 filter {filter}; save it with gzip instead");
            return self.walk.skip(name, reason);
        }
        let datatype = match dataset.layout().and_then(|layout| Ok((layout, dataset.datatype()?))) {
            Ok((Layout::Contiguous { size: 0, .. }, _)) => {
                return self.walk.skip(name, walk::EMPTY);
            }
            Ok((_, datatype)) => datatype,
            // The other datasets may still be of use.
            Err(cause) => {
                let failure = self.unreadable()(cause);
                return self.walk.skip(name, self.failure.insert(failure).to_string());
            }
        };
        let Datatype::Compound { members, .. } = &datatype else {
            return self.array(dataset, name, &datatype, 0);
        };
        if matches!(&members[..], [a, b] if matches!((&*a.name, &*b.name), ("real", "imag") | ("r", "i")))
        {
            return self.walk.skip(name, walk::COMPLEX);
        }
        members.iter().try_for_each(|member| {
            self.array(dataset, &join(name, &member.name), &member.datatype, member.byte_offset)
        })
    }

    /// The numbers of type `datatype` at `offset` in each element of the dataset.
    fn array(
        &mut self,
        dataset: &Dataset,
        name: &str,
        datatype: &Datatype,
        offset: u64,
    ) -> Result<()> {
        let Some(element) = element(datatype) else {
            let is_text = matches!(
                datatype,
                Datatype::String { .. } | Datatype::VariableLength { is_string: true, .. }
            );
            return self
                .walk
                .skip(name, if is_text { walk::TEXT } else { "it does not hold real numbers" });
        };
        let unreadable = self.unreadable();
        let shape = dataset.shape().map_err(&unreadable)?;
        let mut dims: Vec<_> = shape.iter().map(|&d| d.try_into().unwrap_or(usize::MAX)).collect();
        let order = if self.matlab { Order::ColumnMajor } else { Order::RowMajor };
        if self.matlab {
            dims.reverse();
        }
        let plausible_bytes = self.plausible_bytes;
        self.walk.array(name, &dims, order, |count| {
            // The library allocates what the header declares, and a failed allocation aborts.
            let stride = dataset.element_size().map_err(&unreadable)?;
            let chunk = dataset.chunk_shape().map_err(&unreadable)?.unwrap_or_default();
            let bytes = |dims: &[u64]| dims.iter().fold(stride, |n, &d| n.saturating_mul(d));
            if bytes(&shape).max(bytes(&chunk)) > plausible_bytes
                || offset.saturating_add(element.size as u64) > stride
            {
                return Err(Error::damaged("an array is far larger than the file"));
            }
            let raw = dataset.read_raw().map_err(&unreadable)?;
            element.read_strided(&mut &raw[..], count, stride as usize, offset as usize)
        })
    }
}
