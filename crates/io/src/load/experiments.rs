//! Splits columns into experiments.

use std::{collections::HashMap, ops::Range};

use super::Series;
use crate::error::quote;

/// The rows of one experiment.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    pub id: Option<String>,
    /// Indices into the loaded values.
    runs: Vec<Range<usize>>,
    /// Rows of the file before the first that was loaded.
    skipped_rows: usize,
    /// The samples are these rows from the last to the first.
    pub reversed: bool,
}

impl Group {
    pub fn whole(skipped_rows: usize, samples: usize) -> Self {
        Self { runs: std::iter::once(0..samples).collect(), skipped_rows, ..Self::default() }
    }

    fn rows(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.runs.iter().cloned().flatten()
    }

    /// The index of each sample among the loaded values.
    pub fn indices(&self) -> impl Iterator<Item = usize> {
        let mut rows = self.rows();
        std::iter::from_fn(move || if self.reversed { rows.next_back() } else { rows.next() })
    }

    pub fn file_rows(&self) -> impl Iterator<Item = usize> {
        self.indices().map(|index| self.skipped_rows + index + 1)
    }

    pub fn samples(&self) -> usize {
        self.runs.iter().map(Range::len).sum()
    }

    /// The index after its last among the loaded values.
    pub fn end(&self) -> usize {
        self.runs.iter().map(|run| run.end).max().unwrap_or(0)
    }

    /// The same experiment with these rows.
    pub fn with(&self, indices: impl Iterator<Item = usize>) -> Self {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for index in indices {
            match runs.last_mut().filter(|run| run.end == index) {
                Some(run) => run.end += 1,
                None => runs.push(index..index + 1),
            }
        }
        Self { id: self.id.clone(), runs, skipped_rows: self.skipped_rows, reversed: false }
    }

    /// The values of its samples, column after column within each.
    pub fn gather(&self, columns: &[&[f64]]) -> Vec<f64> {
        let mut signal = Vec::with_capacity(self.samples() * columns.len());
        if let ([column], false) = (columns, self.reversed) {
            self.runs.iter().for_each(|run| signal.extend_from_slice(&column[run.clone()]));
            return signal;
        }
        let add = |row: usize| signal.extend(columns.iter().map(|column| column[row]));
        if self.reversed {
            self.rows().rev().for_each(add)
        } else {
            self.rows().for_each(add)
        }
        signal
    }
}

/// One group per value of the column, in order of first appearance.
pub(super) fn group(column: Series, warnings: &mut Vec<String>) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut places = HashMap::new();
    let mut start = 0;
    for run in column.values.chunk_by(|a, b| a == b) {
        // Adding zero turns -0 into 0.
        let value = run[0] + 0.0;
        let place = *places.entry(value.to_bits()).or_insert_with(|| {
            let label = column.labels.get(value as usize).cloned();
            let id = label.or_else(|| Some(value.to_string()));
            groups.push(Group { id, skipped_rows: column.lines.skipped_rows, ..Group::default() });
            groups.len() - 1
        });
        groups[place].runs.push(start..start + run.len());
        start += run.len();
    }
    if let Some(Group { id: Some(id), runs, .. }) = groups.iter().find(|group| group.runs.len() > 1)
    {
        let (id, place) = (quote(id), column.lines.place(runs[1].start));
        warnings.push(format!(
            "experiment {id} resumes at {place}; the rows of each experiment were joined in order"
        ));
    }
    groups
}

/// The loaded parts of experiments that follow each other, given by name and length.
pub(super) fn in_turn(all: &[(String, usize)], skipped_rows: usize, samples: usize) -> Vec<Group> {
    let index = |row: usize| row.saturating_sub(skipped_rows).min(samples);
    let mut end = 0;
    let part = |(id, length): &(String, usize)| {
        let run = index(end)..index(end + length);
        end += length;
        let group = Group { id: Some(id.clone()), skipped_rows, ..Group::default() };
        (!run.is_empty()).then(|| Group { runs: vec![run], ..group })
    };
    all.iter().filter_map(part).collect()
}
