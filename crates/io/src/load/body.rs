//! The three ways in which files hold signals, and the one form in which they are read.

use std::path::PathBuf;

use super::{Group, Joined, Long, Request, Series, Source, long, wide};
use crate::{Channel, DataFile, Error, Result, Selection, Summary, catalog::Address, step::Step};

pub(crate) enum Body {
    /// A column or an array for each signal.
    Wide(Box<dyn Source>),
    Long(Long),
    Joined(Joined),
}

/// Signals that share their rows.
#[derive(Default)]
pub(crate) struct Frame {
    /// Each with its place among the requests.
    pub signals: Vec<(usize, Series)>,
    pub time: Option<(Channel, Series)>,
    /// The sample time that the file states.
    pub stated: Option<Step>,
    pub experiment: Option<Channel>,
    pub groups: Vec<Group>,
    /// It is one signal of a long table, whose rows may be in any order.
    pub is_long: bool,
    /// Its file, if that is one of several that are joined.
    pub part: Option<PathBuf>,
}

impl Frame {
    pub fn in_part(part: &Option<PathBuf>, error: Error) -> Error {
        match part {
            Some(path) => error.in_file(path),
            None => error,
        }
    }
}

impl DataFile {
    /// Reads the requested signals. If it `needs_time` and none is named, the file's is taken.
    pub(crate) fn frames(
        &self,
        requests: &[Request],
        selection: &Selection,
        needs_time: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Frame>> {
        match &self.body {
            Body::Wide(source) => {
                let frame =
                    wide::read(&**source, &self.catalog, requests, selection, needs_time, warnings);
                Ok(vec![frame?])
            }
            Body::Long(long) => long.frames(requests, selection, warnings),
            Body::Joined(joined) => joined.frames(requests, selection, warnings),
        }
    }

    pub(crate) fn summarize(&self, summary: &mut Summary) -> Result<()> {
        match &self.body {
            Body::Wide(source) => {
                summary.warnings.extend(long::remark(&self.catalog));
                source.summarize(&self.catalog, summary)
            }
            Body::Long(long) => long.summarize(&self.catalog, summary),
            Body::Joined(joined) => joined.summarize(summary),
        }
    }

    /// The channels of a selector. If it names rows and no column, the error says so.
    pub(crate) fn resolve(&self, selector: &str) -> Result<Vec<Address>> {
        self.catalog.resolve(selector).map_err(|error| match long::advice(self, selector) {
            Some(advice) => error.advise(advice),
            None => error,
        })
    }

    /// Whether the selector would serve for the time, or for the experiments of a long table.
    pub(crate) fn has_time(&self, selector: &str) -> bool {
        match &self.body {
            Body::Wide(_) => self.time_columns(selector).len() == 2,
            Body::Long(long) => long.table.contains(selector),
            Body::Joined(joined) => {
                joined.parts.iter().all(|part| !part.time_columns(selector).is_empty())
            }
        }
    }

    /// The selector itself, or else those of its list that the file has.
    pub(super) fn time_columns(&self, selector: &str) -> Vec<String> {
        match &self.body {
            Body::Long(long) => long.table.time_columns(selector),
            _ => wide::time_columns(&self.catalog, selector),
        }
    }
}
