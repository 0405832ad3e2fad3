//! A table with a row for each value, in which one column names the signal.

use super::{Body, Frame, Group, Purpose, Request, Series, Source, plan::Plan};
use crate::{
    DataFile, Error, Result, Rows, Selection, Skipped, Summary,
    catalog::{Address, Catalog, Variable, endings, loose},
    error::{printable, quote, typed},
    split_columns,
    summary::Statistics,
    table::settle_words,
    timeline::mend_counter,
};

/// What columns of values are called, the likeliest first.
const VALUES: [&str; 7] = ["value", "state", "val", "reading", "measurement", "data", "wert"];
/// What columns of the signals' names are called.
const NAMES: [&str; 12] = [
    "entityid",
    "tag",
    "tagname",
    "variable",
    "signal",
    "sensor",
    "channel",
    "topic",
    "field",
    "metric",
    "parameter",
    "name",
];
/// A name that is no column is looked for in so many rows, of so many columns of text.
const SEARCHED: (usize, usize) = (1 << 20, 4);

pub(crate) struct Long {
    pub(super) table: Box<DataFile>,
    /// Of the names, and of the values.
    requests: [Request; 2],
    /// The label of each variable.
    names: Vec<String>,
}

fn source(file: &DataFile) -> Option<&dyn Source> {
    if let Body::Wide(source) = &file.body { Some(&**source) } else { None }
}

fn read(
    table: &DataFile,
    requests: &[Request],
    rows: Rows,
    warnings: &mut Vec<String>,
) -> Result<Vec<Series>> {
    source(table).expect("a long table is read from a wide one").read(requests, rows, warnings)
}

impl Long {
    pub fn of(table: DataFile, columns: &str) -> Result<DataFile> {
        let [names, values] = &split_columns(columns)[..] else {
            return Err(Error::usage(format!(
                "--long takes the column of the names and that of the values, as in tag,value, not {}",
                quote(columns)
            )));
        };
        let mut plan = Plan { catalog: &table.catalog, requests: Vec::new() };
        plan.add_one(&Some(names.clone()), Purpose::Name)?;
        plan.add_one(&Some(values.clone()), Purpose::Mixed)?;
        let requests = [0, 1].map(|place| plan.requests[place].clone());
        let names =
            read(&table, &requests[..1], Rows::default(), &mut Vec::new())?.remove(0).labels;
        if names.is_empty() {
            return Err(Error::data(format!("column {} holds no names", quote(&requests[0].name))));
        }
        let catalog = Catalog {
            variables: names
                .iter()
                .map(|name| Variable { channels: 1, ..Variable::nested(name) })
                .collect(),
            warnings: table.catalog.warnings.clone(),
            ..Catalog::default()
        };
        let path = table.path.clone();
        Ok(DataFile {
            path,
            catalog,
            body: Body::Long(Self { table: Box::new(table), requests, names }),
        })
    }

    /// For each variable, the indices of its rows in the order of the groups.
    fn rows(&self, names: &Series, groups: &[Group]) -> Vec<Vec<(usize, usize)>> {
        let known: std::collections::HashMap<_, _> = self.names.iter().zip(0..).collect();
        let variables: Vec<Option<&usize>> =
            names.labels.iter().map(|name| known.get(name)).collect();
        let mut rows = vec![Vec::new(); self.names.len()];
        for (number, group) in groups.iter().enumerate() {
            for index in group.indices().filter(|&index| !names.values[index].is_nan()) {
                if let Some(&variable) = variables[names.values[index] as usize] {
                    rows[variable].push((number, index));
                }
            }
        }
        rows
    }

    /// A frame for each signal.
    pub fn frames(
        &self,
        requests: &[Request],
        selection: &Selection,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Frame>> {
        let mut all = self.table.frames(&self.requests, selection, true, warnings)?.remove(0);
        let (channel, mut time) = all.time.take().expect("the time was asked for");
        // A slow signal alone would miss turns of the counter.
        if time.epoch.is_none() && all.groups.len() == 1 {
            warnings.extend(mend_counter(&mut time.values, &channel.name));
        }
        let (rows, values) = (self.rows(&all.signals[0].1, &all.groups), &all.signals[1].1);
        let mut frames = Vec::new();
        for (place, request) in requests.iter().enumerate() {
            let rows = &rows[request.address.variable];
            if rows.is_empty() {
                return Err(Error::data(format!(
                    "{} has no value in these rows",
                    quote(&request.name)
                )));
            }
            let mut own = keep(values, rows);
            settle_words(&mut own, &request.name, warnings)?;
            let mut start = 0;
            let group = |run: &[(usize, usize)]| {
                start += run.len();
                all.groups[run[0].0].with(start - run.len()..start)
            };
            frames.push(Frame {
                signals: vec![(place, own)],
                time: Some((channel.clone(), keep(&time, rows))),
                experiment: all.experiment.clone(),
                groups: rows.chunk_by(|a, b| a.0 == b.0).map(group).collect(),
                is_long: true,
                ..Frame::default()
            });
        }
        Ok(frames)
    }

    pub fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()> {
        let both = read(&self.table, &self.requests, Rows::default(), &mut summary.warnings)?;
        let rows = self.rows(&both[0], &[Group::whole(0, both[0].values.len())]);
        for (variable, rows) in rows.iter().enumerate() {
            let (name, mut own) = (catalog.title(variable), keep(&both[1], rows));
            if let Err(error) = settle_words(&mut own, &name, &mut summary.warnings) {
                summary.skipped.push(Skipped { name, reason: error.to_string() });
                continue;
            }
            let mut statistics = Statistics::EMPTY;
            own.values.iter().for_each(|&value| statistics.add(value));
            summary.add(name, rows.len(), &[statistics]);
        }
        Ok(())
    }
}

/// Some rows of a column, with the words that they have.
fn keep(series: &Series, rows: &[(usize, usize)]) -> Series {
    let indices: Vec<_> = rows.iter().map(|&(_, index)| index).collect();
    let mut kept = Series {
        values: indices.iter().map(|&index| series.values[index]).collect(),
        epoch: series.epoch,
        lines: series.lines.keeping(&indices),
        ..Series::default()
    };
    let mut labels = std::collections::HashMap::new();
    for (own, index) in indices.iter().enumerate() {
        if let Ok(at) = series.words.binary_search_by_key(index, |word| word.0) {
            let label = *labels.entry(series.words[at].1).or_insert_with_key(|&label| {
                kept.labels.push(series.labels[label].clone());
                kept.labels.len() - 1
            });
            kept.words.push((own, label));
        }
    }
    kept
}

/// What to say of a table whose columns are named as those of a long one are.
pub(super) fn remark(catalog: &Catalog) -> Option<String> {
    let title = |variable: usize| catalog.title(variable);
    let names =
        catalog.texts.iter().map(|&v| title(v)).find(|name| NAMES.contains(&&*loose(name)))?;
    let values =
        (0..catalog.variables.len()).map(title).find(|name| VALUES.contains(&&*loose(name)))?;
    let option = typed([&*names, &*values]);
    Some(format!(
        "if {} names the signal of each row, --long {option} lists the signals",
        quote(&names)
    ))
}

/// What to add, if the selector stands in a column of text.
pub(super) fn advice(file: &DataFile, selector: &str) -> Option<String> {
    let (source, catalog, key) = (source(file)?, &file.catalog, loose(selector));
    let address = |variable| Address { variable, channel: 0 };
    let holds_it = |&&variable: &&usize| {
        let request =
            [Request { address: address(variable), purpose: Purpose::Name, name: String::new() }];
        let read = |last| source.read(&request, Rows { skip: 0, last }, &mut Vec::new());
        let labels = match read(Some(SEARCHED.0)) {
            Err(error) if error.kind() == crate::ErrorKind::Usage => read(None),
            other => other,
        };
        let is_it =
            |label: &String| endings(label).chain([&**label]).any(|name| loose(name) == key);
        labels.is_ok_and(|labels| labels[0].labels.iter().any(is_it))
    };
    let names = *catalog.texts.iter().take(SEARCHED.1).find(holds_it)?;
    let is_other =
        |v: &usize| *v != names && !catalog.stamps.contains(v) && catalog.time_column != Some(*v);
    let others = || (0..catalog.variables.len()).filter(is_other);
    let named = |word: &&str| others().find(|&v| loose(&catalog.short(address(v))) == **word);
    let numeric = || others().filter(|v| !catalog.texts.contains(v));
    let values = VALUES.iter().find_map(named);
    let values =
        values.or(numeric().find(|&v| v > names)).or(numeric().next()).or(others().next())?;
    let [names, values] = [names, values].map(|variable| catalog.short(address(variable)));
    Some(format!(
        "but rows of {} hold {}, so for a table with a row for each value, add --long {}",
        quote(&names),
        printable(selector),
        typed([&*names, &*values])
    ))
}
