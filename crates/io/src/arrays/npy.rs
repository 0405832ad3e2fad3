//! NumPy's NPY, and NPZ, which is a zip archive of them. Nothing is ever unpickled.

use std::io::{self, Read};

use super::{
    element::{Class, Element, read_bytes, word},
    walk::{self, Order, Walk, join},
};
use crate::{Error, Result, input::Input, limits};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// The Python literals of a header. A dictionary is the list of its keys and values in turn.
enum Literal<'a> {
    Word(&'a str),
    List(Vec<Literal<'a>>),
}

fn literal<'a>(text: &mut &'a str, depth: usize) -> Option<Literal<'a>> {
    let first = text.chars().next().filter(|_| depth <= limits::NESTING)?;
    match first {
        '\'' | '"' => {
            let (word, rest) = text[1..].split_once(first)?;
            *text = rest;
            Some(Literal::Word(word))
        }
        '{' | '[' | '(' => {
            *text = &text[1..];
            let mut items = Vec::new();
            loop {
                *text = text.trim_start_matches([' ', ',', ':', '\n']);
                if let Some(rest) = text.strip_prefix(['}', ']', ')']) {
                    *text = rest;
                    return Some(Literal::List(items));
                }
                items.push(literal(text, depth + 1)?);
            }
        }
        _ => {
            let end = text.find(|c: char| !c.is_ascii_alphanumeric()).filter(|&end| end > 0)?;
            let (word, rest) = text.split_at(end);
            *text = rest;
            Some(Literal::Word(word))
        }
    }
}

/// The whole element of a plain array, or one field of a structured one.
struct Field {
    name: String,
    offset: usize,
    /// How to decode it, or why it is skipped.
    element: std::result::Result<Element, &'static str>,
}

struct Header {
    dims: Vec<usize>,
    order: Order,
    fields: Vec<Field>,
    /// Bytes per element; `None` if the data is a pickle.
    stride: Option<usize>,
    length: usize,
}

fn dims(shape: &Literal) -> Option<Vec<usize>> {
    let Literal::List(items) = shape else { return None };
    let dim = |item: &Literal| match item {
        Literal::Word(digits) => digits.trim_end_matches('L').parse().ok(),
        Literal::List(_) => None,
    };
    items.iter().map(dim).collect()
}

impl Header {
    fn read(reader: &mut dyn Read) -> Result<Self> {
        let invalid = || Error::damaged("an array has no valid NumPy header");
        let start = read_bytes(reader, 8)?;
        let width = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(invalid()),
        };
        let mut length = [0; 4];
        reader.read_exact(&mut length[..width])?;
        let bytes = read_bytes(reader, word(&length, false) as usize)?;
        let text = match start[6] {
            3 => String::from_utf8_lossy(&bytes),
            _ => encoding_rs::mem::decode_latin1(&bytes),
        };
        Self::parse(&text, 8 + width + bytes.len()).ok_or_else(invalid)
    }

    fn parse(text: &str, length: usize) -> Option<Self> {
        let Literal::List(items) = literal(&mut text.trim_start(), 0)? else { return None };
        let value = |key: &str| {
            let pair = items.chunks_exact(2).find(|p| matches!(p[0], Literal::Word(k) if k == key));
            pair.map(|pair| &pair[1])
        };
        let order = match value("fortran_order")? {
            Literal::Word("True") => Order::ColumnMajor,
            Literal::Word("False") => Order::RowMajor,
            _ => return None,
        };
        let dims = dims(value("shape")?)?;
        let mut header = Self { dims, order, fields: Vec::new(), stride: Some(0), length };
        header.add_fields("", value("descr")?)?;
        Some(header)
    }

    fn add_fields(&mut self, name: &str, descr: &Literal) -> Option<()> {
        let members = match descr {
            Literal::Word(code) => return self.add_field(name, code, None),
            Literal::List(members) => members,
        };
        for member in members {
            let Literal::List(parts) = member else { return None };
            match &parts[..] {
                [Literal::Word(field), descr] => self.add_fields(&join(name, field), descr)?,
                [Literal::Word(field), Literal::Word(code), shape] => {
                    self.add_field(&join(name, field), code, Some(limits::product(&dims(shape)?)))?;
                }
                _ => return None,
            }
        }
        Some(())
    }

    /// `code` is a type such as `<f8`, and `repeats` the size of a field that is itself an array.
    fn add_field(&mut self, name: &str, code: &str, repeats: Option<usize>) -> Option<()> {
        let (byte_order, kind, size) = (code.get(..1)?, code.get(1..2)?, code.get(2..)?);
        let size: usize = if kind == "O" { 0 } else { size.split('[').next()?.parse().ok()? };
        let real =
            |class| Element::new(class, size, byte_order == ">").ok_or("its type is unknown");
        let element = match kind {
            _ if repeats.is_some() => Err("it is an array within a record"),
            "f" => real(Class::Float),
            "i" => real(Class::Signed),
            "u" | "b" => real(Class::Unsigned),
            "c" => Err(walk::COMPLEX),
            "U" | "S" => Err(walk::TEXT),
            "m" | "M" => Err("it holds dates or durations; save them as seconds"),
            _ => Err("its type is unknown"),
        };
        let bytes = limits::product(&[size, if kind == "U" { 4 } else { 1 }, repeats.unwrap_or(1)]);
        let offset = self.stride.unwrap_or(0);
        self.stride = self.stride.filter(|_| kind != "O").map(|at| at.saturating_add(bytes));
        // Padding between fields is a nameless field of type V.
        if kind != "V" || !name.is_empty() {
            self.fields.push(Field { name: name.to_owned(), offset, element });
        }
        (name.len() <= limits::NAME_BYTES && self.fields.len() <= limits::COLUMNS).then_some(())
    }
}

/// Passes a fresh reader of one array's bytes to its argument.
type Reopen<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&mut dyn Read) -> Result<()>) -> Result<()>;

/// Reports an array of `size` bytes. It is called `name`, and its fields `prefix.field`.
fn array(name: &str, prefix: &str, size: u64, reopen: Reopen, walk: &mut Walk) -> Result<()> {
    walk.visit(name, 0)?;
    let mut header = None;
    reopen(&mut |reader| Header::read(reader).map(|read| header = Some(read)))?;
    let Some(Header { dims, order, fields, stride: Some(stride), length }) = header else {
        return walk.skip(name, "it holds Python objects, which are never unpickled");
    };
    let bytes = limits::product(&dims).saturating_mul(stride).saturating_add(length);
    if bytes as u64 > size {
        return Err(Error::damaged("it ends inside an array"));
    }
    for Field { name: field, offset, element } in fields {
        let name = if field.is_empty() { name.to_owned() } else { join(prefix, &field) };
        match element {
            Err(reason) => walk.skip(&name, reason),
            Ok(element) => walk.array(&name, &dims, order, |count| {
                limits::check(stride, limits::LINE_BYTES, "bytes in a record")?;
                let mut values = Vec::new();
                reopen(&mut |reader| {
                    read_bytes(reader, length)?;
                    values = element.read_strided(reader, count, stride, offset)?;
                    // An archive verifies its checksum at the end.
                    match io::copy(&mut reader.take(1), &mut io::sink())? {
                        0 => Ok(()),
                        _ => Err(Error::damaged("an array is longer than its shape")),
                    }
                })?;
                Ok(values)
            }),
        }?;
    }
    Ok(())
}

pub(super) fn walk_npy(input: &Input, name: &str, walk: &mut Walk) -> Result<()> {
    array(name, "", input.size()?, &mut |read| read(&mut input.stream()?), walk)
}

pub(super) fn walk_npz(input: &Input, walk: &mut Walk) -> Result<()> {
    let mut archive = input.zip()?;
    for index in 0..archive.len() {
        let (name, size) = {
            let entry = archive.by_index_raw(index).map_err(Error::damaged)?;
            (String::from_utf8_lossy(entry.name_raw()).into_owned(), entry.size())
        };
        let Some(name) = name.strip_suffix(".npy") else {
            walk.skip(&name, "it is not a NumPy array")?;
            continue;
        };
        let reopen: Reopen =
            &mut |read| read(&mut archive.by_index(index).map_err(Error::damaged)?);
        array(name, name, size, reopen, walk)?;
    }
    Ok(())
}
