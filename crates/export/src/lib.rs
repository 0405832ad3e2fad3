#![doc = include_str!("../README.md")]

mod c;
mod error;
mod files;
mod markup;
mod mat;
mod names;
#[doc(hidden)]
pub mod plot;
mod program;
mod report;

pub use error::Error;
pub use files::{Export, File, Format, Options, Precision, export};
pub use report::{ReportOptions, report};
