#![doc = include_str!("../README.md")]

mod arrays;
mod catalog;
mod error;
mod file;
mod format;
mod guard;
mod input;
mod limits;
mod load;
mod selection;
mod step;
mod summary;
mod table;
mod timeline;
mod typed;
mod write;

pub use error::{Error, ErrorKind, Result};
pub use file::{DataFile, ReadOptions};
pub use load::{Experiment, Recording};
pub use selection::{Fill, Rows, Selection, split_columns};
pub use summary::{Channel, SignalSummary, Skipped, Summary};
pub use table::Decimal;
pub use typed::Values;
pub use write::{Column, MatValue, check_writable, mat_bytes, write_atomic, write_columns};
