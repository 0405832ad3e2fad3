//! The pages of one column chunk, unpacked here so that their size has a limit and no codec needs C.

use std::{
    io::{Read, Seek, SeekFrom},
    sync::Arc,
};

use bytes::Bytes;
use parquet::{
    basic::{Compression, CompressionCodec, Encoding},
    column::page::{Page, PageMetadata, PageReader},
    errors::{ParquetError, Result as Outcome},
    file::{metadata::ColumnChunkMetaData, serialized_reader::SerializedPageReader},
};

use super::failure;
use crate::{Error, Result, input::Input, limits};

pub(super) struct Pages {
    packed: SerializedPageReader<Bytes>,
    codec: CompressionCodec,
    /// What the chunk says that it unpacks to.
    size: usize,
    rows: usize,
}

impl Pages {
    pub fn new(
        input: &Input,
        file_size: u64,
        chunk: &ColumnChunkMetaData,
        rows: usize,
    ) -> Result<Self> {
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > file_size {
            return Err(Error::damaged("a column lies outside the file"));
        }
        let (mut stream, mut bytes) = (input.stream()?, vec![0; length as usize]);
        stream.seek(SeekFrom::Start(start))?;
        stream.read_exact(&mut bytes)?;
        // To the library, the chunk is a file of its own that is not compressed.
        let own = ColumnChunkMetaData::builder(chunk.column_descr_ptr())
            .set_compression(Compression::UNCOMPRESSED)
            .set_data_page_offset(0)
            .set_total_compressed_size(length as i64)
            .build()
            .map_err(failure)?;
        let packed =
            SerializedPageReader::new(Arc::new(bytes.into()), &own, rows, None).map_err(failure)?;
        let size = chunk.uncompressed_size().try_into().unwrap_or(0);
        Ok(Self { packed, codec: chunk.compression_codec(), size, rows })
    }

    /// Unpacks all but the first `plain` bytes.
    fn unpack(&self, page: &Bytes, plain: usize) -> Result<Bytes> {
        let (head, packed) =
            page.split_at_checked(plain).ok_or_else(|| Error::damaged("a page is too short"))?;
        let check = |size| limits::check(size, limits::PARQUET_PAGE_BYTES, "bytes in a page");
        let streamed = |reader: &mut dyn Read| -> Result<Vec<u8>> {
            let mut bytes = Vec::new();
            reader
                .take(limits::PARQUET_PAGE_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
                .map_err(Error::damaged)?;
            check(bytes.len()).map(|()| bytes)
        };
        let bytes = match self.codec {
            CompressionCodec::UNCOMPRESSED => return Ok(page.clone()),
            _ if packed.is_empty() => Vec::new(),
            CompressionCodec::SNAPPY => {
                check(snap::raw::decompress_len(packed).map_err(Error::damaged)?)?;
                snap::raw::Decoder::new().decompress_vec(packed).map_err(Error::damaged)?
            }
            CompressionCodec::ZSTD => streamed(
                &mut ruzstd::decoding::StreamingDecoder::new(packed).map_err(Error::damaged)?,
            )?,
            CompressionCodec::GZIP => streamed(&mut flate2::read::MultiGzDecoder::new(packed))?,
            CompressionCodec::BROTLI => {
                streamed(&mut brotli_decompressor::Decompressor::new(packed, 4096))?
            }
            CompressionCodec::LZ4_RAW => {
                // A block does not state its size, but each of its bytes makes at most 255.
                let most = self.size.min(255 * packed.len()).min(limits::PARQUET_PAGE_BYTES);
                lz4_flex::block::decompress(packed, most).map_err(Error::damaged)?
            }
            other => {
                let fault = format!(
                    "the file is compressed with {other:?}; save it again with Snappy or Zstandard"
                );
                return Err(Error::data(fault));
            }
        };
        Ok(if head.is_empty() { bytes } else { [head, &bytes].concat() }.into())
    }

    fn unpacked(&self, mut page: Page) -> Result<Page> {
        // The library would reserve as much memory as these encodings ask for.
        if matches!(page.encoding(), Encoding::DELTA_BYTE_ARRAY | Encoding::DELTA_LENGTH_BYTE_ARRAY)
        {
            return Err(Error::data(
                "a column of text has a delta encoding; save the file again with pandas or polars",
            ));
        }
        match &mut page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => {
                *buf = self.unpack(buf, 0)?
            }
            Page::DataPageV2 { is_compressed: false, .. } => {}
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                *buf = self
                    .unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?;
            }
        }
        // Each entry of a dictionary takes two bytes or more.
        let most = if page.is_dictionary_page() {
            (page.buffer().len() / 2).clamp(2, limits::PARQUET_DICTIONARY)
        } else {
            self.rows
        };
        match page.num_values() as usize <= most {
            true => Ok(page),
            false if most == limits::PARQUET_DICTIONARY => Err(Error::data(format!(
                "there are more than {most} values in a dictionary, which is the limit"
            ))),
            false => Err(Error::damaged("a page has too many values")),
        }
    }
}

impl Iterator for Pages {
    type Item = Outcome<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Outcome<Option<Page>> {
        let page = self.packed.get_next_page()?.map(|page| self.unpacked(page));
        page.transpose().map_err(|error| ParquetError::External(Box::new(error)))
    }

    fn peek_next_page(&mut self) -> Outcome<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Outcome<()> {
        self.packed.skip_next_page()
    }
}
