//! Which outputs a fit leaves out: first those that look faulty, and then those that its model confirms.

use crate::{Dataset, FitOptions, OutlierChoice};
use lpvss_diagnose::{Fault, Mark, confirmed, suspects};
use lpvss_estimate::simulate;
use lpvss_select::{Outcome, Search, Space};

pub(crate) fn suspected(data: &Dataset, options: &FitOptions) -> Vec<Mark> {
    match options.outliers {
        OutlierChoice::Auto => {
            suspects(&data.records, data.info.inputs.len(), data.info.outputs.len())
        }
        OutlierChoice::Keep => Vec::new(),
    }
}

/// A limit may be the plant's own, which a nonlinear model can show.
pub(crate) fn left_out_at_first(suspects: &[Mark], space: &Space) -> Vec<Mark> {
    let is_doubted = |mark: &&Mark| mark.fault != Fault::Clipped || !space.may_be_nonlinear();
    suspects.iter().filter(is_doubted).cloned().collect()
}

pub(crate) fn judged(
    data: &Dataset,
    options: &FitOptions,
    (search, outcome): (&Search, &Outcome),
    suspects: &[Mark],
) -> Vec<Mark> {
    if options.outliers == OutlierChoice::Keep {
        return Vec::new();
    }
    let mut marks = shown(data, outcome, suspects);
    // A linear model of a nonlinear plant may clear a suspect, but its errors make none.
    if outcome.spec.architecture.is_linear_in_state() && search.nonlinearity().is_some() {
        marks.retain(|mark| {
            suspects.iter().any(|own| {
                (own.output, own.record) == (mark.output, mark.record)
                    && mark.samples.contains(&own.samples.start)
            })
        });
    }
    marks
}

/// The suspects that a model's errors confirm, and the outliers that only they show.
fn shown(data: &Dataset, outcome: &Outcome, suspects: &[Mark]) -> Vec<Mark> {
    let (records, estimate) = (outcome.spec.read((&data.records).into()), &outcome.estimate);
    let run = simulate(
        estimate,
        if estimate.architecture().innovation { &outcome.records } else { &records },
    );
    let whiten = |j: usize, errors: &[f64]| {
        estimate.noise.get(j).map_or(errors.to_vec(), |noise| noise.innovations(errors))
    };
    let (leads, mut errors) =
        (data.records.iter().map(|own| outcome.spec.lead(own)), run.errors(estimate, &records));
    let mut outputs = run.outputs;
    outputs
        .iter_mut()
        .chain(&mut errors)
        .flat_map(|output| output.iter_mut().zip(leads.clone()))
        .for_each(|(values, lead)| _ = values.drain(..lead));
    confirmed(
        if outcome.spec.view.before.is_empty() { &records } else { &data.records },
        [&outputs, &errors],
        whiten,
        suspects,
    )
}
