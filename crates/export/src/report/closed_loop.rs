//! One HTML page on a controller in a loop with its model.

use super::time::Time;
use super::{channel, html};
use crate::markup::number;
use crate::plot::{Axis, Color, Plot, Series};
use crate::{Error, names};
use lpvss::{Model, Signal};
use lpvss_control::{Design, Response};

/// The plots last so many settling times.
const SPAN: f64 = 3.0;

/// One self-contained HTML page on a design for `model`: what is proved, the margins, and the closed-loop steps. It
/// touches no file.
///
/// # Errors
/// [`Error::Model`] if the model cannot be evaluated.
///
/// # Panics
/// If the model has other sizes than the design's.
pub fn design_report(design: &Design, model: &Model, title: &str) -> Result<String, Error> {
    let (c, time) = (&design.controller, Time::of(model.info()));
    let samples = (SPAN * design.settle / time.span(1.0)).max(20.0) as usize;
    let color = |k: usize| Color::ramp(k as f64 / (design.points.len() - 1).max(1) as f64);
    let unit = |k: usize, count: usize| (0..count).map(|i| f64::from(i == k)).collect::<Vec<_>>();
    let figure = |heading: String, reference: Vec<f64>, load: Vec<f64>| {
        let runs = design
            .points
            .iter()
            .map(|at| design.response(model, &at.p, &reference, &load, samples));
        let runs: Vec<Response> = runs.collect::<Result<_, _>>()?;
        let plot = |signals: &[Signal], k: usize, of: fn(&Response) -> &Vec<f64>| {
            let line = |(point, run)| {
                let values = channel(of(run), k, signals.len()).enumerate();
                Series::line(values.map(|(t, value)| (time.span(t as f64), value)))
                    .color(color(point))
            };
            Plot::new(time.axis("Time"), Axis::new(names::labelled(&signals[k])))
                .with_all(runs.iter().enumerate().map(line))
        };
        let mut plots: Vec<Plot> =
            (0..c.outputs.len()).map(|j| plot(&c.outputs, j, |run| &run.outputs)).collect();
        for (&j, _) in c.tracked.iter().zip(&reference).filter(|(_, step)| **step != 0.0) {
            let band = Series::band([design.settle, f64::INFINITY], [0.95, 1.05]);
            plots[j] = plots[j].clone().with(band.color(Color::GREY));
        }
        plots.extend((0..c.inputs.len()).map(|i| plot(&c.inputs, i, |run| &run.inputs)));
        Ok::<_, Error>(html::heading(&heading) + &html::tiles(plots, 2, 260))
    };
    let place = |(k, at): (usize, &lpvss_control::OperatingPoint)| {
        let each = c
            .scheduling
            .iter()
            .zip(&at.p)
            .map(|(signal, p)| format!("{} = {}", signal.name, number(*p, 3)));
        (color(k), each.collect::<Vec<_>>().join(", "))
    };
    let legend = html::legend(
        design.points.iter().enumerate().map(place).filter(|_| design.points.len() > 1),
    );
    let (nt, nu) = (c.tracked.len(), c.inputs.len());
    let of_reference = |k: usize| {
        let heading = format!("The reference of {} steps by one", c.outputs[c.tracked[k]].name);
        figure(heading, unit(k, nt), vec![0.0; nu])
    };
    let of_load = |i: usize| {
        figure(format!("A load of one adds to {}", c.inputs[i].name), vec![0.0; nt], unit(i, nu))
    };
    let note = html::note(
        "Changes from rest, in the loop with the model, at constant scheduling and without limits.",
    );

    let rows = design.table();
    let mut table = html::Table::new(0, &rows[0]);
    rows[1..].iter().for_each(|row| table.row(row.clone()));
    let mut stages = html::Table::new(1, ["stage of the loop", "contracts in each sample by"]);
    for stage in &design.certificate.stages {
        stages.row([stage.stage.into(), number(100.0 * (1.0 - stage.rate), 3) + "%"]);
    }
    let sections = [
        (
            "Margins",
            html::note(&format!(
                "{}. The largest step takes no input from the middle of its limits to their end.",
                time.label("Times")
            )) + &table.finish(),
        ),
        (
            "Reference steps",
            note.clone() + &legend + &(0..nt).map(of_reference).collect::<Result<String, _>>()?,
        ),
        ("Load steps", note + &legend + &(0..nu).map(of_load).collect::<Result<String, _>>()?),
        (
            "Certificate",
            html::note(
                "The loop is a cascade, and each stage contracts in a norm of its own for every scheduling value.",
            ) + &stages.finish(),
        ),
    ];
    let verdict = if design.certificate.holds { "holds" } else { "warning" };
    let introduction =
        html::callout(verdict, &design.statement()) + &html::callout("warning", &design.warnings);
    Ok(html::page(title, &introduction, &sections))
}
