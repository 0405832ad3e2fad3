//! Reading and writing through the public API, on files that the tests generate.

mod arrays;
mod exercise;
mod fixtures;
mod instruments;
mod loading;
mod logs;
mod mutation;
mod objects;
mod selectors;
mod text;
mod time;
mod typed;
mod workbooks;
mod writing;

use lpvss_io::{DataFile, ErrorKind, ReadOptions, Recording, Result, Selection};

fn open(bytes: impl AsRef<[u8]>) -> Result<DataFile> {
    ReadOptions::new().open_bytes("data", bytes.as_ref())
}

/// Selects a comma-separated list as outputs, which may have gaps.
fn outputs(list: &str) -> Selection {
    Selection::new().outputs(lpvss_io::split_columns(list))
}

fn load(bytes: impl AsRef<[u8]>, selection: &Selection) -> Result<Recording> {
    open(bytes)?.load(selection)
}

/// The listed columns, sample by sample.
#[track_caller]
fn values(bytes: impl AsRef<[u8]>, list: &str) -> Vec<f64> {
    load(bytes, &outputs(list)).unwrap().experiments.remove(0).y
}

/// Compares bit by bit, with every NaN alike.
#[track_caller]
fn assert_same(actual: &[f64], expected: &[f64]) {
    assert_eq!(format!("{actual:?}"), format!("{expected:?}"));
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, kind: ErrorKind, parts: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{error}");
}

#[track_caller]
fn assert_warns(warnings: &[String], part: &str) {
    assert!(warnings.iter().any(|warning| warning.contains(part)), "{warnings:?}");
}
