//! C99 source for a model and its filter. The step is that of [`lpvss_control::FilterStepper`].

use super::Code;
use super::tables::Tables;
use super::template::{comment, fill};
use crate::{Error, Precision};
use lpvss::faer::Mat;
use lpvss_control::Filter;

/// What follows the model's declarations. Users' text cannot hold it, as each of its lines starts a comment's.
const END_OF_DECLARATIONS: &str = "\n#ifdef __cplusplus\n}\n";

pub(crate) fn generate(
    filter: &Filter,
    name: &str,
    header_name: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<Code, Error> {
    let (model, unknown, mut tables) =
        (&filter.model, filter.unknown.as_ref(), Tables::new(Precision::Double));
    let Code { source, header } =
        super::generate(model, name, header_name, Precision::Double, warnings)?;
    tables.column("initial_mean", "The filter's initial state.", &filter.mean)?;
    tables.matrix("initial_covariance", "Its covariance.", &filter.covariance)?;
    tables.matrix("process_noise", "The covariance of its random step.", &filter.process_noise)?;
    tables.column(
        "measurement_noise",
        "The variance of each output's white noise.",
        &filter.measurement_noise,
    )?;
    tables.column(
        "persistence",
        "The share of each slow error that is left after a sample.",
        &filter.persistence,
    )?;
    tables.column(
        "differences",
        "The step of each state's difference quotient.",
        &filter.differences,
    )?;
    let integrates = unknown.and_then(|unknown| unknown.integrates);
    if let Some(unknown) = unknown {
        let hypotheses = Mat::from_fn(unknown.hypotheses.len(), 2, |i, j| unknown.hypotheses[i][j]);
        tables.matrix(
            "hypotheses",
            "Where each starts, and the variance of its random step.",
            &hypotheses,
        )?;
        tables.column("bounds", "The unknown signal stays within these.", &unknown.bounds)?;
        let factor = integrates.map(|(_, factor)| factor);
        tables.column("factor", "It grows by this times an input.", factor.as_slice())?;
    }
    let (size, count) = (filter.mean.len(), unknown.map_or(1, |unknown| unknown.hypotheses.len()));
    let flags = [
        ("order", model.order() > 0),
        ("delays", model.states() > model.order()),
        ("unknown", unknown.is_some()),
        ("integrates", integrates.is_some()),
    ];
    let estimates =
        filter.names().into_iter().enumerate().map(|(k, name)| format!("estimate[{k}]: {name}"));
    let numbers = [
        ("SIZE", size),
        ("HYPOTHESES", count),
        ("UNKNOWN", unknown.map_or(0, |unknown| unknown.index)),
        ("INTEGRATED", integrates.map_or(0, |(input, _)| input)),
        ("STACK", (8 * size * (3 * size + 8 + 2 * count)).next_multiple_of(100)),
    ];
    let mut values = vec![
        ("NAME", name.to_owned()),
        ("MACRO", name.to_ascii_uppercase()),
        ("ABOUT", comment(&estimates.collect::<Vec<_>>())),
        ("TABLES", tables.arrays()),
    ];
    values.extend(numbers.map(|(key, number)| (key, number.to_string())));
    let declarations = fill(include_str!("filter.h.in"), &flags, &values) + END_OF_DECLARATIONS;
    // Under an odd file name the source repeats the header.
    let [source, header] =
        [source, header].map(|text| text.replace(END_OF_DECLARATIONS, &declarations));
    Ok(Code { source: source + &fill(include_str!("filter.c.in"), &flags, &values), header })
}
