//! MAT v4: matrices one after another, each behind five 32-bit words and its name.

use std::io::{Seek, SeekFrom};

use super::{
    element::{Class, Element, padded_name, read_bytes, word},
    walk::{self, Order, Walk},
};
use crate::{Error, Result, input::Input, limits};

const HEADER_BYTES: usize = 20;

pub(super) struct Header {
    element: Element,
    /// 0 for numbers, 1 for text, 2 for a sparse matrix.
    content: u32,
    dims: [usize; 2],
    complex: bool,
    name_bytes: usize,
}

impl Header {
    /// The format has no signature, so every field is checked.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER_BYTES)?;
        let big_endian = word(bytes, true) / 1000 == 1;
        let [code, rows, columns, complex, name_bytes] =
            [0, 4, 8, 12, 16].map(|at| word(&bytes[at..], big_endian));
        let (class, size) = match (code - 1000 * u32::from(big_endian)) / 10 {
            0 => (Class::Float, 8),
            1 => (Class::Float, 4),
            2 => (Class::Signed, 4),
            3 => (Class::Signed, 2),
            4 => (Class::Unsigned, 2),
            5 => (Class::Unsigned, 1),
            _ => return None,
        };
        let plausible = code % 10 <= 2 && complex <= 1 && (2..=256).contains(&name_bytes);
        plausible.then_some(Self {
            element: Element::new(class, size, big_endian)?,
            content: code % 10,
            dims: [rows as usize, columns as usize],
            complex: complex == 1,
            name_bytes: name_bytes as usize,
        })
    }
}

pub(super) fn walk(input: &Input, walk: &mut Walk) -> Result<()> {
    let (mut stream, size) = (input.stream()?, input.size()?);
    let mut position = 0;
    while position < size {
        stream.seek(SeekFrom::Start(position))?;
        let Header { element, content, dims, complex, name_bytes } =
            Header::parse(&read_bytes(&mut stream, HEADER_BYTES)?)
                .ok_or_else(|| Error::damaged("a matrix has no valid header"))?;
        let name = padded_name(&read_bytes(&mut stream, name_bytes)?);
        let bytes = limits::product(&[dims[0], dims[1], element.size, 1 + usize::from(complex)]);
        position = (position + (HEADER_BYTES + name_bytes) as u64).saturating_add(bytes as u64);
        if position > size {
            return Err(Error::damaged("it ends inside a matrix"));
        }
        match (content, complex) {
            (0, false) => {
                walk.array(&name, &dims, Order::ColumnMajor, |n| element.read(&mut stream, n))
            }
            (0, true) => walk.skip(&name, walk::COMPLEX),
            (1, _) => walk.skip(&name, walk::TEXT),
            _ => walk.skip(&name, walk::SPARSE),
        }?;
    }
    Ok(())
}
