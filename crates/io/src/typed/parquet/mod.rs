//! Parquet: what the values of each column mean.

mod arrow;
mod pages;

use std::{
    io::{Read, Seek, SeekFrom},
    ops::Range,
};

use parquet::{
    basic::{ConvertedType, LogicalType, TimeUnit, Type},
    column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader},
    data_type::DataType,
    errors::ParquetError,
    file::metadata::{ParquetMetaData, ParquetMetaDataReader},
    schema::types::ColumnDescriptor,
};

use self::pages::Pages;
use super::{Cell, Columns, Kind, Visitor};
use crate::{Error, Result, arrays::half, guard::guarded, input::Input, limits, load::Calendar};

/// Rows that are decoded at once.
const BATCH: usize = 4096;

/// What the stored values of a column stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    /// A decimal with so many digits after the point.
    Scaled(i32),
    Half,
    Text,
    Days,
    /// So many in a second.
    Ticks(i64, Calendar),
    Other(&'static str),
}

pub(crate) struct Parquet {
    input: Input,
    size: u64,
    metadata: ParquetMetaData,
    meanings: Vec<Meaning>,
    rows: usize,
}

fn failure(error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(Error::damaged, |own| *own),
        other => Error::damaged(other),
    }
}

fn meaning(column: &ColumnDescriptor, duration: Option<i64>) -> Meaning {
    let per_second = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    };
    use ConvertedType as Old;
    match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
        _ if column.max_rep_level() > 0 => Meaning::Other("it holds lists"),
        (Some(LogicalType::Timestamp(stamp)), ..) => {
            let calendar =
                if stamp.is_adjusted_to_u_t_c { Calendar::Universal } else { Calendar::Local };
            Meaning::Ticks(per_second(&stamp.unit), calendar)
        }
        (Some(LogicalType::Time(time)), ..) => {
            Meaning::Ticks(per_second(&time.unit), Calendar::Undated)
        }
        (Some(LogicalType::Float16), ..) => Meaning::Half,
        (_, Old::DATE, _) => Meaning::Days,
        (_, Old::TIMESTAMP_MILLIS, _) => Meaning::Ticks(1_000, Calendar::Universal),
        (_, Old::TIMESTAMP_MICROS, _) => Meaning::Ticks(1_000_000, Calendar::Universal),
        (_, Old::DECIMAL, _) => Meaning::Scaled(column.type_scale()),
        (_, Old::UINT_32 | Old::UINT_64, _) => Meaning::Unsigned,
        (.., Type::INT96) => Meaning::Ticks(1_000_000_000, Calendar::Local),
        (.., Type::BYTE_ARRAY) => Meaning::Text,
        (.., Type::FIXED_LEN_BYTE_ARRAY) => Meaning::Other("it is binary"),
        (.., Type::INT64) => {
            duration.map_or(Meaning::Plain, |ticks| Meaning::Ticks(ticks, Calendar::Undated))
        }
        _ => Meaning::Plain,
    }
}

impl Meaning {
    fn integer(self, value: i64, unsigned: f64) -> Cell<'static> {
        match self {
            Self::Unsigned => Cell::Number(unsigned),
            Self::Scaled(digits) => Cell::Number(value as f64 / 10f64.powi(digits)),
            Self::Days => Cell::Time(value.saturating_mul(86_400), 0.0),
            Self::Ticks(per_second, _) => Cell::of_ticks(value, per_second),
            _ => Cell::Number(value as f64),
        }
    }

    fn bytes(self, bytes: &[u8]) -> Cell<'_> {
        match (self, bytes) {
            (Self::Half, &[low, high]) => Cell::Number(half(u16::from_le_bytes([low, high]))),
            // Two's complement, with the highest byte first.
            (Self::Scaled(digits), [first, rest @ ..]) => {
                let whole = rest
                    .iter()
                    .fold(f64::from(*first as i8), |sum, &byte| 256.0 * sum + f64::from(byte));
                Cell::Number(whole / 10f64.powi(digits))
            }
            (Self::Text, _) => Cell::Text(bytes),
            _ => Cell::Missing,
        }
    }
}

impl Parquet {
    pub fn open(input: Input) -> Result<Self> {
        let (mut stream, mut tail) = (input.stream()?, [0; 8]);
        let size = input.size()?;
        stream.seek(SeekFrom::Start(size.saturating_sub(8)))?;
        stream.read_exact(&mut tail)?;
        let length = u64::from(u32::from_le_bytes([tail[0], tail[1], tail[2], tail[3]]));
        if !tail.ends_with(b"PAR1") || length + 12 > size {
            return Err(Error::damaged("it lacks the footer of a Parquet file"));
        }
        limits::check(length as usize, limits::PARQUET_FOOTER_BYTES, "bytes in the footer")?;
        let mut footer = vec![0; length as usize];
        stream.seek(SeekFrom::Start(size - 8 - length))?;
        stream.read_exact(&mut footer)?;
        let metadata =
            guarded(|| ParquetMetaDataReader::decode_metadata(&footer).map_err(failure))?;

        let about = metadata.file_metadata();
        let schema = about.schema_descr();
        let arrow = about
            .key_value_metadata()
            .into_iter()
            .flatten()
            .find(|pair| pair.key == "ARROW:schema");
        let durations =
            arrow.and_then(|pair| arrow::durations(pair.value.as_deref()?)).unwrap_or_default();
        let of = |k: usize| {
            meaning(
                &schema.column(k),
                *durations.get(schema.get_column_root_idx(k)).unwrap_or(&None),
            )
        };
        let meanings = (0..schema.num_columns()).map(of).collect();
        let add = |sum: usize, rows: i64| sum.checked_add(rows.try_into().ok()?);
        let rows = metadata.row_groups().iter().map(|group| group.num_rows()).try_fold(0, add);
        let rows = rows.ok_or_else(|| Error::damaged("its rows cannot be counted"))?;
        Ok(Self { input, size, metadata, meanings, rows })
    }
}

/// Visits `rows` of the rows of one chunk.
fn each<T: DataType>(
    mut reader: ColumnReaderImpl<T>,
    present: i16,
    rows: Range<usize>,
    visit: Visitor,
    cell: impl Fn(&T::T) -> Cell<'_>,
) -> Result<()> {
    let (mut levels, mut values, mut row) = (Vec::new(), Vec::new(), 0);
    while row < rows.end {
        levels.clear();
        values.clear();
        let wanted = BATCH.min(rows.end - row);
        let (read, ..) =
            reader.read_records(wanted, Some(&mut levels), None, &mut values).map_err(failure)?;
        if read == 0 || read > wanted {
            return Err(Error::damaged("a column does not have all the rows"));
        }
        let mut values = values.iter();
        for k in 0..read {
            let value = if levels.get(k).is_none_or(|&level| level == present) {
                values.next()
            } else {
                None
            };
            if row + k >= rows.start {
                visit(value.map_or(Cell::Missing, &cell))?;
            }
        }
        row += read;
    }
    Ok(())
}

impl Columns for Parquet {
    fn columns(&self) -> Vec<(String, Kind)> {
        let schema = self.metadata.file_metadata().schema_descr();
        let column = |(column, meaning): (&std::sync::Arc<ColumnDescriptor>, &Meaning)| {
            let kind = match *meaning {
                Meaning::Text => Kind::Text,
                Meaning::Days => Kind::Time(Calendar::Local),
                Meaning::Ticks(_, calendar) => Kind::Time(calendar),
                Meaning::Other(reason) => Kind::Other(reason),
                _ => Kind::Number,
            };
            let parts = column.path().parts();
            let name = parts
                [..if column.max_rep_level() > 0 { parts.len().min(1) } else { parts.len() }]
                .join(".");
            // What pandas calls an index without a name.
            (if name == "__index_level_0__" { "index".to_owned() } else { name }, kind)
        };
        schema.columns().iter().zip(&self.meanings).map(column).collect()
    }

    fn rows(&self) -> usize {
        self.rows
    }

    fn most_values(&self) -> usize {
        limits::parquet_values(self.size)
    }

    fn visit(&self, column: usize, rows: Range<usize>, visit: Visitor) -> Result<()> {
        let (meaning, mut start) = (self.meanings[column], 0);
        for group in self.metadata.row_groups() {
            let end = start + group.num_rows() as usize;
            let own = rows.start.clamp(start, end) - start..rows.end.clamp(start, end) - start;
            start = end;
            if own.is_empty() {
                continue;
            }
            guarded(|| {
                let chunk = group.column(column);
                let pages = Pages::new(&self.input, self.size, chunk, group.num_rows() as usize)?;
                let present = chunk.column_descr().max_def_level();
                match get_column_reader(chunk.column_descr_ptr(), Box::new(pages)) {
                    ColumnReader::BoolColumnReader(r) => {
                        each(r, present, own, visit, |&v| Cell::Number(v.into()))
                    }
                    ColumnReader::FloatColumnReader(r) => {
                        each(r, present, own, visit, |&v| Cell::Number(v.into()))
                    }
                    ColumnReader::DoubleColumnReader(r) => {
                        each(r, present, own, visit, |&v| Cell::Number(v))
                    }
                    ColumnReader::Int32ColumnReader(r) => each(r, present, own, visit, |&v| {
                        meaning.integer(v.into(), f64::from(v as u32))
                    }),
                    ColumnReader::Int64ColumnReader(r) => {
                        each(r, present, own, visit, |&v| meaning.integer(v, v as u64 as f64))
                    }
                    ColumnReader::Int96ColumnReader(r) => {
                        each(r, present, own, visit, |v| meaning.integer(v.to_nanos(), 0.0))
                    }
                    ColumnReader::ByteArrayColumnReader(r) => {
                        each(r, present, own, visit, |v| meaning.bytes(v.data()))
                    }
                    ColumnReader::FixedLenByteArrayColumnReader(r) => {
                        each(r, present, own, visit, |v| meaning.bytes(v.data()))
                    }
                }
            })?;
        }
        Ok(())
    }
}
