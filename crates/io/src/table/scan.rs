//! Collects or summarizes the columns of one table.

use super::{collector::Collector, layout::Layout, number::NumberReader, tally::Tally};
use crate::{
    Decimal, Result, Rows, Summary,
    catalog::Catalog,
    error::quote,
    input::Input,
    limits,
    load::{Lines, Request, Series},
};

/// A text file, or one sheet of a workbook.
pub(super) struct Table {
    pub input: Input,
    pub layout: Layout,
    pub sheet: Option<String>,
    /// The index of its first column among the file's variables.
    pub offset: usize,
}

impl Table {
    fn verify_marks(&self, columns: &[(String, &NumberReader)]) -> Result<()> {
        let seen = [Decimal::Point, Decimal::Comma].map(|mark| {
            self.layout.marks[mark as usize] || columns.iter().any(|(_, c)| c.is_certain_of(mark))
        });
        columns.iter().try_for_each(|(name, c)| c.verify(&quote(name), |mark| seen[mark as usize]))
    }

    /// The requested columns, and the number of rows that were seen.
    pub fn read(
        &self,
        requests: &[&Request],
        rows: Rows,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Series>, usize)> {
        let mut collectors: Vec<_> =
            requests.iter().map(|request| Collector::new(request, self.layout.decimal)).collect();
        let mut lines = Lines::after(rows.skip);
        let seen = self.layout.scan(&self.input, rows.last, warnings, |records, row| {
            let Some(index) = row.checked_sub(rows.skip) else { return Ok(()) };
            limits::check((index + 1) * requests.len(), limits::VALUES, "selected values")?;
            let line = records.line();
            lines.push(index, line);
            for (request, collector) in requests.iter().zip(&mut collectors) {
                let field = records.field(request.address.variable - self.offset);
                collector.push(field, line, &lines)?;
            }
            Ok(())
        })?;
        let readers = requests.iter().zip(&collectors).map(|(r, c)| (r.name.clone(), &c.numbers));
        self.verify_marks(&readers.collect::<Vec<_>>())?;
        let finish = |(request, collector): (&&Request, Collector)| {
            let column = &self.layout.columns[request.address.variable - self.offset];
            let title = format!("{} {}", column.name, column.unit.as_deref().unwrap_or_default());
            collector.finish(&title, &lines, warnings)
        };
        Ok((requests.iter().zip(collectors).map(finish).collect::<Result<_>>()?, seen))
    }

    pub fn summarize(&self, catalog: &Catalog, summary: &mut Summary) -> Result<()> {
        let mut tallies = vec![Tally::new(self.layout.decimal); self.layout.columns.len()];
        let rows = self.layout.scan(&self.input, None, &mut summary.warnings, |records, row| {
            for (column, tally) in tallies.iter_mut().enumerate().take(records.width()) {
                tally.add(records.field(column), row == 0, ("line", records.line()));
            }
            Ok(())
        })?;
        let mut numeric = Vec::new();
        for (tally, variable) in tallies.iter().zip(self.offset..) {
            if tally.enter(catalog, variable, rows, summary) {
                numeric.push((catalog.title(variable), &tally.numbers));
            }
        }
        self.verify_marks(&numeric)
    }
}
