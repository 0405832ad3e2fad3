//! Bytes that can be read more than once, and the format they are in.

use std::{
    fs::File,
    io::{BufReader, Cursor, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::{Error, Result, arrays, limits};

pub(crate) trait Stream: Read + Seek + Send + Sync {}
impl<T: Read + Seek + Send + Sync> Stream for T {}

#[derive(Clone)]
pub(crate) enum Input {
    File(PathBuf),
    Memory(Arc<[u8]>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Text,
    Xlsx,
    Arrays(arrays::Format),
}

const EXPORT: &str = "export the signals as CSV, MAT or NPZ";

/// Signatures of files that people try, and what to do about each.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\xD0\xCF\x11\xE0", "an old (.xls) or encrypted workbook", "save it as plain xlsx or CSV"),
    (b"\x1F\x8B", "a gzip archive", "unpack it first"),
    (b"\xFF\xFE\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 text", "save it as UTF-8"),
    (b"# Created by Octave", "in Octave's text format", "save it again with `save -v7`"),
    (b"Octave-1-", "in Octave's binary format", "save it again with `save -v7`"),
    (b"\x89LPVSS", "an lpvss model", "a file of signals belongs here"),
    (b"PAR1\x15", "a Parquet file", EXPORT),
    (b"TDSm", "a TDMS file", EXPORT),
    (b"MDF     ", "an MDF file", EXPORT),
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

impl Input {
    /// A pipe can be read only once, so it is kept in memory.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        if file.metadata()?.is_file() {
            return Ok(Self::File(std::path::absolute(path)?));
        }
        let mut bytes = Vec::new();
        if file.take(limits::UNPACKED_BYTES).read_to_end(&mut bytes)? as u64
            == limits::UNPACKED_BYTES
        {
            return Err(Error::data("a pipe is limited to 4 GiB; save the data to a file"));
        }
        Ok(Self::Memory(bytes.into()))
    }

    pub(crate) fn stream(&self) -> Result<Box<dyn Stream>> {
        Ok(match self {
            Self::File(path) => Box::new(BufReader::new(File::open(path)?)),
            Self::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
        })
    }

    pub(crate) fn size(&self) -> Result<u64> {
        Ok(self.stream()?.seek(SeekFrom::End(0))?)
    }

    /// The first 4 KiB and a little, which covers the usual places of HDF5's signature.
    pub(crate) fn head(&self) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.stream()?.take(4096 + 8).read_to_end(&mut head)?;
        Ok(head)
    }

    pub(crate) fn zip(&self) -> Result<zip::ZipArchive<Box<dyn Stream>>> {
        zip::ZipArchive::new(self.stream()?).map_err(Error::damaged)
    }

    /// The format, by content alone.
    pub(crate) fn format(&self) -> Result<Format> {
        let head = self.head()?;
        if head.is_empty() {
            return Err(Error::data("the file is empty"));
        }
        if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return crate::guard::guarded(|| self.zip_format());
        }
        if let Some(format) = arrays::Format::detect(&head) {
            return Ok(Format::Arrays(format));
        }
        if head.starts_with(b"MATLAB ") && head.windows(8).take(20).any(|w| w == b"MAT-file") {
            return Err(Error::damaged("it has only part of a MAT-file's header"));
        }
        match FOREIGN.iter().find(|(signature, ..)| head.starts_with(signature)) {
            Some((_, what, advice)) => Err(Error::data(format!("the file is {what}; {advice}"))),
            None => Ok(Format::Text),
        }
    }

    fn zip_format(&self) -> Result<Format> {
        let mut archive = self.zip()?;
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(Error::damaged)?;
            if entry.name_raw().ends_with(b"workbook.xml") {
                return Ok(Format::Xlsx);
            }
            if entry.name_raw().ends_with(b".npy") {
                return Ok(Format::Arrays(arrays::Format::Npz));
            }
        }
        Err(Error::data(format!("the file is a zip archive, but neither xlsx nor NPZ; {EXPORT}")))
    }
}
