//! The exports, the plots and the report, as their readers see them.

mod c;
mod common;
mod files;
mod plot;
mod report;
