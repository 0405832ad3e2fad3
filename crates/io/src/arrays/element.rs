//! Stored numbers of any real type, as `f64`.

use std::io::Read;

use crate::{Error, Result, limits};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Class {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    class: Class,
    pub size: usize,
    big_endian: bool,
}

impl Element {
    /// A float of 16 bytes is the 80-bit `long double` of x86.
    pub fn new(class: Class, size: usize, big_endian: bool) -> Option<Self> {
        let sizes = if class == Class::Float { [2, 4, 8, 16] } else { [1, 2, 4, 8] };
        sizes.contains(&size).then_some(Self { class, size, big_endian })
    }

    /// The number at the start of `bytes`.
    pub fn decode(self, bytes: &[u8]) -> f64 {
        let bytes = &bytes[..self.size];
        if let (Class::Float, false, Ok(double)) = (self.class, self.big_endian, bytes.try_into()) {
            return f64::from_le_bytes(double);
        }
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bits = if self.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        };
        let unused = 64 - 8 * self.size.min(8);
        match (self.class, self.size) {
            (Class::Unsigned, _) => bits as u64 as f64,
            (Class::Signed, _) => ((bits as i64) << unused >> unused) as f64,
            (Class::Float, 2) => half(bits as u16),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, 8) => f64::from_bits(bits as u64),
            (Class::Float, _) => extended(bits),
        }
    }

    /// Reads `count` numbers that lie `stride` bytes apart, each at `offset` in its record.
    ///
    /// Memory grows with the bytes that really arrive, so a false count allocates nothing.
    pub fn read_strided(
        self,
        reader: &mut dyn Read,
        count: usize,
        stride: usize,
        offset: usize,
    ) -> Result<Vec<f64>> {
        limits::check(count, limits::VALUES, "values in an array")?;
        let per_block = ((1 << 16) / stride).max(1);
        let mut block = vec![0; per_block.min(count) * stride];
        let mut values = Vec::new();
        while values.len() < count {
            let records = per_block.min(count - values.len());
            let block = &mut block[..records * stride];
            reader.read_exact(block)?;
            values.try_reserve(records).map_err(|_| Error::data("there is not enough memory"))?;
            values.extend(block.chunks_exact(stride).map(|record| self.decode(&record[offset..])));
        }
        Ok(values)
    }

    pub fn read(self, reader: &mut dyn Read, count: usize) -> Result<Vec<f64>> {
        self.read_strided(reader, count, self.size, 0)
    }
}

pub(crate) fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3FF);
    let magnitude = match bits >> 10 & 0x1F {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(i32::from(exponent) - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

fn extended(bits: u128) -> f64 {
    let (mantissa, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7FFF);
    let magnitude = match (exponent, mantissa << 1) {
        (0x7FFF, 0) => f64::INFINITY,
        (0x7FFF, _) => f64::NAN,
        (0, _) => 0.0,
        // Without the explicit leading bit, this is another machine's long double.
        _ if mantissa >> 63 == 0 => f64::NAN,
        _ => mantissa as f64 * 2f64.powi(-63) * 2f64.powi(exponent - 16383),
    };
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
}

/// The 32-bit word at the start of `bytes`.
pub(super) fn word(bytes: &[u8], big_endian: bool) -> u32 {
    let word = [bytes[0], bytes[1], bytes[2], bytes[3]];
    if big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) }
}

/// The next `length` bytes, which hold a name or a header.
pub(super) fn read_bytes(reader: &mut dyn Read, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if length > limits::LINE_BYTES || reader.take(length as u64).read_to_end(&mut bytes)? < length {
        return Err(Error::damaged("a header is longer than the file"));
    }
    Ok(bytes)
}

/// A name that is padded with zero bytes.
pub(super) fn padded_name(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&b| b == 0).next().unwrap_or_default()).into_owned()
}
