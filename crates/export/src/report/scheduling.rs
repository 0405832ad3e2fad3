//! Where this data's scheduling lies against the training range.

use super::html::{legend, note, paragraph, tiles};
use super::{Subject, channel};
use crate::markup::percent;
use crate::names::{all_scheduling, labelled, without_unit};
use crate::plot::{Axis, Color, Plot, Series, extent};
use lpvss::Signal;

const BINS: usize = 40;

pub fn section(subject: &Subject) -> String {
    let (model, a) = (subject.model, subject.model.architecture());
    if subject.records.is_empty() || a.all_scheduling() == 0 {
        return String::new();
    }
    if a.is_time_invariant() {
        return paragraph("The model does not depend on its scheduling signals.");
    }
    let signals = all_scheduling(model);
    let measured = |k: usize| {
        let values =
            subject.records.iter().flat_map(move |record| channel(&record.p, k, a.scheduling));
        measured_plot(&signals[k], values, a.clamp().map(|bounds| bounds[k]))
    };
    let mut plots: Vec<Plot> = (0..a.scheduling).map(measured).collect();
    let mut html = String::new();
    if a.scheduling > 0 {
        html += &note(
            "Outside the training range the model extrapolates. These are the ranges of each signal alone.",
        );
        let colors = [(Color::BLUE, "this data"), (Color::PALE, "training range")];
        let clamp = a.clamp().map(|_| (Color::ORANGE, "the box that the model clamps to"));
        html += &legend(colors.into_iter().chain(clamp).map(|(color, name)| (color, name.into())));
    }
    if let Some(free_run) = subject.free_run.as_ref().filter(|_| a.learned.is_some()) {
        let runs = subject.records.iter().zip(&free_run.runs);
        let learned: Vec<Vec<f64>> = runs
            .flat_map(|(record, run)| model.learned_scheduling(record, Some(&run.initial_state)))
            .collect();
        for (k, signal) in signals[a.scheduling..].iter().enumerate() {
            let bars = histogram(
                learned.iter().flat_map(|run| channel(run, k, a.learned_signals())),
                signal.range,
            )
            .0;
            plots.push(axes(signal).title(format!("{}, in the free run", signal.name)).with(bars));
        }
        html += &note(
            "The model computes its learned signals from its own state and input. They always lie between −1 and 1.",
        );
    }
    let columns = if matches!(plots.len(), 0..=2 | 4) { 2 } else { 3 };
    html + &tiles(plots, columns, 220)
}

fn axes(signal: &Signal) -> Plot {
    Plot::new(Axis::new(labelled(signal)).padded(), Axis::new("Share of samples [%]"))
}

fn measured_plot(
    signal: &Signal,
    values: impl Iterator<Item = f64> + Clone,
    clamp: Option<[f64; 2]>,
) -> Plot {
    let [low, high] = signal.range;
    let outside = values.clone().filter(|value| !(low..=high).contains(value)).count();
    let title = match outside {
        0 => format!("{}: all inside", without_unit(signal)),
        _ => format!(
            "{}: {} outside",
            without_unit(signal),
            percent(100.0 * outside as f64 / values.clone().count() as f64)
        ),
    };
    let (bars, tallest) =
        histogram(values.clone(), extent(values.chain(signal.range)).unwrap_or(signal.range));
    let top = 1.08 * tallest;
    let walls = clamp
        .into_iter()
        .flatten()
        .map(|end| Series::dashes([(end, 0.0), (end, top)]).color(Color::ORANGE));
    let training =
        Series::shape([(low, 0.0), (high, 0.0), (high, top), (low, top)], 0.6).color(Color::PALE);
    axes(signal).title(title).with(training).with(bars).with_all(walls)
}

/// The bars, and the height of the tallest.
fn histogram(values: impl Iterator<Item = f64>, [low, high]: [f64; 2]) -> (Series, f64) {
    // The one bar of a constant signal needs a width too.
    let room = if low < high { 0.0 } else { 0.5 * low.abs().max(1.0) };
    let (low, high, mut counts) = (low - room, high + room, [0usize; BINS]);
    let width = high / BINS as f64 - low / BINS as f64;
    values.for_each(|value| counts[(((value - low) / width) as usize).min(BINS - 1)] += 1);
    let total = counts.iter().sum::<usize>() as f64;
    let (shares, edge) =
        (counts.map(|count| 100.0 * count as f64 / total), |bin: usize| low + bin as f64 * width);
    let steps = (0..BINS).flat_map(|bin| [(edge(bin), shares[bin]), (edge(bin + 1), shares[bin])]);
    let outline = [(low, 0.0)].into_iter().chain(steps).chain([(high, 0.0)]);
    (Series::shape(outline, 0.8).color(Color::BLUE), shares.into_iter().fold(0.0, f64::max))
}
