//! A model's outputs as a file.

use crate::data::Data;
use crate::failure::Result;
use lpvss_io::Column;
use std::iter::repeat_n;
use std::path::Path;

/// Writes a column per output, then the time if the data has one, then the experiment if there are several.
pub fn save(path: &Path, names: &[String], runs: &[&[f64]], data: &Data) -> Result {
    let output = |(j, name)| {
        Column::numbers(
            name,
            runs.iter().flat_map(|run| run.iter().skip(j).step_by(names.len()).copied()),
        )
    };
    let mut columns: Vec<_> = names.iter().enumerate().map(output).collect();
    let sources = || data.origins.iter().zip(&data.records);
    let time = data.info.time_column.as_ref().filter(|name| !names.contains(name));
    if let Some(name) =
        time.filter(|_| sources().all(|(origin, record)| origin.time.len() == record.samples))
    {
        columns.push(Column::numbers(
            name,
            data.origins.iter().flat_map(|origin| origin.time.iter().copied()),
        ));
    }
    if runs.len() > 1 {
        let mut name = data.info.experiment_column.clone().unwrap_or("experiment".into());
        while names.contains(&name) || time == Some(&name) {
            name.push('_');
        }
        // Across files, the values of the experiment column may repeat.
        let ids: std::collections::HashSet<_> =
            data.origins.iter().flat_map(|origin| &origin.id).collect();
        let labels = sources().flat_map(|(origin, record)| {
            repeat_n(
                origin.id.as_ref().filter(|_| ids.len() == runs.len()).unwrap_or(&origin.label),
                record.samples,
            )
        });
        columns.push(Column::labels(name, labels));
    }
    Ok(lpvss_io::write_columns(path, &columns)?)
}
