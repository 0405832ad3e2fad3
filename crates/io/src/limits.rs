//! Sizes past which a file is refused. `docs/files.md` lists them.

use crate::{Error, Result};

/// Numbers in one array, and in all that is loaded from one file: 4 GiB as `f64`.
pub(crate) const VALUES: usize = 1 << 29;
/// Bytes of a pipe, or of a workbook once unpacked.
pub(crate) const UNPACKED_BYTES: u64 = 1 << 32;
/// Columns of a table, channels of an array, and variables of a file.
pub(crate) const COLUMNS: usize = 1 << 16;
/// Depth of structs, cells and groups.
pub(crate) const NESTING: usize = 32;
/// Elements of a cell or struct array that are read one by one.
pub(crate) const CELLS: usize = 1024;
/// Bytes in a line of text, or in the header of an array.
pub(crate) const LINE_BYTES: usize = 1 << 24;
/// Bytes in the full name of a variable.
pub(crate) const NAME_BYTES: usize = 4096;
/// Bytes in the footer of a Parquet file, and in one of its pages once unpacked.
pub(crate) const PARQUET_FOOTER_BYTES: usize = 1 << 24;
pub(crate) const PARQUET_PAGE_BYTES: usize = 1 << 28;
/// Values in the dictionary of one of its columns.
pub(crate) const PARQUET_DICTIONARY: usize = 1 << 22;

/// Values that are loaded from a Parquet file of this size. A few bytes can stand for any number.
pub(crate) fn parquet_values(file_bytes: u64) -> usize {
    file_bytes.saturating_mul(128).clamp(1 << 24, VALUES as u64) as usize
}

/// Samples that resampling may make of `rows` rows of `width` values. It adds no information, so
/// much more than this is a slip of the unit, which would exhaust the memory.
pub(crate) fn resampled(rows: usize, width: usize) -> usize {
    ((1 << 23) / width).clamp(4 * rows, rows.saturating_mul(1000)).min(VALUES / width)
}

pub(crate) fn check(size: usize, limit: usize, what: &str) -> Result<()> {
    if size > limit {
        return Err(Error::data(format!("there are more than {limit} {what}, which is the limit")));
    }
    Ok(())
}

/// The number of elements of an array, saturating so that a limit catches an overflow.
pub(crate) fn product(dims: &[usize]) -> usize {
    dims.iter().fold(1, |n, &d| n.saturating_mul(d))
}
