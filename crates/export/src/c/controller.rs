//! C99 source for a controller. The step is that of [`lpvss_control::ControllerStepper`].

use super::tables::Tables;
use super::template::{comment, fill};
use super::{Code, include};
use crate::{Error, Precision, names};
use lpvss::Signal;
use lpvss::faer::Mat;
use lpvss_control::{Design, Schedule};

/// Stands for a missing limit. It is the most that the tables take.
const UNLIMITED: f64 = 1e150;

pub(crate) fn generate(
    design: &Design,
    name: &str,
    header_name: Option<&str>,
) -> Result<Code, Error> {
    let (c, mut tables) = (&design.controller, Tables::new(Precision::Double));
    let (n, nu, ny, nt) = (c.order(), c.inputs.len(), c.outputs.len(), c.tracked.len());
    let pairs =
        |ends: &[[f64; 2]]| Mat::from_fn(nu, 2, |i, j| ends[i][j].clamp(-UNLIMITED, UNLIMITED));
    tables.indices("tracked", "The output that follows each reference.", &c.tracked);
    if c.delay() > 0 {
        tables.indices("delays", "The model's delay of each input.", &c.delays);
    }
    tables.column(
        "smoothing",
        "The share of its distance that the smoothed reference covers in a sample.",
        &[c.smoothing],
    )?;
    tables.matrix("limits", "The least and greatest value of each input.", &pairs(&c.limits))?;
    tables.matrix(
        "anchor_bounds",
        "The same for the input from which a target is sought.",
        &pairs(&c.anchor_bounds),
    )?;
    tables.column("centre", "The first such input.", &c.centre)?;
    tables.matrix(
        "directions",
        "For each reference: a direction in which the target's input moves.",
        &c.directions.transpose().to_owned(),
    )?;
    tables.matrix("load", "This times d adds to the input.", &c.load)?;
    tables.matrix("offset", "This times d adds to the output.", &c.offset)?;
    for (grid, axes) in [("plant_grid", &c.plant.axes), ("gain_grid", &c.feedback.axes)] {
        let own = |axis: &Vec<f64>| [&[axis.len() as f64 - 1.0], &axis[..]].concat();
        let numbers: Vec<f64> = axes.iter().flat_map(own).chain([0.0]).collect();
        tables.column(
            grid,
            "For each scheduling signal: its number of cells, then their ends. Zero ends the list.",
            &numbers,
        )?;
    }
    let schedules = [
        ("plant_points", "[A B bx; C D by]", Some(&c.plant)),
        ("feedback_points", "K", Some(&c.feedback)),
        ("observer_points", "L", Some(&c.observer)),
        ("predictor_points", "[M S]", c.predictor.as_ref()),
        ("feedforward_points", "[F G; H 0]", c.feedforward.as_ref()),
        ("trim_points", "the trim", c.trim.as_ref()),
    ];
    let mut stack = (n + nt) * (n + nt + 1) + 2 * (n + nu + ny) + 32;
    for (table, what, schedule) in schedules {
        if let Some(Schedule { shape, points, .. }) = schedule {
            let size = shape.0 * shape.1;
            let rows = Mat::from_fn(points.len() / size.max(1), size, |i, j| points[i * size + j]);
            tables.matrix(table, &format!("The control points of {what}."), &rows)?;
            stack += size;
        }
    }
    let flags = [
        ("order", n > 0),
        ("trim", c.trim.is_some()),
        ("delay", c.delay() > 0),
        ("predictor", c.delay() > 0 && n > 0),
        ("feedforward", c.feedforward.is_some() && n > 0),
    ];
    let numbers = [
        ("NX", n),
        ("NU", nu),
        ("NY", ny),
        ("NR", nt),
        ("NP", c.scheduling.len()),
        ("AXES", c.feedback.axes.len()),
        ("DEGREE", c.plant.degree),
        ("DELAY", c.delay()),
        ("STACK", (8 * stack).next_multiple_of(100)),
    ];
    let mut values = vec![
        ("NAME", name.to_owned()),
        ("MACRO", name.to_ascii_uppercase()),
        ("ABOUT", about(design)),
        ("TABLES", tables.arrays()),
    ];
    values.extend(numbers.map(|(key, number)| (key, number.to_string())));
    let header = fill(include_str!("controller.h.in"), &flags, &values);
    values.push(("HEADER", include(header_name, &header)));
    Ok(Code { source: fill(include_str!("controller.c.in"), &flags, &values), header })
}

fn about(design: &Design) -> String {
    let c = &design.controller;
    let mut paragraphs = vec!["A controller with integral action from lpvss.".to_owned()];
    paragraphs.push(match design.sample_time {
        Some(dt) => format!("Sample time: {dt} {}", design.time_unit.as_deref().unwrap_or("")),
        None => "Step it at the sample rate of the model's training data.".into(),
    });
    paragraphs.extend([String::new(), "Signals, in the units of the data:".into()]);
    let references: Vec<Signal> = c.tracked.iter().map(|&j| c.outputs[j].clone()).collect();
    for (array, signals) in [
        ("reference", &references),
        ("measured", &c.outputs),
        ("p", &c.scheduling),
        ("u", &c.inputs),
    ] {
        for (k, signal) in signals.iter().enumerate() {
            let limits = c
                .limits
                .get(k)
                .filter(|ends| array == "u" && ends.iter().any(|end| end.is_finite()));
            let limits = limits
                .map_or(String::new(), |[low, high]| format!(", limited from {low} to {high}"));
            paragraphs.push(format!("{array}[{k}]: {}{limits}", names::labelled(signal)));
        }
    }
    paragraphs.push(String::new());
    paragraphs.extend(design.statement().iter().map(|sentence| sentence.replace('∞', "any")));
    paragraphs.extend(design.warnings.iter().map(|warning| format!("Warning: {warning}.")));
    comment(&paragraphs)
}
