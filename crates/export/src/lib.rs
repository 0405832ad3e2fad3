#![doc = include_str!("../README.md")]

mod c;
mod error;
mod files;
mod mat;
mod names;
mod program;

pub use error::Error;
pub use files::{Export, File, Format, Options, Precision, export};
