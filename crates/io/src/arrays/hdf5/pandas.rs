//! A frame or series of pandas, in its fixed and its table format, as named columns.

use hdf5_pure::{Dataset, Datatype, Group};

use super::reader::{self, Access, Attributes, Reader, text};
use crate::{
    Result,
    arrays::walk::{Order, join},
    catalog::Variable,
    limits,
    step::time_unit,
};

/// The items of a pickled list of strings or numbers, which has one on each line. Nothing is run.
fn pickled(list: &str) -> Vec<String> {
    let items = list.lines().map(|line| line.strip_prefix('a').unwrap_or(line));
    let item = |line: &str| {
        let mut pieces = line.strip_prefix(['V', 'I', 'F'])?.split("\\u");
        let first = pieces.next()?.to_owned();
        pieces.try_fold(first, |name, piece| {
            let code = char::from_u32(u32::from_str_radix(piece.get(..4)?, 16).ok()?)?;
            Some(format!("{name}{code}{}", &piece[4..]))
        })
    };
    items.filter_map(item).collect()
}

/// The seconds in a tick of a type such as `datetime64[us, UTC]`.
fn tick(dtype: Option<&str>) -> Option<f64> {
    let dtype = dtype?;
    let rest = dtype.strip_prefix("datetime64").or(dtype.strip_prefix("timedelta64"))?;
    Some(time_unit(rest.split(['[', ',', ']']).nth(1).unwrap_or("ns"))?.1)
}

/// A name, unless it is a pickled `None`.
fn name_in(attributes: &Attributes) -> Option<&str> {
    text(attributes, "name").filter(|name| *name != "N." && !name.contains('\n'))
}

/// The labels along an axis of the fixed format. Those of several levels are joined by dots.
fn labels(access: Access, group: &Group, key: &str) -> Result<Vec<String>> {
    let read = |dataset: &Dataset| -> Result<Vec<String>> {
        limits::check(limits::product(&access.dims(dataset)?), limits::COLUMNS, "columns")?;
        access.stride(dataset)?;
        match access.plain(dataset)? {
            Some(numbers) => Ok(numbers.iter().map(f64::to_string).collect()),
            None => access.check(dataset.read_string()),
        }
    };
    if let Ok(dataset) = group.dataset(key) {
        return read(&dataset);
    }
    let mut all: Vec<String> = Vec::new();
    for [values, codes] in levels(group, key) {
        let (values, codes) = (read(&values)?, read(&codes)?);
        all.resize(codes.len(), String::new());
        for (label, code) in all.iter_mut().zip(codes) {
            *label =
                join(label, code.parse().ok().and_then(|i: usize| values.get(i)).map_or("", |v| v));
        }
    }
    Ok(all)
}

/// The distinct values and the codes of each level of a MultiIndex.
fn levels<'a>(group: &'a Group, key: &'a str) -> impl Iterator<Item = [Dataset; 2]> + 'a {
    let part = move |part: &str, level: usize| group.dataset(&format!("{key}_{part}{level}")).ok();
    (0..limits::NESTING)
        .map_while(move |level| Some([part("level", level)?, part("label", level)?]))
}

impl Reader<'_, '_> {
    fn column(
        &mut self,
        name: &str,
        rows: usize,
        tick: Option<f64>,
        read: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<()> {
        self.walk.visit(name, 0)?;
        let variable = Variable { unit: tick.map(|_| "s".into()), ..Variable::nested(name) };
        self.walk.described(variable, &[rows], Order::Samples, |_| {
            let Some(tick) = tick else { return read() };
            // The least integer is "not a time".
            let seconds =
                |n: f64| if n == i64::MIN as f64 { f64::NAN } else { n / tick.recip().round() };
            Ok(read()?.into_iter().map(seconds).collect())
        })
    }

    /// Columns that lie side by side, from `offset` in each element of the dataset.
    fn block(
        &mut self,
        dataset: &Dataset,
        (datatype, offset): (&Datatype, usize),
        names: &[String],
        dtype: Option<&str>,
    ) -> Result<()> {
        let (access, (datatype, width)) = (self.access, reader::field(datatype));
        let dims = access.dims(dataset)?;
        let rows = dims.first().copied().unwrap_or(0);
        let is_whole =
            limits::product(&dims).saturating_mul(width) == rows.saturating_mul(names.len());
        let element = reader::element(datatype).filter(|_| is_whole && dtype != Some("category"));
        let mut values = None;
        for (j, name) in names.iter().enumerate() {
            let Some(element) = element else {
                self.walk.skip(name, reader::why_not_numbers(datatype))?;
                continue;
            };
            self.column(name, rows, tick(dtype), || {
                let all = values
                    .take()
                    .map_or_else(|| access.numbers(dataset, element, offset, width), Ok)?;
                Ok(values.insert(all).iter().skip(j).step_by(names.len()).copied().collect())
            })?;
        }
        Ok(())
    }

    /// The same for a whole dataset, whose attribute `typed` may say that it holds times.
    fn whole(
        &mut self,
        dataset: &Dataset,
        path: &str,
        names: &[String],
        typed: &str,
    ) -> Result<()> {
        let names: Vec<_> = names.iter().map(|name| join(path, name)).collect();
        let Some(datatype) = self.datatype(dataset, &names.join(", "))? else { return Ok(()) };
        let attributes = self.access.check(dataset.attrs())?;
        self.block(dataset, (&datatype, 0), &names, text(&attributes, typed))
    }

    fn index(&mut self, group: &Group, path: &str, key: &str) -> Result<()> {
        let access = self.access;
        if let Ok(index) = group.dataset(key) {
            let name = name_in(&access.check(index.attrs())?).unwrap_or("index").to_owned();
            return self.whole(&index, path, &[name], "kind");
        }
        for (level, [values, codes]) in levels(group, key).enumerate() {
            let attributes = access.check(values.attrs())?;
            let name = name_in(&attributes).map_or(format!("level_{level}"), str::to_owned);
            let rows = limits::product(&access.dims(&codes)?);
            self.column(&join(path, &name), rows, tick(text(&attributes, "kind")), || {
                let (values, codes) =
                    (access.plain(&values)?, access.plain(&codes)?.unwrap_or_default());
                // A level of text keeps its codes, which still tell experiments apart.
                let value = |code: f64| match &values {
                    _ if code < 0.0 => f64::NAN,
                    Some(values) => values.get(code as usize).copied().unwrap_or(f64::NAN),
                    None => code,
                };
                Ok(codes.into_iter().map(value).collect())
            })?;
        }
        Ok(())
    }

    fn table(&mut self, table: &Dataset, path: &str, info: &str) -> Result<()> {
        let Some(Datatype::Compound { members, .. }) = self.datatype(table, path)? else {
            return Ok(());
        };
        let attributes = self.access.check(table.attrs())?;
        for member in &members {
            let about = |what: &str| text(&attributes, &format!("{}_{what}", member.name));
            let (mut names, mut dtype) =
                (pickled(&self.links.pickle(about("kind").unwrap_or_default())), about("dtype"));
            if member.name == "index" {
                let own =
                    info.split_once("Vindex_name\n").and_then(|(_, rest)| rest.lines().nth(1));
                (names, dtype) = (pickled(own.unwrap_or_default()), about("kind"));
            }
            if names.len() != reader::field(&member.datatype).1 {
                names = vec![member.name.clone()];
            }
            let names: Vec<_> = names.iter().map(|name| join(path, name)).collect();
            let dtype = about("meta").filter(|meta| *meta == "category").or(dtype);
            self.block(table, (&member.datatype, member.byte_offset as usize), &names, dtype)?;
        }
        Ok(())
    }

    /// Reports the columns of a group that pandas wrote. Returns whether it is one.
    pub fn pandas(&mut self, group: &Group, path: &str, attributes: &Attributes) -> Result<bool> {
        let access = self.access;
        match text(attributes, "pandas_type") {
            Some("frame") => {
                self.index(group, path, "axis1")?;
                for block in 0..limits::COLUMNS {
                    let Ok(values) = group.dataset(&format!("block{block}_values")) else { break };
                    let names = labels(access, group, &format!("block{block}_items"))?;
                    self.whole(&values, path, &names, "value_type")?;
                }
            }
            Some("series") => {
                self.index(group, path, "index")?;
                let name = name_in(attributes).unwrap_or("values").to_owned();
                self.whole(&access.check(group.dataset("values"))?, path, &[name], "value_type")?;
            }
            Some("frame_table" | "series_table") => {
                let info = self.links.pickle(text(attributes, "info").unwrap_or_default());
                self.table(&access.check(group.dataset("table"))?, path, &info)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
