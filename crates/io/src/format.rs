//! Tells a file's format by its content, and opens it.

use crate::arrays::{self, Arrays};
use crate::typed::{Parquet, Typed};
use crate::{Decimal, Error, Result, catalog::Catalog, input::Input, load::Source, table::Tables};

const EXPORT: &str = "export the signals as CSV, MAT or NPZ";
const NETCDF: &str = "convert it with `nccopy -k nc4`";

/// Signatures of files that people try, and what to do about each.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\xD0\xCF\x11\xE0", "an old (.xls) or encrypted workbook", "save it as plain xlsx or CSV"),
    (b"\x1F\x8B", "a gzip archive", "unpack it first"),
    (b"\xFF\xFE\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 text", "save it as UTF-8"),
    (b"# Created by Octave", "in Octave's text format", "save it again with `save -v7`"),
    (b"Octave-1-", "in Octave's binary format", "save it again with `save -v7`"),
    (b"\x89LPVSS", "an lpvss model", "a file of signals belongs here"),
    (b"PARE\x15", "an encrypted Parquet file", "save it again without encryption"),
    (b"TDSm", "a TDMS file", EXPORT),
    (b"MDF     ", "an MDF file", EXPORT),
    (b"ULog\x01", "a PX4 ULog file", "convert it with `ulog2csv`"),
    (b"#ROSBAG V", "a ROS bag", EXPORT),
    (b"\x89MCAP", "an MCAP file", EXPORT),
    (b"SQLite format 3", "an SQLite database", EXPORT),
    (b"ARROW1\0", "an Arrow or Feather file", EXPORT),
    (b"CDF\x01", "classic netCDF", NETCDF),
    (b"CDF\x02", "classic netCDF", NETCDF),
    (b"CDF\x05", "classic netCDF", NETCDF),
    (b"\"TOB", "a logger's binary table", "convert it to TOA5"),
    (b"\x80\x04\x95", "a Python pickle", EXPORT),
    (b"\x80\x05\x95", "a Python pickle", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"<?xml", "an XML document", EXPORT),
    (b"<!DOCTYPE", "a web page", EXPORT),
    (b"<!doctype", "a web page", EXPORT),
    (b"<html", "a web page", EXPORT),
    (b"{\"", "JSON", EXPORT),
    (b"{\n", "JSON", EXPORT),
    (b"{\r", "JSON", EXPORT),
    (b"[\n", "JSON", EXPORT),
    (b"[\r", "JSON", EXPORT),
    (b"[{", "JSON", EXPORT),
    (b"[[", "JSON", EXPORT),
];

pub(crate) fn open(
    input: Input,
    path: &std::path::Path,
    decimal: Option<Decimal>,
    catalog: &mut Catalog,
) -> Result<Box<dyn Source>> {
    let head = input.head()?;
    if head.is_empty() {
        return Err(Error::data("the file is empty"));
    }
    if head.starts_with(b"PAR1\x15") {
        return Ok(Box::new(Typed::new(Parquet::open(input)?, catalog)?));
    }
    let is_zip = head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06");
    if is_zip && crate::guard::guarded(|| is_workbook(&input))? {
        return Ok(Box::new(Tables::workbook(&input, decimal, catalog)?));
    }
    if let Some(format) = is_zip.then_some(arrays::Format::Npz).or(arrays::Format::detect(&head)) {
        return Ok(Box::new(Arrays::open(input, format, path, catalog)?));
    }
    if head.starts_with(b"MATLAB ") && head.windows(8).take(20).any(|w| w == b"MAT-file") {
        return Err(Error::damaged("it has only part of a MAT-file's header"));
    }
    match FOREIGN.iter().find(|(signature, ..)| head.starts_with(signature)) {
        Some((_, what, advice)) => Err(Error::data(format!("the file is {what}; {advice}"))),
        None => Ok(Box::new(Tables::text(input, decimal, catalog)?)),
    }
}

/// Whether a zip archive is xlsx, and not NPZ.
fn is_workbook(input: &Input) -> Result<bool> {
    let mut archive = input.zip()?;
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(Error::damaged)?;
        let is_workbook = entry.name_raw().ends_with(b"workbook.xml");
        if is_workbook || entry.name_raw().ends_with(b".npy") {
            return Ok(is_workbook);
        }
    }
    Err(Error::data(format!("the file is a zip archive, but neither xlsx nor NPZ; {EXPORT}")))
}
