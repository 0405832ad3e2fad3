//! The residual's autocorrelation, and its correlation with the inputs.

use super::correlation::{Estimate, Standardised};
use super::html::{heading, legend, note, paragraph, tiles};
use super::{Subject, channel};
use crate::markup::count;
use crate::names::without_unit;
use crate::plot::{Axis, Color, Plot, Series};
use std::ops::Range;

const LAGS: usize = 50;
/// The lags over which the signals' own correlations widen a band.
const MEMORY: usize = 500;
/// About the most products to compute. Beyond it, evenly spaced stretches of the data stand for all of it.
const WORK: usize = 1 << 30;
const STRETCH: usize = 8 * MEMORY;
const MOST_PAIRS: usize = 48;
const COLUMNS: usize = 4;
const HEIGHT: u32 = 180;

/// A plot's title, and its estimates.
type Curve = (String, Vec<Estimate>);

pub fn section(subject: &Subject) -> String {
    let Some(evaluation) = subject.prediction.as_ref().or(subject.free_run.as_ref()) else {
        return String::new();
    };
    let (info, stretches) = (subject.model.info(), stretches(subject));
    let (nu, ny) = (info.inputs.len(), info.outputs.len());
    let quarter = stretches.iter().map(|(_, samples)| samples.len() / 4).max().unwrap_or(0);
    let (lags, memory) = (LAGS.min(quarter), MEMORY.min(quarter));
    let standardised = |values: &dyn Fn(usize, Range<usize>) -> Vec<f64>| {
        Standardised::new(
            stretches.iter().map(|(record, samples)| values(*record, samples.clone())).collect(),
            memory,
        )
    };
    let input = |i: usize| {
        standardised(&|k, t| {
            channel(&subject.records[k].u[t.start * nu..t.end * nu], i, nu).collect()
        })
    };
    let residual = |j: usize| {
        standardised(&|k, t| {
            t.map(|t| subject.records[k].y[t * ny + j] - evaluation.runs[k].outputs[t * ny + j])
                .collect()
        })
    };
    let inputs: Vec<_> =
        (0..nu).filter_map(|i| Some((without_unit(&info.inputs[i]), input(i)?))).collect();
    let (mut autos, mut crosses) = (Vec::new(), Vec::new());
    for (name, residual) in
        (0..ny).filter_map(|j| Some((without_unit(&info.outputs[j]), residual(j)?)))
    {
        autos.push((name.into(), residual.autocorrelation(lags)));
        crosses.extend(inputs.iter().map(|(input, u)| {
            (format!("{name} with {input}"), residual.correlation_with(u, lags))
        }));
    }
    if outside(&autos).1 + outside(&crosses).1 == 0 {
        return paragraph(
            "There are no correlations: the records are too short, or the residual does not vary.",
        );
    }
    explanation(subject, &stretches, &autos, &crosses)
        + &figures(subject, autos, crosses, inputs.len())
}

/// The records and samples to correlate.
fn stretches(subject: &Subject) -> Vec<(usize, Range<usize>)> {
    let (a, init) = (subject.model.architecture(), subject.options.init);
    let affordable = WORK / (4 * LAGS * a.inputs * a.outputs + MEMORY * (a.inputs + a.outputs));
    let scored = subject.records.iter().map(|record| init..record.samples).enumerate();
    let every = scored
        .clone()
        .map(|(_, samples)| samples.len())
        .sum::<usize>()
        .div_ceil(affordable.max(STRETCH));
    if every <= 1 {
        return scored.collect();
    }
    let cut = |(record, samples): (usize, Range<usize>)| {
        samples
            .clone()
            .step_by(STRETCH)
            .map(move |start| (record, start..samples.end.min(start + STRETCH)))
    };
    scored.flat_map(cut).step_by(every).collect()
}

/// How many estimates lie outside their bands, and how many there are.
fn outside(curves: &[Curve]) -> (usize, usize) {
    let significances = curves
        .iter()
        .flat_map(|(_, curve)| curve)
        .map(Estimate::significance)
        .filter(|s| !s.is_nan());
    (significances.clone().filter(|&s| s > 1.0).count(), significances.count())
}

fn explanation(
    subject: &Subject,
    stretches: &[(usize, Range<usize>)],
    autos: &[Curve],
    crosses: &[Curve],
) -> String {
    let share = |curves| {
        let (outside, all) = outside(curves);
        format!("{outside} of {all}")
    };
    let (residual, meaning) = match subject.prediction {
        Some(_) => ("error of one-step predictions", "A good predictor leaves it white."),
        None => (
            "error of the free run",
            "Coloured noise alone makes it autocorrelated, even for a perfect model.",
        ),
    };
    let (mut verdict, mut text) = (
        format!("Outside the 99% bands: {} autocorrelations", share(autos)),
        format!("The residual is the {residual}. {meaning}"),
    );
    if !crosses.is_empty() {
        verdict += &format!(", and {} correlations with the inputs", share(crosses));
        text += " Correlation with earlier inputs (positive lags) points to dynamics that the model lacks, and with \
                 later inputs to feedback.";
    }
    let used: usize = stretches.iter().map(|(_, samples)| samples.len()).sum();
    if used < subject.records.iter().map(|record| record.samples - subject.options.init).sum() {
        text +=
            &format!(" The estimates use {}, in evenly spaced stretches.", count(used, "sample"));
    }
    if crosses.len() > MOST_PAIRS {
        text += &format!(
            " Of {} pairs of an output and an input, the {MOST_PAIRS} most significant are drawn.",
            crosses.len()
        );
    }
    let colors = [
        (Color::BLUE, "correlation"),
        (Color::ORANGE, "outside the band"),
        (Color::PALE, "99% band"),
    ];
    paragraph(&format!("{verdict}. Chance alone gives about 1%."))
        + &note(&text)
        + &legend(colors.map(|(color, name)| (color, name.into())))
}

fn figures(subject: &Subject, autos: Vec<Curve>, mut crosses: Vec<Curve>, inputs: usize) -> String {
    let columns = |plots: usize| plots.clamp(2, COLUMNS);
    if crosses.len() > MOST_PAIRS {
        let peak =
            |(_, curve): &Curve| curve.iter().map(Estimate::significance).fold(0.0, f64::max);
        crosses.sort_by(|a, b| peak(b).total_cmp(&peak(a)));
        crosses.truncate(MOST_PAIRS);
    }
    let autos: Vec<Plot> =
        autos.iter().map(|curve| plot(subject, curve, "Autocorrelation")).collect();
    let crosses: Vec<Plot> =
        crosses.iter().map(|curve| plot(subject, curve, "Correlation")).collect();
    if inputs < COLUMNS && crosses.len() == inputs * autos.len() {
        let row = |(j, auto)| [&[auto], &crosses[j * inputs..][..inputs]].concat();
        return tiles(
            autos.into_iter().enumerate().flat_map(row).collect(),
            columns(inputs + 1),
            HEIGHT,
        );
    }
    let (across, pairs_across) = (columns(autos.len()), columns(inputs));
    heading("Autocorrelation")
        + &tiles(autos, across, HEIGHT)
        + &heading("Correlation with the inputs")
        + &tiles(crosses, pairs_across, HEIGHT)
}

fn plot(subject: &Subject, (title, curve): &Curve, quantity: &str) -> Plot {
    let known = || curve.iter().filter(|estimate| !estimate.value.is_nan());
    let lag = |estimate: &Estimate| subject.time.span(estimate.lag as f64);
    let edge =
        |sign: f64| known().map(move |estimate| (lag(estimate), sign * estimate.band.min(1.0)));
    let point = |estimate: &Estimate| (lag(estimate), estimate.value);
    Plot::new(subject.time.axis("Lag").padded(), Axis::new(quantity))
        .title(title)
        .with(Series::shape(edge(1.0).chain(edge(-1.0).rev()), 0.6).color(Color::PALE))
        .with(Series::line(known().map(point)).color(Color::BLUE))
        .with(
            Series::specks(known().filter(|estimate| estimate.significance() > 1.0).map(point))
                .color(Color::ORANGE),
        )
}
