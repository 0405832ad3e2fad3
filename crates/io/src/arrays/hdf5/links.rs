//! Soft links in HDF5's default layout. The library fails on a group that has one, so this source
//! takes them out of what the library reads, and keeps them. It also keeps the pickles of PyTables,
//! which are Latin-1 where the library expects UTF-8.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, PoisonError},
};

use hdf5_pure::{FormatError, Source};

use crate::arrays::element::{padded_name, word};

/// A node of a symbol table has a header and entries of this size, with addresses of 8 bytes.
const HEADER: usize = 8;
const ENTRY: usize = 40;
const SOFT_LINK: u32 = 2;
/// An attribute has at most 64 KiB, so this many take little memory.
const PICKLES: usize = 256;

#[derive(Default)]
struct State {
    /// Where addresses count from.
    base: u64,
    /// The address and size of the names of the group that is being read.
    heap: (u64, u64),
    links: Vec<(String, String)>,
    /// The latest pickles that are not ASCII.
    pickles: VecDeque<Vec<u8>>,
}

/// The links of the group whose members were listed last.
#[derive(Clone, Default)]
pub(super) struct Links(Arc<Mutex<State>>);

impl Links {
    fn state(&self) -> std::sync::MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_base(&self, base: u64) {
        self.state().base = base;
    }

    /// The true text of a pickle that the library gave as `garbled`.
    pub fn pickle(&self, garbled: &str) -> String {
        let state = self.state();
        let mut kept = state.pickles.iter().rev().filter(|_| !garbled.is_ascii());
        match kept.find(|bytes| String::from_utf8_lossy(bytes).starts_with(garbled)) {
            Some(bytes) => bytes.iter().copied().map(char::from).collect(),
            None => garbled.to_owned(),
        }
    }

    /// The name and the target of each.
    pub fn take(&self) -> Vec<(String, String)> {
        std::mem::take(&mut self.state().links)
    }
}

pub(super) struct WithoutLinks<S>(pub S, pub Links);

fn long(bytes: &[u8]) -> u64 {
    u64::from(word(bytes, false)) | u64::from(word(&bytes[4..], false)) << 32
}

impl<S: Source> WithoutLinks<S> {
    fn name(&self, (heap, size): (u64, u64), offset: u64) -> Result<String, FormatError> {
        let length = size.saturating_sub(offset).min(crate::limits::NAME_BYTES as u64);
        Ok(padded_name(&self.0.read_exact_at(heap.saturating_add(offset), length as usize)?))
    }
}

impl<S: Source> Source for WithoutLinks<S> {
    fn len(&self) -> u64 {
        self.0.len()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<(), FormatError> {
        self.0.read_at(offset, buffer)
    }

    fn read_metadata_at(&self, offset: u64, length: usize) -> Result<Vec<u8>, FormatError> {
        let mut bytes = self.0.read_exact_at(offset, length)?;
        let mut state = self.1.state();
        for start in memchr::memmem::find_iter(&bytes, b"p0\n").filter_map(|at| at.checked_sub(2)) {
            let rest = &bytes[start..bytes.len().min(start + (1 << 16))];
            let pickle = &rest[..memchr::memchr(0, rest).unwrap_or(rest.len())];
            if pickle.starts_with(b"(") && !pickle.is_ascii() {
                if state.pickles.len() == PICKLES {
                    state.pickles.pop_front();
                }
                state.pickles.push_back(pickle.to_vec());
            }
        }
        if bytes.starts_with(b"HEAP") && length == 32 {
            state.heap = (long(&bytes[24..]).saturating_add(state.base), long(&bytes[8..]));
            state.links.clear();
        } else if let [b'S', b'N', b'O', b'D', _, _, low, high, _, ..] = bytes[..]
            && length == HEADER + ENTRY * usize::from(u16::from_le_bytes([low, high]))
        {
            let (links, others): (Vec<_>, Vec<_>) = bytes[HEADER..]
                .chunks(ENTRY)
                .partition(|entry| word(&entry[16..], false) == SOFT_LINK);
            for link in links {
                let name = self.name(state.heap, long(link))?;
                let target = self.name(state.heap, word(&link[24..], false).into())?;
                state.links.push((name, target));
            }
            bytes = [&bytes[..6], &(others.len() as u16).to_le_bytes(), &others.concat()].concat();
            bytes.resize(length, 0);
        }
        Ok(bytes)
    }
}
