#![doc = include_str!("../README.md")]

mod c;
mod control;
mod error;
mod files;
mod fmu;
mod markup;
mod mat;
mod names;
pub mod plot;
mod report;
mod trial;

pub use control::{export_controller, export_filter};
pub use error::Error;
pub use files::{Export, File, Format, Options, Precision, export};
pub use report::{ReportOptions, design_report, report};
