//! The exports, the plots and the report, as their readers see them.

mod c;
mod common;
mod control;
mod files;
mod plot;
mod report;
